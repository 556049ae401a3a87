"""What a statistic offers. It knows nothing of samples, families or sampling."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from scipy import special

from genetests._utils import BySample, Floats
from genetests.tails.constraints import Constraint, QuadraticConstraint
from genetests.tails.exact import log_quadratic_tail
from ._score import Score

Scores = TypeVar("Scores")


class Tail(NamedTuple):
    """A statistic, and the probability under normal theory of one at least as extreme."""

    statistic: float
    log_p: float  # by numerical integration
    constraint: Callable[[], Constraint]  # builds the event, which most rows never need
    log_condition: float = 0.0  # p is P(constraint) / exp(log_condition)
    rho: float = math.nan  # the best, for a statistic that tries several

    @property
    def z2(self) -> float:
        """The χ²₁ value with this p-value."""
        return float(special.ndtri_exp(self.log_p - math.log(2.0))) ** 2

    @classmethod
    def of_chi_squares(cls, statistic: float, weights: Floats, df: Floats, q: float) -> "Tail":
        """Σ weightsᵢ·χ²(dfᵢ) ≥ q."""
        log_p = log_quadratic_tail(weights, df, np.zeros(weights.size), q)
        return cls(statistic, log_p, partial(QuadraticConstraint._trusted, weights, df, q))

    @classmethod
    def of_one_chi_square(cls, q: float, weight: float) -> "Tail":
        """weight·χ²₁ ≥ q, which is twice the normal tail."""
        log_p = min(math.log(2.0) + float(special.log_ndtr(-math.sqrt(q / weight))), 0.0)
        return cls(
            q, log_p, lambda: QuadraticConstraint._trusted(np.full(1, weight), np.ones(1), q)
        )


class Statistic(ABC, Generic[Scores]):
    is_sum_of_squares: ClassVar[bool] = False  # it then has the methods of `Quadratic`
    has_own_variance: ClassVar[bool] = False  # each row's score comes with an estimate of it

    @abstractmethod
    def tail(self, score: Scores, /) -> Tail:
        """From a score and its covariance. Raises `Untestable` where there is nothing to test."""


class SetStatistic(Statistic[Score]):
    """The most significant of the forms Q(ρ) = (1 − ρ)‖u‖² + ρ(Σu)², for each ρ in `rhos`.

    That is how the sampled nulls compute it again for other outcomes.
    """

    collapses: ClassVar[bool] = False  # whether `collapse` does anything

    @property
    @abstractmethod
    def rhos(self) -> Floats: ...

    def collapse(self, z: BySample) -> BySample:
        """From a set's samples × features to the columns whose score is u."""
        return z

    def loadings(self, u: Floats) -> Floats:
        """Au, for the form u'Au that `contributions` splits; u is classes × features."""
        return u
