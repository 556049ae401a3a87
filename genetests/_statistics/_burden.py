"""The burden test: the score of the weighted sum of a set's features."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from genetests._utils import BySample, Floats, Untestable
from ._quadratic import Quadratic
from ._score import EXPLAINED, EXPLAINED_BY_COVARIATES, Score


@dataclass(frozen=True)
class Burden(Quadratic):
    """(Σu)². The sum is one feature, so that every null works in one dimension."""

    rho: float = 1.0

    @property
    def rhos(self) -> Floats:
        return np.zeros(1)  # once collapsed, there is nothing left to add up

    collapses = True

    def collapse(self, z: BySample) -> BySample:
        ones = np.ones((z.shape[1], 1))
        return z @ (ones if isinstance(z, np.ndarray) else sparse.csc_array(ones))

    def terms(self, features: Floats) -> Floats:
        return features.sum(axis=-2, keepdims=True)

    def score_of_terms(self, score: Score) -> Score:
        total = score.combined(self.terms)
        if total.variances().sum() <= EXPLAINED * score.variances().sum():  # the features cancel
            raise Untestable(EXPLAINED_BY_COVARIATES)
        return total
