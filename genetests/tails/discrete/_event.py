"""Events on a score vector u, all of the form s(u) ≥ 1 with s convex and s(cu) = c·s(u).

    s(u)² = max over pieces of α‖u‖² + β(ℓ·u)², where β may depend on the sign of ℓ·u.

One piece gives SKAT, the burden test or the two sides of a ratio; seven give SKAT-O.
"""

import math
from typing import NamedTuple

import numpy as np

from genetests._utils import Floats, inner, inner_vectorized

# Scores this near to the threshold, relatively, are ties that rounding has pulled apart.
_TIE = 1e-9


class ScoreEvent(NamedTuple):
    """Rows of `pieces` are α, β where ℓ·u > 0, and β elsewhere. No piece: a certain event."""

    pieces: Floats
    linear: Floats

    def gauge(self, scores: Floats) -> Floats:
        """s of each row."""
        return np.sqrt(self._squares(scores).max(axis=1))

    def gradient(self, scores: Floats) -> Floats:
        """For each row u, the direction d with d·u = s(u) and d·x ≤ s(x) everywhere, or 0."""
        squares, along = self._squares(scores), scores @ self.linear
        alpha, above, below = self.pieces[squares.argmax(axis=1)].T
        beta = np.where(along > 0.0, above, below)
        slope = alpha[:, None] * scores + np.outer(beta * along, self.linear)
        size = np.sqrt(squares.max(axis=1, keepdims=True))
        return np.divide(slope, size, out=np.zeros_like(slope), where=size > 0.0)

    def _squares(self, scores: Floats) -> Floats:
        along = (scores @ self.linear)[:, None]
        beta = np.where(along > 0.0, self.pieces[:, 1], self.pieces[:, 2])
        return np.einsum("ij,ij->i", scores, scores)[:, None] * self.pieces[:, 0] + beta * along**2


def quadratic_event(rho: Floats, thresholds: Floats, linear: Floats, spread: float) -> ScoreEvent:
    """(1 − ρ)‖u‖² + ρ(ℓ·u)² ≥ its threshold for some ρ. `spread` is the null's SD of u."""
    radii = _with_ties(np.sqrt(thresholds), spread)
    if radii.min() <= 0.0:
        return ScoreEvent(np.empty((0, 3)), linear)
    return ScoreEvent(np.column_stack([1.0 - rho, rho, rho]) / radii[:, None] ** 2, linear)


def outside_event(low: float, high: float, spread: float) -> ScoreEvent:
    """u ≤ low or u ≥ high, for a scalar u and low ≤ 0 ≤ high. Either may be infinite."""
    radii = _with_ties(np.array([high, -low]), spread)
    if radii.min() <= 0.0:
        return ScoreEvent(np.empty((0, 3)), np.ones(1))
    return ScoreEvent(np.array([[0.0, *radii**-2.0]]), np.ones(1))


def _with_ties(radii: Floats, spread: float) -> Floats:
    return radii * (1.0 - _TIE) - _TIE * spread


@inner
def gauge(pieces: Floats, square: float, along: float) -> float:
    """s, from ‖u‖² and ℓ·u."""
    side, largest = 1 if along > 0.0 else 2, 0.0
    for j in range(pieces.shape[0]):
        largest = max(largest, pieces[j, 0] * square + pieces[j, side] * along * along)
    return math.sqrt(largest)


@inner_vectorized
def contains(pieces: Floats, linear: Floats, score: Floats) -> bool:
    square = along = 0.0
    for j in range(linear.size):
        square += score[j] * score[j]
        along += score[j] * linear[j]
    return gauge(pieces, square, along) >= 1.0
