"""Eigenvalues of symmetric matrices. NumPy's hold the GIL for all but large ones."""

import math

import numpy as np

from ._typing import Floats
from .compiling import fortran_routine, inner, jit

_VECTORS, _LOWER, _TRANSPOSED, _AS_IT_IS = b"VLTN"
_NEGLIGIBLE = 2.0**-106  # the square of an entry beside the diagonal, where the largest is 1
_MOST_SWEEPS = 30  # for each eigenvalue, on average

_dsyrk = fortran_routine("blas", "dsyrk")
_dsyevd, _dsytrd = fortran_routine("lapack", "dsyevd"), fortran_routine("lapack", "dsytrd")


def eigvalsh(matrix: Floats) -> Floats:
    """In increasing order."""
    return _eigenvalues(np.array(matrix.T, np.float64, order="C"))


def eigh(matrix: Floats) -> tuple[Floats, Floats]:
    vectors = np.array(matrix.T, np.float64, order="C")
    return _diagonalize(vectors), vectors.T


@jit
def gram_eigenvalues(factor: Floats) -> Floats:
    """Of the smaller of FF' and F'F, for a C-ordered F."""
    k, n = factor.shape
    gram, scales = np.zeros((min(k, n), min(k, n))), np.zeros(2)
    job, size = np.empty(2, np.uint8), np.empty(4, np.int32)
    job[0], job[1], scales[0] = _LOWER, _TRANSPOSED if k <= n else _AS_IT_IS, 1.0
    size[0], size[1], size[2], size[3] = min(k, n), max(k, n), max(n, 1), max(min(k, n), 1)
    _dsyrk(job, job[1:], size, size[1:], scales, factor, size[2:], scales[1:], gram, size[3:])
    return _eigenvalues(gram)


@jit
def _diagonalize(matrix: Floats) -> Floats:
    """The eigenvalues, in increasing order. The matrix becomes the vectors, as rows."""
    n = len(matrix)
    _require_finite(matrix)
    n_work, n_indices = _room(n) + 2 * n * (n + 1), 3 + 5 * n
    values, work, indices = np.empty(n), np.empty(n_work), np.empty(n_indices, np.int32)
    job, size, info = np.empty(2, np.uint8), np.empty(4, np.int32), np.zeros(1, np.int32)
    job[0], job[1] = _VECTORS, _LOWER
    size[0], size[1], size[2], size[3] = n, max(n, 1), n_work, n_indices
    _dsyevd(job, job[1:], size, matrix, size[1:], values, work, size[2:], indices, size[3:], info)
    if info[0]:
        raise np.linalg.LinAlgError("Eigenvalues did not converge")
    return values


@jit
def _eigenvalues(matrix: Floats) -> Floats:
    """The matrix is lost."""
    n = len(matrix)
    values, beside, work = np.empty(n), np.zeros(n + 1), np.empty(n + _room(n))
    job, size = np.full(1, _LOWER, np.uint8), np.empty(4, np.int32)
    size[0], size[1], size[2] = n, max(n, 1), _room(n)
    _require_finite(matrix)
    _dsytrd(job, size, matrix, size[1:], values, beside, work, work[n:], size[2:], size[3:])
    unit = 2.0**-1000
    for i in range(n):
        unit = max(unit, abs(values[i]), abs(beside[i]))
    for i in range(n):
        values[i], beside[i] = values[i] / unit, (beside[i] / unit) ** 2
    _reduce_tridiagonal(values, beside)
    for i in range(n):  # sorts by insertion
        value, place = values[i] * unit, i
        while place and values[place - 1] > value:
            values[place], place = values[place - 1], place - 1
        values[place] = value
    return values


@inner
def _reduce_tridiagonal(diagonal: Floats, squares: Floats) -> None:
    """To its eigenvalues, by Pal, Walker and Kahan's root-free QL method (Parlett 1998).

    LAPACK's dsterf is the same method, but each of its steps waits for two divisions in a row.
    Here one follows from the other: with t = γr, the next p = γ²/c is t²/(rp).
    """
    first = 0
    for _ in range(_MOST_SWEEPS * diagonal.size + 1):
        while first < diagonal.size and squares[first] <= _NEGLIGIBLE:
            first += 1
        if first == diagonal.size:
            return
        last = first + 1
        while squares[last] > _NEGLIGIBLE:
            last += 1
        gap = 0.5 * (diagonal[first + 1] - diagonal[first])  # for Wilkinson's shift
        reach = gap + math.copysign(math.sqrt(gap * gap + squares[first]), gap)
        shift = diagonal[first] - squares[first] / reach
        gamma, c, s = diagonal[last] - shift, 1.0, 0.0
        p = gamma * gamma
        for i in range(last - 1, first - 1, -1):
            square = squares[i]
            r, t = p + square, p * (diagonal[i] - shift) - square * gamma
            following = t * t / (r * p) if p > 1e-100 else c * square
            inverse = 1.0 / r
            squares[i + 1], diagonal[i + 1] = s * r, gamma + (diagonal[i] - t * inverse)
            gamma, c, s, p = t * inverse, p * inverse, square * inverse, following
        squares[first], diagonal[first] = s * p, shift + gamma
    raise np.linalg.LinAlgError("Eigenvalues did not converge")


@inner
def _room(n: int) -> int:
    """So little makes LAPACK work in blocks of 8, which is quickest for the usual set."""
    return 1 + (8 if n < 200 else 32) * n


@inner
def _require_finite(matrix: Floats) -> None:
    is_finite = True
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            is_finite &= abs(matrix[i, j]) < math.inf
    if not is_finite:
        raise np.linalg.LinAlgError("Array must not contain infs or NaNs.")
