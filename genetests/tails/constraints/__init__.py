"""Events on a random vector, each with the domain in which the samplers see it."""

from ._base import Constraint, DiscreteConstraint, SimpleConstraint, VectorConstraint
from ._custom import CustomConstraint
from ._domains import QuadricDomain
from ._linear import LinearConstraint
from ._quadratic import QuadraticConstraint
from ._union import AnyOf, DisjointUnion
