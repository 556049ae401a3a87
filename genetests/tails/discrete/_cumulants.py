"""Rough tails from three cumulants. They steer the samplers, and never become a p-value."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg

from genetests._utils import Array, Floats, eigh
from ._event import ScoreEvent, quadratic_event
from ._rough_tail import RoughTails, equally_rare
from ._sums import Sums

_LEADING_AXES = 3
_WIDEST = 12
_MOST_HEAVY = 300
_UNLIKELY = 12.0  # a fall in log probability
# How far a feature can take u, as a share of the way to the event.
_SHORT_REACH = 0.3
_AMPLE_REACH = 1.5


@dataclass(frozen=True)
class Cumulants:
    """u = Σ eᵢ·rowsᵢ, as if the eᵢ were independent with cumulants 0, `second` and `third`."""

    rows: Floats
    second: Floats
    third: Floats
    largest: Floats  # a bound on |eᵢ|
    counts: Floats | float = 1.0  # how many samples each eᵢ adds up

    @classmethod
    def of_features(cls, covariance: Floats, third: Floats, reach: Floats, counts: Array) -> Self:
        """Each feature, less what the wider ones predict of it, is taken as one term."""
        factor, order, rank, _ = linalg.lapack.dpstrf(covariance)
        rows, lead = np.zeros((rank, third.size)), order[:rank] - 1
        rows[:, order - 1] = np.triu(factor)[:rank] / factor.diagonal()[:rank, None]
        second = factor.diagonal()[:rank] ** 2
        share = second / covariance.diagonal()[lead]
        return cls(rows, second, share * third[lead], reach[lead], counts[lead])

    @cached_property
    def covariance(self) -> Floats:
        return (self.rows.T * self.second) @ self.rows

    @cached_property
    def squares(self) -> Floats:
        return np.einsum("ij,ij->i", self.rows, self.rows)

    @cached_property
    def spread(self) -> float:
        """√E‖u‖²."""
        return float(np.sqrt(self.second @ self.squares))

    def sums(self, loadings: Floats) -> Sums:
        """Σ eᵢ·loadingsᵢ for each column, followed by their negatives."""
        squares = loadings * loadings
        variance, third = self.second @ squares, self.third @ (squares * loadings)
        # Against its skew, e goes only as far as a two-point variable of this variance would.
        back = self.second / np.maximum(self.largest, 1e-300) * self.counts
        rise, fall = np.where(self.third < 0.0, (back, self.largest), (self.largest, back))
        either, upward = 0.5 * (rise + fall) @ np.abs(loadings), 0.5 * (rise - fall) @ loadings
        reach = np.concatenate([either + upward, either - upward])
        return Sums(np.concatenate([variance, variance]), np.concatenate([third, -third]), reach)


def likely_directions(cumulants: Cumulants, event: ScoreEvent) -> Floats:
    """Directions in which u may reach the event: leading axes, and features.

    A feature with a heavy tail is a mode that chains neither enter nor leave, so each needs a
    start of its own, unless its carriers are too few to matter or another is far likelier.
    """
    k = cumulants.rows.shape[1]
    features = np.vstack([np.eye(k), -np.eye(k)])
    if k == 1:
        return features
    sums = cumulants.sums(cumulants.rows)
    variance, third = sums.variance, sums.third
    distance = 1.0 / np.maximum(event.gauge(features), 1e-100)
    rate, reach = 0.5 * sums.root(distance) ** 2, sums.reach / distance
    best = rate[reach >= _AMPLE_REACH].min(initial=np.inf)
    is_heavy = (distance * third > variance**2) & (reach > _SHORT_REACH) & (rate < best + _UNLIKELY)
    heavy = np.flatnonzero(is_heavy)[np.argsort(rate[is_heavy], kind="stable")[:_MOST_HEAVY]]
    # A count cannot fall by more than its mean, which is variance²/|third| in these units.
    possible = np.flatnonzero(distance * third > -4.0 * variance**2)
    widest = possible[np.argsort(-(variance / distance**2)[possible], kind="stable")[:_WIDEST]]

    axes = eigh(cumulants.covariance)[1][:, ::-1][:, :_LEADING_AXES].T
    axes = np.vstack([axes, cumulants.covariance @ event.linear])
    return np.vstack([axes, -axes, features[np.union1d(heavy, widest)]])


def observed_event(
    cumulants: Cumulants, observed: Floats, rho: Floats, linear: Floats
) -> ScoreEvent:
    """A statistic at least as extreme as the observed one; for several ρ, that of SKAT-O.

    SKAT-O's statistic is the least of the rough tails of the Q_ρ. These are fixed decreasing
    functions, so the test is valid however rough they are. They know of skew so that the ρ with
    the heaviest tail does not take all of the size.
    """
    if rho.size > 1 and linear @ cumulants.covariance @ linear <= 1e-10 * cumulants.spread**2:
        rho = np.zeros(1)  # the features cancel in the sum, and all ρ are one test
    values = (1.0 - rho) * (observed @ observed) + rho * (linear @ observed) ** 2
    if rho.size > 1:
        values = equally_rare(_rough_tails(cumulants, rho, linear), values)
    return quadratic_event(rho, values, linear, cumulants.spread)


def _rough_tails(cumulants: Cumulants, rho: Floats, linear: Floats) -> RoughTails:
    # Q = ‖u·root‖², where root is the square root of (1 − ρ)I + ρℓℓ'.
    plain, length = np.sqrt(1.0 - rho), linear @ linear
    stretch = (np.sqrt(1.0 - rho + rho * length) - plain) / length
    roots = plain[:, None, None] * np.eye(linear.size)
    roots += stretch[:, None, None] * np.outer(linear, linear)
    # Where the largest eigenvalue is repeated, rounding picks the leading axis. A cheaper
    # decomposition would pick another, and so change the test.
    eigenvalues, axes = np.empty((2, rho.size, linear.size))
    for j, covariance in enumerate(roots @ cumulants.covariance @ roots):
        eigenvalues[j], vectors = eigh(covariance)
        axes[j] = vectors[:, -1]
    leading = cumulants.rows @ (roots @ axes[:, :, None])[:, :, 0].T  # rows × ρ

    # The rest of Q grows with a leap along the leading axis, by this regression.
    along = cumulants.rows @ linear
    squares = cumulants.squares[:, None] * (1.0 - rho) + (along * along)[:, None] * rho
    growth = cumulants.third @ (leading * (squares - leading * leading))
    growth /= np.maximum(eigenvalues[:, -1], 1e-300)

    # For a rare outcome e² ≈ |e| + constant, so e² has the cumulants of a jump of e.
    jump = (cumulants.third / np.maximum(cumulants.second, 1e-300)) ** 2
    rate = np.divide(cumulants.second, jump, out=np.zeros_like(jump), where=jump > 1e-100)
    added = squares * jump[:, None]
    return RoughTails(
        eigenvalues=np.maximum(eigenvalues, 0.0),
        features=cumulants.sums(cumulants.rows),
        gains=np.sqrt((1.0 - rho)[:, None] + rho[:, None] * linear**2),
        axes=cumulants.sums(leading),
        growth=growth,
        diagonal=Sums(rate @ added**2, rate @ (added**2 * added), np.full(rho.size, np.inf)),
        at_mean=np.full(rho.size, np.nan),
    )
