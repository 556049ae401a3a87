"""The score is normal, and its variance is known."""

import math

import numpy as np

from genetests._statistics import Means, ScoredSet
from genetests._study import Columns, effective_carriers
from genetests._utils import BySample, Floats
from ._null import Event, NormalNull

_LOG_SMALL_P = math.log(1e-3)
_LOG_TOLERATED_FACTOR = math.log(5.0)
_GENOME_WIDE_Z = 4.5  # deeper rows are judged here, where their significance is decided
_SLIGHT_SKEW = 0.03  # it moves a p-value of 2.5e-6 by 15%


class Asymptotic(NormalNull):
    name = "asymptotic"

    def of_set(self, scored: ScoredSet) -> Event:
        return Event(self.name, self.facts.statistic.tail(scored.score()))

    def of_ratio(self, means: Means) -> Event:
        known = means._replace(df=math.inf) if means.df >= 1 else means  # if it was estimated
        return Event(self.name, self.facts.statistic.tail(known))


def has_ample_carriers(z: BySample, variance: float) -> bool:
    """Whether binary outcomes of this mean variance v add up to a score that is all but normal.

    The skewness of a sum of N outcomes is (1 − 2μ)/√(Nv), and (1 − 2μ)² = 1 − 4v.
    """
    return 1.0 - 4.0 * variance < _SLIGHT_SKEW**2 * effective_carriers(z) * variance


def is_driven_by_skew(scored: ScoredSet, log_p: float) -> bool:
    """Whether a small p-value is driven by a score whose tail is much heavier than the normal."""
    if log_p > _LOG_SMALL_P:
        return False
    score, columns = scored.score(), scored.columns
    driver = int(np.abs(score.values).argmax())
    outcome_class, feature = divmod(driver, len(columns.positions))
    one = slice(feature, feature + 1)
    values = Columns(columns.features, columns.positions[one], columns.weights[one]).dense()[0]
    residuals = scored.model.residuals.reshape(len(values), -1)[:, outcome_class]
    z = score.values[driver] / math.sqrt(score.dispersion * score.variances()[driver])
    skewness = _skewness(values) * _skewness(residuals) / math.sqrt(len(values))
    skewness, z = skewness * math.copysign(1.0, z), min(abs(z), _GENOME_WIDE_Z)
    if not skewness > 1e-3:
        return False
    # The tail of a scaled Poisson variable with this skewness falls at this rate, not z²/2.
    rate = ((1 + skewness * z) * math.log1p(skewness * z) - skewness * z) / skewness**2
    return z * z / 2 - rate > _LOG_TOLERATED_FACTOR


def _skewness(values: Floats) -> float:
    centered = values - values.mean()
    return float(np.mean((centered / centered.std()) ** 3))
