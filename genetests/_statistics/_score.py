"""A set's score u = W'e and its covariance φ·W'W, in the notation of `nulls.NullModel`."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from genetests._utils import Floats, Untestable, eigvalsh, gram_eigenvalues

# A feature with less of its variance left is explained by the covariates, and counts as zero.
EXPLAINED = 1e-11
EXPLAINED_BY_COVARIATES = "the features are explained by the covariates"
RESOLUTION = 1e-12  # of an eigenvalue, relative to the largest


@dataclass(slots=True)
class Score:
    values: Floats  # u, class by class
    matrix: Floats  # W' (scores × coordinates) if `is_factor`, and otherwise W'W
    is_factor: bool
    dispersion: float  # φ
    n_classes: int

    def information(self) -> Floats:
        """W'W."""
        return self.matrix @ self.matrix.T if self.is_factor else self.matrix

    def variances(self) -> Floats:
        """Its diagonal."""
        if self.is_factor:
            return np.einsum("ji,ji->j", self.matrix, self.matrix)
        return self.matrix.diagonal()

    def eigenvalues(self) -> Floats:
        """Its positive eigenvalues in increasing order, from the smaller Gram matrix."""
        values = self._spectrum()
        if not (values.size and values[-1] > 0.0):
            raise Untestable(EXPLAINED_BY_COVARIATES)
        least = max(RESOLUTION * values[-1], math.ulp(0.0))
        return values if values[0] >= least else values[values >= least]

    def _spectrum(self) -> Floats:
        if self.is_factor:
            return gram_eigenvalues(np.ascontiguousarray(self.matrix))
        return eigvalsh(self.matrix)

    def like(self, values: Floats, matrix: Floats) -> "Score":
        return Score(values, matrix, self.is_factor, self.dispersion, self.n_classes)

    def combined(self, combine: Callable[[Floats], Floats]) -> "Score":
        """The score of the features that `combine` makes of classes × features × anything."""

        def by_class(rows: Floats) -> Floats:
            combined = combine(rows.reshape(self.n_classes, len(rows) // self.n_classes, -1))
            return np.ascontiguousarray(combined.reshape(-1, combined.shape[2]))

        matrix = by_class(self.matrix) if self.is_factor else by_class(by_class(self.matrix).T)
        return self.like(by_class(self.values).ravel(), matrix)
