"""Events on a uniformly distributed matrix with orthonormal columns."""

import math

import numpy as np
from numpy.typing import ArrayLike

from genetests._utils import Floats, Rng, jit
from genetests.tails.shapes import add_multiple, dot, norm, rescale
from ..._estimate import TailEstimate
from .._base import ScoreConstraint
from .._event import quadratic_event
from ._growth import Spectra
from ._tail import shortfall_tail

# Both are parts of the maximum of Q.
_RESOLUTION = 1e-12
_CONSTANT = 1e-9


class RotationConstraint(ScoreConstraint):
    """Q = Σ λ_a μ_b O_ab² ≥ q, for O Haar distributed with `dimension` rows and a column per μ.

    The row weights λ are padded with zeros. Weights are positive, and in any order.
    """

    def __init__(
        self, row_weights: ArrayLike, column_weights: ArrayLike, dimension: int, q: float
    ) -> None:
        rows, columns = (np.sort(np.asarray(w, float))[::-1] for w in (row_weights, column_weights))
        self._roots = np.sqrt(np.outer(rows, columns))
        rows = np.concatenate([rows, np.zeros(dimension - rows.size)])
        self._spectra = Spectra(rows, columns)
        # The extremes of Q, by von Neumann's trace inequality.
        largest, least = rows[: columns.size] @ columns, rows[::-1][: columns.size] @ columns
        self._shortfall = max(largest - q, _RESOLUTION * largest)
        is_certain = q <= least or largest - least <= _CONSTANT * largest
        threshold = np.array([0.0 if is_certain else min(q, largest)])
        self._event = quadratic_event(np.zeros(1), threshold, np.zeros(self._roots.size), 0.0)

    @property
    def _draw_work(self) -> float:
        k, c = self._roots.shape
        return 500.0 + (k + c) * c * (10.0 + c)

    @property
    def _log_floor(self) -> float:
        return -math.inf

    def _draw_scores(self, count: int, rng: Rng) -> Floats:
        return _draw(self._roots, self._spectra.rows.size, count, rng)

    def _sample_tail(self, rng: Rng, rtol: float) -> TailEstimate:
        # In units of the largest weights, so that no tilt overflows.
        rows, columns = self._spectra
        unit = Spectra(rows / rows[0], columns / columns[0])
        return shortfall_tail(unit, self._shortfall / rows[0] / columns[0], rng, rtol)


@jit
def _draw(roots: Floats, dimension: int, count: int, rng: Rng) -> Floats:
    """roots·O, by Gram and Schmidt on normal columns. Weightless rows are Bartlett's triangle."""
    k, c = roots.shape
    weightless = dimension - k
    scores, z = np.empty((count, k * c)), np.empty((c, k + min(weightless, c)))
    for draw in range(count):
        for b in range(c):
            for a in range(z.shape[1]):
                z[b, a] = rng.standard_normal() if a < k + b else 0.0
            if b < weightless:
                z[b, k + b] = math.sqrt(rng.chisquare(weightless - b))
            for earlier in range(b):
                add_multiple(z[b], -dot(z[b], z[earlier]), z[earlier])
            rescale(z[b], 1.0 / norm(z[b]))
            for a in range(k):
                scores[draw, a * c + b] = z[b, a] * roots[a, b]
    return scores
