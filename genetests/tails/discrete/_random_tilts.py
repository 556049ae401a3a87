"""Importance sampling for a score of many features, any few or all of which may drive the event.

The event is ‖y‖ ≥ 1 for some linear y of u. The tilts exp(φ·y), averaged over all φ of one length
a, make a function of ‖y‖ alone, and so neglect no part of the event. To sample from null × that
average, φ must have a density in proportion to exp K(φ), where K is the cumulant function of y.
Features that are not correlated add their K, so φ can be drawn one coordinate after another.

A draw keeps its φ. Its weight is null/tilted × L(φ | y)/g(φ), which is unbiased for any densities
L and g. Here g is the one that φ was drawn from, and L is von Mises and Fisher's around y.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np
import scipy
from scipy import sparse, special

from genetests._utils import Bools, Floats, Rng, eigh
from .._estimate import TailEstimate
from ._event import ScoreEvent
from ._mixture import by_importance
from ._shells import Shells

_CORRELATED = 0.08
_MOST_AXES = 100
_LEAST_SHARE = 1e-3  # of the variance, that the axes which are left untilted hold together
_KNOTS = np.geomspace(0.25, 256.0, 15)  # tilts at which K is found, in units of 1/SD
_OVERSHOOT = 1.1  # beyond it, ‖y‖ owes more to an outlier than to the tilt
_BATCH = 256


class Tiltable(Protocol):
    def log_moments(self, thetas: Floats) -> Floats:
        """Nearly log E exp(θ·u), for each row."""

    def draw(self, thetas: Floats, rng: Rng) -> tuple[Floats, Floats]:
        """One u for each row of `thetas`, and its log(null/proposal)."""


class Axes(NamedTuple):
    """Orthogonal directions of u that are all but uncorrelated, with their cumulant functions."""

    vectors: Floats  # axes × features
    tilts: Floats
    roots: Floats  # axes × tilts: ±√(2K), which is nearly linear
    left_out: float  # the variance of the other directions

    @classmethod
    def of(cls, null: Tiltable, covariance: Floats) -> "Axes":
        """A feature stays an axis where it can, since a skewed one leaps along itself."""
        sd = np.sqrt(covariance.diagonal())
        is_linked = np.abs(covariance) > _CORRELATED * np.outer(sd, sd)
        _, block = sparse.csgraph.connected_components(sparse.csr_array(is_linked))
        vectors, variances = np.eye(sd.size), sd**2
        for label in np.flatnonzero(np.bincount(block) > 1):
            own = np.ix_(block == label, block == label)
            variances[block == label], vectors[own] = eigh(covariance[own])
        order = np.argsort(-variances)
        left = variances.sum() - np.cumsum(variances[order])
        count = min(1 + int(np.sum(left > _LEAST_SHARE * variances.sum())), _MOST_AXES)
        vectors = vectors.T[order[:count]]
        tilts = np.concatenate([-_KNOTS[::-1], _KNOTS]) / math.sqrt(variances.max())
        moments = np.array([null.log_moments(np.outer(tilts, vector)) for vector in vectors])
        roots = np.sign(tilts) * np.sqrt(2.0 * np.maximum(moments, 0.0))
        finer = np.interp(np.arange(8 * tilts.size - 7) / 8, np.arange(tilts.size), tilts)
        roots, tilts = scipy.interpolate.CubicSpline(tilts, roots, axis=1)(finer), finer
        return cls(vectors, tilts, roots, max(left[count - 1], 0.0))

    def log_moments(self, thetas: Floats) -> Floats:
        """K of each axis, for axes × anything."""
        pairs = zip(thetas, self.roots, strict=True)
        return 0.5 * np.array([np.interp(theta, self.tilts, roots) for theta, roots in pairs]) ** 2


def sample_by_random_tilts(
    null: Tiltable, covariance: Floats, event: ScoreEvent, rtol: float, rng: Rng
) -> TailEstimate | None:
    """None where the weights are too uneven to trust."""
    axes, tilts = Axes.of(null, covariance), list[RandomTilt]()
    tilts += (RandomTilt(null, axes, event, piece, tilts) for piece in range(len(event.pieces)))
    return by_importance(event, tilts, rtol, rng)


class RandomTilt:
    """For one piece of the event. Its statistics are u, and each piece's `log_average`.

    y is √α times u along the axes, followed by √β·ℓ·u if β is not 0.
    """

    def __init__(
        self, null: Tiltable, axes: Axes, event: ScoreEvent, piece: int, kin: list["RandomTilt"]
    ) -> None:
        self._null, self._axes, self._kin = null, axes, kin
        alpha, beta = event.pieces[piece, :2]
        self._own, self._shared = math.sqrt(alpha), math.sqrt(beta) * (axes.vectors @ event.linear)
        self._mapping = self._own * axes.vectors
        if beta:
            self._mapping = np.vstack([self._mapping, math.sqrt(beta) * event.linear])
        self._radius = math.sqrt(max(1.0 - alpha * axes.left_out, 0.1))
        self._shells = self._best_shells()
        self.log_normalizer = float(self._shells.log_means()[self._shells.centre])
        size = event.linear.size + len(event.pieces)
        self.coefficients = np.eye(size)[event.linear.size + piece]

    def _best_shells(self) -> Shells:
        """Those around the length a with the least Chernoff bound, E exp K(φ)/`log_average`."""
        reach = 16.0 * math.sqrt(len(self._mapping))
        for _ in range(8):
            shells = Shells(self._log_moments, len(self._axes.vectors), len(self._mapping), reach)
            lengths = shells.lengths
            bounds = shells.log_means() - _log_average(lengths * self._radius, len(self._mapping))
            best = lengths[bounds.argmin()]
            if 0.6 * reach < best < 0.9 * reach:
                break
            reach = best / 0.82 if best < 0.9 * reach else 2.5 * reach
        shells.centre_on(best)
        return shells

    def _log_moments(self, own: Floats, shared: Floats) -> Floats:
        thetas = self._own * own + self._shared[:, None, None] * shared[:, None]
        return self._axes.log_moments(thetas)

    def log_average(self, u: Floats) -> Floats:
        length = np.minimum(np.linalg.norm(u @ self._mapping.T, axis=1), _OVERSHOOT)
        return _log_average(self._shells.lengths[self._shells.centre] * length, len(self._mapping))

    def draw(self, count: int, rng: Rng) -> tuple[Floats, Floats, Bools]:
        batches = [self._batch(min(_BATCH, count - done), rng) for done in range(0, count, _BATCH)]
        u, log_ratio = map(np.concatenate, zip(*batches, strict=True))
        averages = [tilt.log_average(u) for tilt in self._kin]
        return np.column_stack([u, *averages]), log_ratio, np.isneginf(log_ratio)

    def log_excess(self, statistics: Floats) -> float:
        return 0.0

    def _batch(self, count: int, rng: Rng) -> tuple[Floats, Floats]:
        phi, log_even = self._shells.draw(count, rng)
        u, log_ratio = self._null.draw(phi @ self._mapping, rng)
        y = u @ self._mapping.T
        y /= np.maximum(np.linalg.norm(y, axis=1, keepdims=True) / _OVERSHOOT, 1.0)
        concentration = np.linalg.norm(phi, axis=1) * np.linalg.norm(y, axis=1)
        towards = (phi * y).sum(axis=1) - _log_average(concentration, y.shape[1])
        return u, log_ratio + log_even + towards


def _log_average(x: Floats, dimension: int) -> Floats:
    """log E exp(x·d₁), for d uniform on the unit sphere: Γ(ν + 1)·(2/x)^ν·I_ν(x)."""
    order, x = 0.5 * dimension - 1.0, np.maximum(x, 1e-3)
    scaled = np.log(special.ive(order, x))
    return special.gammaln(order + 1.0) + order * np.log(2.0 / x) + scaled + x
