"""The ratio of two means. Its tail is a cone on each side (Eq. 9 of Shi et al.)."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from genetests._utils import Untestable, jit_brief, log_sum
from genetests.tails.constraints import Constraint, DisjointUnion, LinearConstraint
from genetests.tails.exact import log_wedge
from genetests.tails.shapes import Elliptical
from ._means import Means
from ._statistic import Statistic, Tail

ALTERNATIVES = ("two-sided", "greater", "less")
_LARGEST_RATIO = 1e11  # beyond it, the width of the cone is lost in the rounding of its edges


@dataclass(frozen=True)
class Ratio(Statistic[Means]):
    alternative: str
    threshold: float = 1.0  # the null lets either mean be this many times the other
    has_own_variance = True

    def tail(self, means: Means) -> Tail:
        """P(a ratio at least as extreme | both means > 0)."""
        m1, m2 = means.group, means.reference
        means.check_samples()
        if not (m1 > 0 and m2 > 0):
            raise Untestable("a group's mean is not positive", 1)
        if not 1 / _LARGEST_RATIO < m1 / m2 < _LARGEST_RATIO:
            raise Untestable("a group's mean is zero to rounding", 1)
        means.check_variance()

        # The least that each mean must be, as a multiple of the other; NaN for a side not tested.
        statistic = max(m1 / m2, m2 / m1) if self.alternative == "two-sided" else m1 / m2
        upward = math.nan if self.alternative == "less" else statistic
        downward = {"two-sided": statistic, "less": m2 / m1}.get(self.alternative, math.nan)
        null = (*self._null_means(means), *means.covariances(), means.df)
        log_cones, log_quadrant = _log_cones(upward, downward, *null)
        log_p = min(log_cones - log_quadrant, 0.0)
        return Tail(statistic, log_p, partial(_cones, upward, downward, *null), log_quadrant)

    def _null_means(self, means: Means) -> tuple[float, float]:
        """They have the null's most favourable ratio, and the same grand mean."""
        if self.threshold == 1.0:
            return means.grand, means.grand
        is_up = {"greater": True, "less": False}.get(
            self.alternative, means.group >= means.reference
        )
        ratio = self.threshold if is_up else 1.0 / self.threshold
        share = (means.other - means.shared) / (means.own + means.other - 2.0 * means.shared)
        share = min(max(share, 0.0), 1.0)
        reference = means.grand / (share * ratio + 1.0 - share)
        return ratio * reference, reference

    def bounds(self, gap: float, grand: float, share: float) -> tuple[float, float]:
        """The differences of the means at and beyond which the ratio is as extreme as at `gap`.

        With g the group's `share` of the samples, the means are ȳ + (1 − g)·gap and ȳ − g·gap.
        """
        other = {"greater": -math.inf, "less": math.inf}.get(self.alternative)
        if other is None:  # where the ratio is the inverse of the observed one
            other = -gap * grand / (grand + (1.0 - 2.0 * share) * gap)
        return min(gap, other), max(gap, other)


@jit_brief
def _log_cones(
    upward: float,
    downward: float,
    m1: float,
    m2: float,
    v11: float,
    v22: float,
    v12: float,
    df: float,
) -> tuple[float, float]:
    """log P of the cones, which are disjoint, and of the positive quadrant."""
    area = math.sqrt(v11) * math.sqrt(v22 - v12 * (v12 / v11))
    log_cones = -math.inf
    for ratio, above, below, top, bottom in (
        (upward, m1, m2, v11, v22),
        (downward, m2, m1, v22, v11),
    ):
        if ratio == ratio:
            edge = ((ratio - 1.0) * below + (below - above)) / math.sqrt(
                top - 2 * ratio * v12 + ratio**2 * bottom
            )
            opening = math.atan2(area, ratio * bottom - v12)
            log_cone = log_wedge(-below / math.sqrt(bottom), edge, opening, df)
            log_cones = log_sum(log_cones, log_cone)
    opening = math.atan2(area, -v12)
    return log_cones, log_wedge(-m1 / math.sqrt(v11), -m2 / math.sqrt(v22), opening, df)


def _cones(
    upward: float,
    downward: float,
    m1: float,
    m2: float,
    v11: float,
    v22: float,
    v12: float,
    df: float,
) -> Constraint:
    slope = v12 / (sd := math.sqrt(v11))
    cholesky = np.array([[sd, 0.0], [slope, math.sqrt(v22 - slope**2)]])
    null = Elliptical(np.array([m1, m2]), cholesky, df)
    sides = (upward, [[0.0, 1.0], [1.0, -upward]]), (downward, [[1.0, 0.0], [-downward, 1.0]])
    tested = [np.array(rows) for ratio, rows in sides if not math.isnan(ratio)]
    return DisjointUnion(LinearConstraint._trusted(rows, np.zeros(2), null) for rows in tested)
