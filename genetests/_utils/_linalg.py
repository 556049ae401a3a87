"""Linear algebra that holds neither the GIL nor a second copy of a biobank's covariates."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from ._typing import Array, Floats
from .compiling import fortran_routine, jit

_SAMPLES_AT_ONCE = 4096
_VECTORS, _NO_VECTORS, _LOWER, _TRANSPOSED, _AS_IT_IS = b"VNLTN"

_dsyevd, _dsyrk = fortran_routine("lapack", "dsyevd"), fortran_routine("blas", "dsyrk")


def eigvalsh(matrix: Floats) -> Floats:
    """NumPy's holds the GIL for all but large matrices."""
    return diagonalize(np.array(matrix.T, np.float64, order="C"), False)


def eigh(matrix: Floats) -> tuple[Floats, Floats]:
    vectors = np.array(matrix.T, np.float64, order="C")
    return diagonalize(vectors, True), vectors.T


@jit
def gram_eigenvalues(factor: Floats) -> Floats:
    """Of the smaller of FF' and F'F, for a C-ordered F. One call, so the GIL changes hands once."""
    k, n = factor.shape
    gram, scales = np.zeros((min(k, n), min(k, n))), np.zeros(2)
    job, size = np.empty(2, np.uint8), np.empty(4, np.int32)
    job[0], job[1], scales[0] = _LOWER, _TRANSPOSED if k <= n else _AS_IT_IS, 1.0
    size[0], size[1], size[2], size[3] = min(k, n), max(k, n), max(n, 1), max(min(k, n), 1)
    _dsyrk(job, job[1:], size, size[1:], scales, factor, size[2:], scales[1:], gram, size[3:])
    return diagonalize(gram, False)


@jit
def diagonalize(matrix: Floats, wants_vectors: bool) -> Floats:
    """The eigenvalues, in increasing order. The matrix is lost, or becomes the vectors, as rows."""
    n = len(matrix)
    for i in range(n):
        for j in range(n):
            if not abs(matrix[i, j]) < math.inf:
                raise np.linalg.LinAlgError("Array must not contain infs or NaNs.")
    # So little room makes LAPACK work in blocks of 8, which is quickest for the usual set.
    n_work, n_indices = 1 + (10 if n < 200 else 40) * n + 2 * n * n * wants_vectors, 3 + 5 * n
    values, work, indices = np.empty(n), np.empty(n_work), np.empty(n_indices, np.int32)
    job, size, info = np.empty(2, np.uint8), np.empty(4, np.int32), np.zeros(1, np.int32)
    job[0], job[1] = _VECTORS if wants_vectors else _NO_VECTORS, _LOWER
    size[0], size[1], size[2], size[3] = n, max(n, 1), n_work, n_indices
    _dsyevd(job, job[1:], size, matrix, size[1:], values, work, size[2:], indices, size[3:], info)
    if info[0]:
        raise np.linalg.LinAlgError("Eigenvalues did not converge")
    return values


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
