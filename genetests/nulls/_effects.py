"""The effect of one feature, at a cost that follows its carriers."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from genetests._utils import Array, Floats, jit, weighted_gram
from ._null_model import NullModel

_SMALL_SHIFT = 0.05  # in log odds; the non-carriers' quadratic is then off by its square
_CASES_PER_COVARIATE = 30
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
    by the quadratic approximation of their likelihood at the null. With many cases for each
    covariate, it is then enough to let the non-carriers move as one.
    """

    def __init__(self, model: NullModel) -> None:
        assert model.mean is not None
        self._design, self._mean, self._residuals = model.design.values, model.mean, model.residuals
        lengths, self._variances = model.covariates.squared_lengths(), model.variances
        self._pulls = model.residuals + lengths * model.variances * (0.5 - model.mean)
        self._information = weighted_gram(self._design.T, model.variances)
        self._gradient = self._design @ self._pulls
        moved = np.linalg.solve(self._information, self._gradient) @ self._design
        self._biases = (lengths * (0.5 - model.mean) - moved).astype(np.float32)
        self._has_many_cases = model.variances.sum() >= _CASES_PER_COVARIATE * len(self._design)

    def of(self, carriers: Array, values: Floats, score: float, information: float) -> Effect:
        if self._has_many_cases:
            own = carriers, values, self._mean, self._biases
            beta, se, shift = _two_groups(*own, score, information)
            if abs(shift) <= _SMALL_SHIFT:
                return Effect(beta, se)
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


@jit
def _two_groups(
    carriers: Array, values: Floats, null_mean: Floats, biases: Array, u: float, information: float
) -> tuple[float, float, float]:
    """β, its error, and by how much the others' log odds fall; NaN if that does not settle.

    As in a 2 × 2 table, the carriers' log odds rise by the b for which Σ g·(μ(b) − μ) = u + J'/2J,
    with J = Σ g²v(b). The others have the information 1/c, for c = 1/information − 1/J(0), so
    β = b + c·(u − J'/2J) and Var β = 1/J + c. `biases` are what the covariates' penalty adds.
    """
    means, bias, b, c, skew = np.empty(values.size), 0.0, 0.0, 0.0, 0.0
    for i in range(values.size):
        means[i] = null_mean[carriers[i]]
        bias += values[i] * means[i] * (1.0 - means[i]) * biases[carriers[i]]
    for turn in range(_MOST_STEPS):
        added = second = third = fourth = 0.0
        one = math.exp(b)
        for i in range(values.size):
            g = values[i]
            odds = means[i] * (one if g == 1.0 else math.exp(b * g))
            mean = odds / (odds + 1.0 - means[i])
            variance = g * g * mean * (1.0 - mean)
            added, second = added + g * (mean - means[i]), second + variance
            third += g * variance * (1.0 - 2.0 * mean)
            fourth += variance * (g * g - 6.0 * variance)
        penalty = 0.5 * third / second
        if not turn:
            c, skew, bias = max(1.0 / information - 1.0 / second, 0.0), penalty, bias / second
        step = (u - added + penalty) / (second + max(2.0 * penalty**2 - 0.5 * fourth / second, 0.0))
        b += min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
        if abs(step) < _SETTLED:
            return b + c * (u - skew) + bias, math.sqrt(1.0 / second + c), c * u
    return math.nan, math.nan, math.nan
