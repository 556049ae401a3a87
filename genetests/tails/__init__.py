"""Probabilities of rare events, at any depth."""

from genetests.tails._estimate import TailEstimate
from genetests.tails.constraints import (
    AnyOf,
    CustomConstraint,
    LinearConstraint,
    QuadraticConstraint,
)
from genetests.tails.methods import (
    BruteForce,
    CrossEntropy,
    MultilevelCrossEntropy,
    sensitivity,
    tail_probability,
)

__all__ = [
    "AnyOf",
    "BruteForce",
    "CrossEntropy",
    "CustomConstraint",
    "LinearConstraint",
    "MultilevelCrossEntropy",
    "QuadraticConstraint",
    "TailEstimate",
    "sensitivity",
    "tail_probability",
]
