"""A proposal with independent coordinates, each a histogram of the chain's.

For a sum of independent terms this is close to their exponential tilt, whatever their shapes.
"""

import numpy as np

from genetests._utils import Floats, Rng
from genetests.tails.shapes import LOG_ROOT_TWO_PI

_POINTS_PER_BIN = 100
_STRAYS_PER_DRAW = 0.2


class Product:
    """Bins of equal mass; a coordinate sometimes strays to a wide normal, to cover the tails."""

    def __init__(self, points: Floats) -> None:
        self._bins = max(1, len(points) // _POINTS_PER_BIN)
        self._edges = np.quantile(points, np.linspace(0.0, 1.0, self._bins + 1), axis=0).T.copy()
        # Clones that never moved would leave a bin without width.
        self._edges += 1e-9 * np.arange(self._bins + 1)
        self._widths = np.diff(self._edges, axis=1)
        self._mean, self._sd = points.mean(axis=0), 2.0 * np.maximum(points.std(axis=0), 1.0)
        self._stray = min(0.05, _STRAYS_PER_DRAW / points.shape[1])

    def sample(self, n: int, rng: Rng) -> Floats:
        columns = np.arange(self._mean.size)
        bins = rng.integers(self._bins, size=(n, columns.size))
        points = self._edges[columns, bins] + self._widths[columns, bins] * rng.random(bins.shape)
        rows, strays = np.nonzero(rng.random(bins.shape) < self._stray)
        points[rows, strays] = rng.normal(self._mean[strays], self._sd[strays])
        return points

    def log_pdf(self, points: Floats) -> Floats:
        wide = np.exp(-0.5 * np.square((points - self._mean) / self._sd) - LOG_ROOT_TWO_PI)
        pdf = wide * (self._stray / self._sd)
        heights = np.pad((1.0 - self._stray) / (self._bins * self._widths), ((0, 0), (1, 1)))
        for j, edges in enumerate(self._edges):
            pdf[:, j] += heights[j, np.searchsorted(edges, points[:, j], side="right")]
        with np.errstate(divide="ignore"):
            return np.log(pdf).sum(axis=1)
