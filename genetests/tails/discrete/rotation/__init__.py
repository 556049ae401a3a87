"""Uniformly rotated residuals."""

from ._constraint import RotationConstraint
