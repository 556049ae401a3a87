"""Rough tails from three cumulants. They steer the samplers, and never become a p-value."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from genetests._utils import Floats, eigh
from genetests.tails.exact import log_quadratic_tail
from ._event import ScoreEvent, quadratic_event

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

    def sums(self, loadings: Floats) -> "Sums":
        """Σ eᵢ·loadingsᵢ for each column, followed by their negatives."""
        squares = loadings * loadings
        variance, third = self.second @ squares, self.third @ (squares * loadings)
        # Against its skew, e goes only as far as a two-point variable of this variance would.
        back = self.second / np.maximum(self.largest, 1e-300) * self.counts
        rise, fall = np.where(self.third < 0.0, (back, self.largest), (self.largest, back))
        either, upward = 0.5 * (rise + fall) @ np.abs(loadings), 0.5 * (rise - fall) @ loadings
        reach = np.append(either + upward, either - upward)
        return Sums(np.tile(variance, 2), np.append(third, -third), reach)


class Sums(NamedTuple):
    variance: Floats
    third: Floats
    reach: Floats  # the largest value

    def root(self, distance: Floats) -> Floats:
        """The normal score of `distance` for a binomial variable with these three properties.

        Past its reach the rate grows as the square, as if more such variables shared the way.
        """
        spread = np.sqrt(np.maximum(self.variance, 1e-60 * distance**2 + 1e-150))
        down = np.clip(spread / np.maximum(self.reach, 1e-300), 1e-5, 1e5)
        up = np.maximum(self.third / spread / spread**2 + down, 1e-5)
        # In SDs, each of 1/(up·down) terms is `up` with probability p, and otherwise −`down`.
        p, wanted = down / (up + down), distance / spread
        reached = np.minimum(wanted, 1.0 / down)
        x = np.minimum(p + reached * up * down / (up + down), 1.0)
        divergence = special.rel_entr(x, p) + special.rel_entr(1.0 - x, 1.0 - p)
        return np.sqrt(2.0 * np.maximum(divergence, 0.0) / (up * down)) * wanted / reached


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
        features = cumulants.sums(cumulants.rows)
        tails = [_RoughTail(cumulants, features, linear, each) for each in rho]
        levels = np.array([tail(value) for tail, value in zip(tails, values, strict=True)])
        for j in np.flatnonzero(levels > levels.min()):
            values[j] = tails[j].quantile(levels.min(), values[j])
    return quadratic_event(rho, values, linear, cumulants.spread)


class _RoughTail:
    """log P(Q ≥ q) for Q = (1 − ρ)‖u‖² + ρ(ℓ·u)², by the likeliest of three ways to get there.

    All of u moves as a normal vector would; or one feature or the leading axis leaps while
    the rest follow in the mean; or many rows each add their own square to Q.
    """

    def __init__(self, cumulants: Cumulants, features: Sums, linear: Floats, rho: float) -> None:
        # Q = ‖u·root‖², where root is the square root of (1 − ρ)I + ρℓℓ'.
        plain, length = np.sqrt(1.0 - rho), linear @ linear
        stretch = (np.sqrt(1.0 - rho + rho * length) - plain) / length
        root = plain * np.eye(linear.size) + stretch * np.outer(linear, linear)
        eigenvalues, vectors = eigh(root @ cumulants.covariance @ root)
        self._eigenvalues = np.maximum(eigenvalues, 0.0)
        self._mean = self._eigenvalues.sum()
        self._at_mean = self._normal(self._mean)

        leading = cumulants.rows @ (root @ vectors[:, -1])
        gain = np.tile(np.sqrt(1.0 - rho + rho * linear**2), 2)
        scaled = (features.variance * gain**2, features.third * gain**3, features.reach * gain)
        self._leaps = Sums(*map(np.append, scaled, cumulants.sums(leading[:, None])))

        # The rest of Q grows with a leap along the leading axis, by this regression.
        squares = (1.0 - rho) * cumulants.squares + rho * (cumulants.rows @ linear) ** 2
        growth = cumulants.third @ (leading * (squares - leading**2)) / max(eigenvalues[-1], 1e-300)
        self._half_growth = np.append(0.0 * gain, np.maximum([0.5 * growth, -0.5 * growth], 0.0))

        # For a rare outcome e² ≈ |e| + constant, so e² has the cumulants of a jump of e.
        jump = cumulants.third / np.maximum(cumulants.second, 1e-300)
        added = squares * jump**2
        rate = np.divide(cumulants.second, jump**2, out=np.zeros_like(jump), where=jump**2 > 1e-100)
        column = added[:, None]
        self._diagonal = Sums(rate @ column**2, rate @ column**3, np.full(1, np.inf))

    def __call__(self, q: float) -> float:
        normal = self._normal(q)
        if q <= self._mean:
            return normal
        needed = q - self._mean + self._leaps.variance
        distance = needed / (np.sqrt(needed + self._half_growth**2) + self._half_growth)
        leaps = special.log_ndtr(-self._leaps.root(distance))
        many = special.log_ndtr(-self._diagonal.root(np.array([q - self._mean])))
        # The cap keeps the function decreasing where the sum over features is no longer small.
        cap = self._at_mean * (q / self._mean) ** 0.25
        skewed = min(max(np.logaddexp.reduce(leaps), many[0]), cap)
        return float(np.fmax(normal, skewed))

    def _normal(self, q: float) -> float:
        ones = np.ones(self._eigenvalues.size)
        return log_quadratic_tail(self._eigenvalues, ones, 0.0 * ones, q)

    def quantile(self, level: float, below: float) -> float:
        above = max(2.0 * below, self._mean)
        while self(above) > level:
            below, above = above, 2.0 * above
        return optimize.brentq(lambda q: self(q) - level, below, above, xtol=1e-300, rtol=1e-12)
