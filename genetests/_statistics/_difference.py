"""The difference of two means of logarithms, which is the log ratio of their geometric means."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from genetests.tails.constraints import Constraint, DisjointUnion, LinearConstraint
from genetests.tails.exact import log_half_plane
from genetests.tails.shapes import Elliptical
from ._means import Means
from ._statistic import Statistic, Tail


@dataclass(frozen=True)
class Difference(Statistic[Means]):
    """t, under the null that the true difference is at most `margin` (McCarthy and Smyth 2009)."""

    alternative: str
    margin: float = 0.0
    has_own_variance = True

    def tail(self, means: Means) -> Tail:
        means.check_samples()
        means.check_variance()
        se = math.sqrt(means.variance * (means.own + means.other - 2.0 * means.shared))
        t, margin = (means.group - means.reference) / se, self.margin / se
        if self.alternative == "two-sided":
            return student_tail(t, means.df, abs(t) - margin, abs(t) + margin)
        return student_tail(t, means.df, (t if self.alternative == "greater" else -t) - margin)

    def bounds(self, gap: float, grand: float, share: float) -> tuple[float, float]:
        """As for `Ratio`."""
        other = {"greater": -math.inf, "less": math.inf}.get(self.alternative, -gap)
        return min(gap, other), max(gap, other)


def student_tail(statistic: float, df: float, above: float, below: float = math.inf) -> Tail:
    """T ≥ above or T ≤ −below, for Student's T."""
    log_p = log_half_plane(above, df)
    if below < math.inf:
        other = log_p if below == above else log_half_plane(below, df)
        log_p = min(log_p + math.log1p(math.exp(other - log_p)), 0.0)
    return Tail(statistic, log_p, partial(_half_lines, above, below, df))


def _half_lines(above: float, below: float, df: float) -> Constraint:
    null = Elliptical(np.zeros(1), np.ones((1, 1)), df)
    sides = [(sign, edge) for sign, edge in ((1.0, above), (-1.0, below)) if edge < math.inf]
    return DisjointUnion(
        LinearConstraint._trusted(np.full((1, 1), sign), np.full(1, edge), null)
        for sign, edge in sides
    )
