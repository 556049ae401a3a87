"""The effect of one feature, at a cost that follows its carriers."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from genetests._utils import Array, Floats
from ._null_model import NullModel

_SMALL_SHIFT = 0.05  # in log odds; the non-carriers' quadratic is then off by its square
_LONGEST_STEP = 2.0
_SETTLED = 1e-5
_MOST_STEPS = 100


class Effect(NamedTuple):
    beta: float
    se: float


class Slopes:
    """One Newton step from the null: for a linear model, the slope after the covariates."""

    def __init__(self, model: NullModel) -> None:
        self._dispersion = model.dispersion

    def of(self, carriers: Array, values: Floats, score: float, information: float) -> Effect:
        return Effect(score / information, math.sqrt(self._dispersion / information))


class FirthLogOdds(Slopes):
    """Logistic regression with Firth's (1993) penalty ½·log|I|, finite even without a case.

    The covariates' coefficients are fitted again. While they move little, the non-carriers count
    by the quadratic approximation of their likelihood at the null.
    """

    def __init__(self, model: NullModel) -> None:
        assert model.mean is not None
        self._design, self._mean, self._residuals = model.design.values, model.mean, model.residuals
        leverages = np.einsum("ji,ji->i", model.basis, model.basis)
        self._variances, self._pulls = (
            model.variances,
            model.residuals + leverages * (0.5 - model.mean),
        )
        self._information = (self._design * model.variances) @ self._design.T
        self._gradient = self._design @ self._pulls

    def of(self, carriers: Array, values: Floats, score: float, information: float) -> Effect:
        coefficients, se = self._fit(carriers, values, np.zeros(len(self._design) + 1))
        if np.linalg.norm(coefficients[:-1]) > _SMALL_SHIFT:
            everyone, dense = np.arange(self._mean.size), np.zeros(self._mean.size)
            dense[carriers] = values
            coefficients, se = self._fit(everyone, dense, coefficients)
        return Effect(float(coefficients[-1]), se)

    def _fit(self, samples: Array, values: Floats, coefficients: Floats) -> tuple[Floats, float]:
        """Coefficients are measured from the null's. NaN if they do not settle."""
        own, null_mean = self._design[:, samples], self._mean[samples]
        rest, pull = np.zeros((len(own) + 1, len(own) + 1)), np.zeros(len(own) + 1)
        rest[:-1, :-1] = self._information - (own * self._variances[samples]) @ own.T
        pull[:-1] = self._gradient - own @ self._pulls[samples]
        x, y = np.vstack([own, values]), null_mean + self._residuals[samples]
        offset = special.logit(np.clip(null_mean, 1e-15, 1.0 - 1e-15))
        for _ in range(_MOST_STEPS):
            mean = special.expit(offset + coefficients @ x)
            weighted = x * (mean * (1.0 - mean))
            covariance = np.linalg.inv(rest + weighted @ x.T)
            leverages = np.einsum("ji,ji->i", covariance @ x, weighted)
            # The penalty adds h/2 cases and h/2 controls to a sample of leverage h.
            gradient = pull - rest @ coefficients + x @ (y - mean + leverages * (0.5 - mean))
            step = np.linalg.solve(rest + (weighted * (1.0 + leverages)) @ x.T, gradient)
            length = np.abs(step).max()
            coefficients = coefficients + step / max(length / _LONGEST_STEP, 1.0)
            if length < _SETTLED:
                return coefficients, math.sqrt(covariance[-1, -1])
        return coefficients * math.nan, math.nan
