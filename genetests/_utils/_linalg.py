"""Linear algebra that holds no second copy of a biobank's covariates."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from ._typing import Array, Floats

_SAMPLES_AT_ONCE = 4096


def sample_slices(n_samples: int) -> Iterator[slice]:
    return (slice(i, i + _SAMPLES_AT_ONCE) for i in range(0, n_samples, _SAMPLES_AT_ONCE))


def weighted_gram(table: Floats, weights: Floats) -> Floats:
    """X'VX, of samples × variables."""
    parts = (table[i] * np.sqrt(weights[i])[:, None] for i in sample_slices(len(table)))
    return sum((part.T @ part for part in parts), np.zeros(2 * table.shape[1:]))


class Basis(NamedTuple):
    """B = table·mixing, which spans the columns of the table and has B'VB = I."""

    table: Floats  # samples × variables
    mixing: Floats

    @classmethod
    def of(cls, table: Floats, weights: Floats) -> Self:
        """By the QR decomposition of √V·table, a slice of samples at a time."""
        table = np.ascontiguousarray(table, np.float64)
        triangle: Any = table[:0]
        for i in sample_slices(len(table)):
            whitened = np.vstack([triangle, table[i] * np.sqrt(weights[i])[:, None]])
            triangle = np.linalg.qr(whitened, mode="r")
        return cls(table, np.linalg.inv(triangle).astype(np.float64))

    def rows(self, samples: Array | slice) -> Floats:
        return self.table[samples] @ self.mixing

    def coordinates(self, values: Floats) -> Floats:
        """B'·values."""
        return self.mixing.T @ (self.table.T @ values)

    def expand(self, coordinates: Floats) -> Floats:
        """B·coordinates."""
        return self.table @ (self.mixing @ coordinates)

    def squared_lengths(self) -> Floats:
        """Of each sample's row."""
        parts = map(self.rows, sample_slices(len(self.table)))
        return np.concatenate([np.einsum("ij,ij->i", rows, rows) for rows in parts])
