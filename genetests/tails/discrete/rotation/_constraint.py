"""Events on a uniformly distributed matrix with orthonormal columns."""

import math

import numpy as np
from numpy.typing import ArrayLike

from genetests._utils import Floats, Rng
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
        return 1000.0 + (k + c) * c * (20.0 + c)

    @property
    def _log_floor(self) -> float:
        return -math.inf

    def _draw_scores(self, count: int, rng: Rng) -> Floats:
        """O = Z·chol(Z'Z)⁻ᵀ for a normal Z, whose weightless rows become Bartlett's triangle."""
        k, c = self._roots.shape
        weightless = self._spectra.rows.size - k
        diagonal = np.arange(min(weightless, c))
        z = rng.standard_normal((count, k + diagonal.size, c))
        z[:, k:] = np.triu(z[:, k:])
        squares = rng.chisquare(weightless - diagonal, (count, diagonal.size))
        z[:, k + diagonal, diagonal] = np.sqrt(squares)
        whitener = np.linalg.inv(np.linalg.cholesky(z.mT @ z)).mT
        return (z[:, :k] @ whitener * self._roots).reshape(count, k * c)

    def _sample_tail(self, rng: Rng, rtol: float) -> TailEstimate:
        # In units of the largest weights, so that no tilt overflows.
        rows, columns = self._spectra
        unit = Spectra(rows / rows[0], columns / columns[0])
        return shortfall_tail(unit, self._shortfall / rows[0] / columns[0], rng, rtol)
