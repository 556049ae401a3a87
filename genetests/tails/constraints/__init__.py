"""Events on a random vector, each with the domain in which the samplers see it."""

from genetests.tails.constraints._base import (
    Constraint,
    DiscreteConstraint,
    SimpleConstraint,
    VectorConstraint,
)
from genetests.tails.constraints._custom import CustomConstraint
from genetests.tails.constraints._linear import LinearConstraint
from genetests.tails.constraints._quadratic import QuadraticConstraint
from genetests.tails.constraints._union import AnyOf, DisjointUnion
