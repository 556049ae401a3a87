"""Means and sums of squares by group, in one pass over a matrix in its storage order."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from scipy import sparse

from genetests._utils import Array, Floats, Ints, inner, jit
from genetests.io.matrices import Matrix

# What is kept for each group and feature. Sums are taken about the first value seen, so that a
# large offset costs no digits; products with the covariates follow.
_COUNT, _ORIGIN, _SUM, _SQUARES, _PRODUCTS = range(5)


@dataclass(frozen=True)
class Moments:
    """Of one group of samples. Squares and products are about the group's own means."""

    n: int
    mean: Floats  # features
    squares: Floats  # features
    products: Floats  # features × covariates
    covariate_mean: Floats
    covariate_products: Floats

    def __add__(self, other: "Moments") -> "Moments":
        """Of the two groups together (Chan, Golub and LeVeque)."""
        n = self.n + other.n
        gap, covariate_gap = other.mean - self.mean, other.covariate_mean - self.covariate_mean
        weight = self.n * other.n / n
        mean = self.mean + gap * other.n / n
        squares = self.squares + other.squares + weight * gap**2
        products = self.products + other.products + weight * np.outer(gap, covariate_gap)
        covariate_mean = self.covariate_mean + covariate_gap * other.n / n
        among = self.covariate_products + other.covariate_products
        among += weight * np.outer(covariate_gap, covariate_gap)
        return Moments(n, mean, squares, products, covariate_mean, among)


def moments_by_group(
    matrix: Matrix, rows: Ints, groups: Ints, covariates: Floats, n_jobs: int | None
) -> list[Moments]:
    """`covariates` is covariates × rows. A feature with a missing or infinite value gets NaN."""
    n_groups = groups.max() + 1
    covariate_means = [covariates[:, groups == g].mean(axis=1) for g in range(n_groups)]
    group_of = np.full(matrix.shape[0], -1)
    group_of[rows] = groups
    centered = np.zeros((matrix.shape[0], len(covariates)))
    centered[rows] = covariates.T - np.array(covariate_means)[groups]

    sums = np.zeros((n_groups, matrix.shape[1], _PRODUCTS + len(covariates)))
    # Threads take disjoint features, so each sum runs in the same order for any number of them.
    with Parallel(n_jobs, require="sharedmem") as parallel:
        for samples, features, tile in matrix._chunks():
            cuts = np.linspace(0, tile.shape[1], effective_n_jobs(n_jobs) + 1).astype(int)
            shared = _Tally(0, 0, features.start or 0, group_of[samples], centered[samples], sums)
            tallies = (shared._replace(start=a, stop=b) for a, b in pairwise(cuts.tolist()))
            tile = _compilable(tile)
            parallel(delayed(_add_tile)(tile, tally) for tally in tallies)
    return [_finish(sums[g], centered[group_of == g], covariate_means[g]) for g in range(n_groups)]


def moments_of(values: Floats, covariates: Floats) -> Moments:
    """Of one feature, in one group."""
    deviations = values - values[0] - np.mean(values - values[0])
    centered = covariates - covariates.mean(axis=1, keepdims=True)
    mean, squares = np.array([values.mean()]), np.array([deviations @ deviations])
    products, covariate_mean = (centered @ deviations)[None], covariates.mean(axis=1)
    return Moments(len(values), mean, squares, products, covariate_mean, centered @ centered.T)


def _finish(sums: Floats, centered: Floats, covariate_mean: Floats) -> Moments:
    """Add the zeros that a sparse matrix did not store."""
    n, stored = len(centered), sums[:, _COUNT]
    with np.errstate(invalid="ignore"):
        shift = sums[:, _SUM] / np.maximum(stored, 1)
        stored_mean = sums[:, _ORIGIN] + shift
        squares = np.maximum(sums[:, _SQUARES] - stored * shift**2, 0.0)
        squares += stored * (n - stored) / n * stored_mean**2
        mean = np.where(np.isfinite(stored_mean), stored_mean * (stored / n), np.nan)
    return Moments(n, mean, squares, sums[:, _PRODUCTS:], covariate_mean, centered.T @ centered)


def _compilable(tile: Array | sparse.csr_array | sparse.csc_array) -> Array:
    """numba has no half or extended floats, and no foreign byte order."""
    is_known = tile.dtype.isnative and (tile.dtype.kind != "f" or tile.dtype.itemsize in (4, 8))
    return tile if is_known else tile.astype(np.float64)


class _Tally(NamedTuple):
    """Where one thread adds up its features of a tile, which are those from `start` to `stop`."""

    start: int
    stop: int
    first: int  # the tile's first feature in X
    groups: Ints  # of the tile's samples, or −1
    covariates: Floats
    sums: Floats


def _add_tile(tile: Array, tally: _Tally) -> None:
    if isinstance(tile, np.ndarray):
        _add_dense(tile, abs(tile.strides[0]) > abs(tile.strides[1]), tally)
    else:
        add = _add_csr if tile.format == "csr" else _add_csc
        add(tile.data, tile.indices, tile.indptr, tally)


@inner
def _add(sums: Floats, group: Any, feature: Any, value: float, covariates: Floats, i: int) -> None:
    if sums[group, feature, _COUNT] == 0.0:
        sums[group, feature, _ORIGIN] = value
    shifted = value - sums[group, feature, _ORIGIN]
    sums[group, feature, _COUNT] += 1.0
    sums[group, feature, _SUM] += shifted
    sums[group, feature, _SQUARES] += shifted * shifted
    for c in range(covariates.shape[1]):
        sums[group, feature, _PRODUCTS + c] += value * covariates[i, c]


@jit
def _add_dense(values: Array, by_row: bool, tally: _Tally) -> None:
    groups, covariates, sums, first = tally.groups, tally.covariates, tally.sums, tally.first
    width = max(tally.stop - tally.start, 1) if by_row else 8  # of strips walked row by row
    for strip in range(tally.start, tally.stop, width):
        for i in range(values.shape[0]):
            if groups[i] >= 0:
                for j in range(strip, min(strip + width, tally.stop)):
                    if values[i, j] != 0:  # as if sparse, so that both forms round alike
                        _add(sums, groups[i], first + j, np.float64(values[i, j]), covariates, i)


@jit
def _add_csr(data: Array, indices: Array, indptr: Array, tally: _Tally) -> None:
    groups, covariates, sums, first = tally.groups, tally.covariates, tally.sums, tally.first
    for i in range(indptr.size - 1):
        if groups[i] >= 0:
            own = indices[indptr[i] : indptr[i + 1]]
            values, group = data[indptr[i] :], np.uint64(groups[i])  # unsigned indices are quicker
            start, stop = np.searchsorted(own, tally.start), np.searchsorted(own, tally.stop)
            for k in range(np.uint64(start), np.uint64(stop)):
                _add(sums, group, np.uint64(first + own[k]), np.float64(values[k]), covariates, i)


@jit
def _add_csc(data: Array, indices: Array, indptr: Array, tally: _Tally) -> None:
    groups, covariates, sums, first = tally.groups, tally.covariates, tally.sums, tally.first
    for j in range(tally.start, tally.stop):
        for entry in range(indptr[j], indptr[j + 1]):
            i = indices[entry]
            if groups[i] >= 0:
                _add(sums, groups[i], first + j, np.float64(data[entry]), covariates, i)
