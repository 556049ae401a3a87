"""Features read into memory for a block of sets, and one set's weighted share of them."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self, TypeVar, cast

import numpy as np
from scipy import sparse

from genetests._utils import (
    Array,
    BySample,
    Floats,
    InputError,
    Ints,
    inner,
    jit,
    jit_brief,
    jit_vectorized,
)
from genetests.io.matrices import Matrix

CELLS_PER_BLOCK = 2**23  # samples × features read at once: 64 MB when dense
_MOST_DENSE_CELLS = 2**25

Table = TypeVar("Table")


@dataclass(frozen=True)
class Features:
    """Feature j holds `data[indptr[j]:indptr[j + 1]]`, at the samples in `indices`.

    Dense features have no `indices`. Missing values have been replaced by the feature's mean.
    """

    data: Floats
    indices: Array | None
    indptr: Ints
    n_samples: int
    mean: Floats
    sd: Floats  # exactly 0 for a constant feature
    n_missing: Floats
    _derived: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def derived(self, key: Hashable, make: Callable[[], Table]) -> Table:
        """A table with a row for each feature, made once for all the sets that they are in."""
        if key not in self._derived:
            self._derived.setdefault(key, make())  # of two threads, both get the first's
        return cast(Table, self._derived[key])

    @classmethod
    def from_block(cls, block: BySample) -> Self:
        """Takes over a samples × features block, and imputes it in place."""
        n_samples, n_features = block.shape
        if isinstance(block, np.ndarray):
            data, indices = block.ravel(order="F"), None
            indptr = np.arange(n_features + 1) * n_samples
        else:
            data, indptr = block.data, block.indptr.astype(np.int64)
            indices = block.indices.astype(np.int32, copy=False)
        mean, sd, n_missing = impute_and_summarize(data, indptr, n_samples)
        return cls(data, indices, indptr, n_samples, mean, sd, n_missing)


class Sets(NamedTuple):
    """Several sets of the same features. Set i has the members from `bounds[i]` to the next."""

    positions: Ints
    weights: Floats
    bounds: Ints


class Company(NamedTuple):
    """The sets of a block, and what has been worked out for several of them at once."""

    sets: Sets
    derived: dict[Hashable, Floats]


@dataclass(slots=True)
class Columns:
    """A set's weighted columns, before the covariates are projected out."""

    features: Features
    positions: Ints
    weights: Floats
    densest: float = 0.1  # the share of stored cells up to which they count as sparse
    origins: Ints | None = None  # the column of X of each of `features`
    company: Company | None = None
    place: int = 0  # in it

    def in_x(self) -> Ints:
        assert self.origins is not None
        return self.origins[self.positions]

    @classmethod
    def from_rows(cls, rows: Floats) -> Self:
        return cls(Features.from_block(rows.T), np.arange(len(rows)), np.ones(len(rows)))

    @property
    def is_sparse(self) -> bool:
        """Whether to visit the carriers: it beats BLAS, or a dense copy would be too large."""
        n_samples = self.features.n_samples
        if self.features.indices is None or len(self.positions) > n_samples:
            return False
        cells = n_samples * len(self.positions)
        return self.n_stored <= self.densest * cells or cells > _MOST_DENSE_CELLS

    @property
    def n_stored(self) -> int:
        return _n_stored(self.features.indptr, self.positions)

    def dense(self) -> Floats:
        """Features × samples."""
        features = self.features
        if features.indices is None:
            rows = features.data.reshape(-1, features.n_samples)
            return weighted_rows(rows, self.positions, self.weights)
        arrays = features.data, features.indices, features.indptr
        return _scatter(*arrays, self.positions, self.weights, features.n_samples)

    def by_sample(self) -> BySample:
        """Samples × features, sparse if they are stored so."""
        features = self.features
        if features.indices is None:
            return self.dense().T
        arrays = features.data, features.indices, features.indptr
        shape = features.n_samples, self.positions.size
        return sparse.csc_array(_gather(*arrays, self.positions, self.weights), shape)


def read_finite(matrix: Matrix, rows: Ints, columns: Ints) -> BySample:
    block = matrix._read(rows, columns)
    refuse_values(block, np.isinf(stored_values(block)), matrix, rows, columns, "")
    return block


def stored_values(block: BySample) -> Floats:
    return block.ravel(order="F") if isinstance(block, np.ndarray) else block.data


def refuse_values(
    block: BySample, is_wrong: Array, matrix: Matrix, rows: Ints, columns: Ints, advice: str
) -> None:
    """Name the first of the block's stored values that is wrong, if there is one."""
    if not is_wrong.any():
        return
    first = int(is_wrong.argmax())
    if isinstance(block, np.ndarray):
        column, row = divmod(first, len(rows))
    else:
        column, row = int(np.searchsorted(block.indptr, first, "right")) - 1, block.indices[first]
    value = stored_values(block)[first]
    raise InputError(
        f"X is {'infinite' if math.isinf(value) else f'{value:g}'} for feature "
        f"{str(matrix.features[columns[column]])!r} in sample "
        f"{str(matrix.samples[rows[row]])!r}. {advice}".strip()
    )


@jit_brief
def _n_stored(indptr: Ints, positions: Ints) -> int:
    total = 0
    for position in positions:
        total += indptr[position + 1] - indptr[position]
    return total


@jit_brief
def _gather(
    data: Floats, indices: Array, indptr: Ints, positions: Ints, weights: Floats
) -> tuple[Floats, Array, Array]:
    count, at = _n_stored(indptr, positions), 0
    values, samples = np.empty(count), np.empty(count, np.int32)
    ends = np.zeros(positions.size + 1, np.int32)
    for j in range(positions.size):
        for entry in range(indptr[positions[j]], indptr[positions[j] + 1]):
            values[at], samples[at], at = weights[j] * data[entry], indices[entry], at + 1
        ends[j + 1] = at
    return values, samples, ends


@jit
def weighted_rows(rows: Floats, positions: Ints, weights: Floats) -> Floats:
    result = np.empty((positions.size, rows.shape[1]))
    for j in range(positions.size):
        source, target, weight = rows[positions[j]], result[j], weights[j]
        for i in range(source.size):
            target[i] = weight * source[i]
    return result


@jit
def _scatter(
    data: Floats, indices: Array, indptr: Ints, positions: Ints, weights: Floats, n_samples: int
) -> Floats:
    result = np.zeros((positions.size, n_samples))
    for j in range(positions.size):
        for entry in range(indptr[positions[j]], indptr[positions[j] + 1]):
            result[j, indices[entry]] = weights[j] * data[entry]
    return result


@jit_vectorized
def impute_and_summarize(data: Floats, indptr: Ints, n_samples: int) -> Floats:
    """Rows: mean, SD and number missing. Sums are taken about one of the feature's own values."""
    summary = np.zeros((3, indptr.size - 1))
    for j in range(indptr.size - 1):
        values = data[indptr[j] : indptr[j + 1]]
        n_zeros, origin = n_samples - values.size, 0.0
        for i in range(0 if n_zeros else values.size):
            if values[i] == values[i]:
                origin = values[i]
                break
        total, n_missing = 0.0, 0.0
        for i in range(values.size):
            is_missing = values[i] != values[i]
            total += 0.0 if is_missing else _difference(values[i], origin)
            n_missing += is_missing
        mean = total / max(n_samples - n_missing, 1.0)
        squares = n_zeros * mean * mean
        for i in range(values.size):
            is_missing = values[i] != values[i]
            squares += 0.0 if is_missing else _difference(_difference(values[i], origin), mean) ** 2
        for i in range(values.size if n_missing else 0):
            values[i] = values[i] if values[i] == values[i] else origin + mean
        summary[0, j], summary[2, j] = origin + mean, n_missing
        summary[1, j] = math.sqrt(squares / (n_samples - 1))
    return summary


@inner
def _difference(value: float, origin: float) -> float:
    """Apart from the sums, whose reordering would undo it."""
    return value - origin
