"""The statistic of the global test (Goeman et al. 2004) and of SKAT (Wu et al. 2011)."""

import math
from dataclasses import dataclass

import numpy as np

from genetests._utils import Floats
from ._score import Score
from ._statistic import SetStatistic, Tail


@dataclass(frozen=True)
class Quadratic(SetStatistic):
    """scale·[(1 − ρ)‖u‖² + ρ(Σu)²], with the sum taken class by class."""

    rho: float = 0.0
    scale: float = 1.0
    is_sum_of_squares = True

    @property
    def rhos(self) -> Floats:
        return np.array([self.rho])

    def tail(self, score: Score) -> Tail:
        """Σ λᵢχ²₁ ≥ ‖u‖²/φ, for the score u of the terms."""
        score = self.score_of_terms(score)
        if score.values.size == 1 and not score.is_factor and score.matrix[0, 0] > 0.0:
            q = score.values.item() ** 2 / score.dispersion
            return Tail.of_one_chi_square(q, score.matrix.item())
        weights = score.eigenvalues()
        q = float(score.values @ score.values) / score.dispersion
        return Tail.of_chi_squares(q, weights, np.ones(weights.size), q)

    def terms(self, features: Floats) -> Floats:
        """The features and then their sum, so scaled that the statistic is a sum of squares."""
        total = features.sum(axis=-2, keepdims=True)
        own, summed = (math.sqrt(self.scale * share) for share in (1.0 - self.rho, self.rho))
        return np.concatenate([own * features, summed * total], axis=-2)

    def score_of_terms(self, score: Score) -> Score:
        return score.combined(self.terms) if self.rho else score

    def loadings(self, u: Floats) -> Floats:
        return (1.0 - self.rho) * u + self.rho * u.sum(axis=1, keepdims=True)
