"""Log-linear regression of counts with the variance μ + αμ², all by maximum likelihood."""

from functools import cache
from typing import Any

import numpy as np
import scipy
from scipy import special

from genetests._study import Design, Study, nonnegative_numbers_of
from genetests._utils import Floats
from ._family import Family, Residuals
from ._likelihood import maximize_likelihood, positive_root
from ._null_model import NullModel

_AS_POISSON = 1e-3  # with less αy than this at the largest count, α is lost in noise and is 0


class NegativeBinomialFamily(Family):
    name = "negative-binomial"
    residuals = Residuals()

    def _settled(self, study: Study) -> tuple[Floats, Any]:
        return nonnegative_numbers_of(study.y, self.name), lambda _, largest: largest == 0

    def _fit(self, study: Study, design: Design) -> NullModel:
        y, zeros = nonnegative_numbers_of(study.y, self.name), np.zeros(len(design.names))
        start = zeros.copy()
        start[0] = np.log(y.sum()) - special.logsumexp(study.offset)

        def mean_at(alpha: float) -> Floats:
            def linearize(coefficients: Floats) -> tuple[Floats, Floats]:
                """With the observed information: the expected one makes Newton's method crawl."""
                mean = np.exp(coefficients @ design.values + study.offset)
                root = positive_root(mean * (1 + alpha * y)) / (1 + alpha * mean)
                return design.values * root, (y - mean) / (1 + alpha * mean) / root

            start[:] = maximize_likelihood(start.copy, linearize, zeros, design, self.name)
            return np.exp(start @ design.values + study.offset)

        @cache
        def slope(log_alpha: float) -> float:
            """Of the profile likelihood, in θ = 1/α; so it is negative where α is too small."""
            theta, mean = np.exp(-log_alpha), mean_at(np.exp(log_alpha))
            gammas = special.digamma(y + theta) - special.digamma(theta)
            return np.sum(gammas - np.log1p(mean / theta) + (mean - y) / (theta + mean))

        # From α = 1, go uphill until the slope turns. A small sample may have a higher peak at
        # α = 0, but to take its counts as Poisson's would make p-values smaller.
        near, step, floor = 0.0, 2.0 if slope(0.0) < 0 else -2.0, np.log(_AS_POISSON / y.max())
        while near > floor and slope(near + step) * step < 0:
            near += step
        alpha = np.exp(scipy.optimize.brentq(slope, near, near + step)) if near > floor else 0.0
        # The information on α is orthogonal to that on the mean, so the score takes α as known.
        mean = mean_at(alpha)
        excess = 1 + alpha * mean
        return NullModel.of_glm(design, mean, (y - mean) / excess, positive_root(mean / excess))


FAMILY = NegativeBinomialFamily()
