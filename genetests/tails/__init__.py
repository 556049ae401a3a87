"""Probabilities of rare events, at any depth."""

from ._estimate import TailEstimate
from .constraints import AnyOf, CustomConstraint, LinearConstraint, QuadraticConstraint
from .methods import BruteForce, CrossEntropy, MultilevelCrossEntropy, sensitivity, tail_probability

__all__ = [
    "AnyOf", "BruteForce", "CrossEntropy", "CustomConstraint", "LinearConstraint",
    "MultilevelCrossEntropy", "QuadraticConstraint", "TailEstimate", "sensitivity",
    "tail_probability",
]  # fmt: skip
