"""Matrices whose values are in memory."""

from collections.abc import Iterator
from threading import Lock
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from genetests._utils import Array, BySample, Floats, Ints, memory_limit
from ._matrix import Matrix, Tile, spans


def take_dense(values: Array, rows: Ints, columns: Ints) -> Floats:
    """Gather along the storage order."""
    if abs(values.strides[0]) > abs(values.strides[1]):
        block = values[np.ix_(rows, columns)]
    elif len(rows) == len(values):
        block = values.T[columns].T
    else:
        block = values.T[np.ix_(columns, rows)].T
    return np.asfortranarray(block, dtype=np.float64)


def take_sparse(values: Any, rows: Ints, columns: Ints) -> sparse.csc_array:
    block = values[:, columns]
    if len(rows) < values.shape[0]:
        block = block[rows]
    block = sparse.csc_array(block, dtype=np.float64)
    block.sum_duplicates()
    return block


def compressed(values: Any) -> sparse.csr_array | sparse.csc_array:
    """A CSR or CSC array of our own that shares the buffers where it can."""
    return sparse.csr_array(values) if values.format == "csr" else sparse.csc_array(values)


def sparse_tiles(values: Any, by_row: bool, n_stored: int) -> Iterator[Tile]:
    """Canonical copies of successive rows or columns."""
    n_rows, n_columns = values.shape
    length = n_rows if by_row else n_columns
    for span in spans(length, n_stored / length):
        tile = compressed(values[span] if by_row else values[:, span])
        if not tile.has_canonical_format:
            tile = tile.copy()
            tile.sum_duplicates()
        yield (span, slice(0, n_columns), tile) if by_row else (slice(0, n_rows), span, tile)


class DenseMatrix(Matrix):
    def __init__(self, values: Array) -> None:
        self._values = values

    def _read(self, rows: Ints, columns: Ints) -> Floats:
        return take_dense(self._values, rows, columns)

    def _chunks(self) -> Iterator[Tile]:
        yield slice(0, self.shape[0]), slice(0, self.shape[1]), self._values


class SparseMatrix(Matrix):
    """Reading columns of CSR scans all of it, so the first read makes a CSC copy if that fits."""

    _transposing = Lock()

    def __init__(self, values: Any) -> None:
        self._values = compressed(values)

    def _read(self, rows: Ints, columns: Ints) -> sparse.csc_array:
        with self._transposing:
            if 4 * (self._values.data.nbytes + self._values.indices.nbytes) < memory_limit():
                self._values = self._values.tocsc()
        return take_sparse(self._values, rows, columns)

    def _chunks(self) -> Iterator[Tile]:
        values = self._values
        if values.has_canonical_format:
            yield slice(0, self.shape[0]), slice(0, self.shape[1]), values
        else:
            yield from sparse_tiles(values, values.format == "csr", values.nnz)


class ColumnMatrix(Matrix):
    """A DataFrame whose columns are separate arrays: of mixed, nullable or sparse types."""

    def __init__(self, columns: list[Any]) -> None:
        self._columns = columns
        fills = (c.fill_value if isinstance(c.dtype, pd.SparseDtype) else None for c in columns)
        self._is_sparse = all(pd.notna(fill) and fill == 0 for fill in fills)

    def _read(self, rows: Ints, columns: Ints) -> BySample:
        chosen = [self._columns[column] for column in columns]
        if self._is_sparse and chosen:
            data = np.concatenate([column.sp_values for column in chosen], dtype=np.float64)
            indices = np.concatenate([column.sp_index.to_int_index().indices for column in chosen])
            indptr = np.cumsum([0, *(column.npoints for column in chosen)])
            whole = sparse.csc_array((data, indices, indptr), shape=(self.shape[0], len(chosen)))
            return take_sparse(whole, rows, np.arange(len(chosen)))
        block = np.empty((len(rows), len(chosen)), order="F")
        for position, column in enumerate(chosen):
            block[:, position] = _as_floats(column)[rows]
        return block

    def _chunks(self) -> Iterator[Tile]:
        return column_tiles(self)


def _as_floats(column: Any) -> Floats:
    if column.dtype.kind == "O":
        return np.where(column.isna(), np.nan, np.asarray(column)).astype(np.float64)
    return column.to_numpy(dtype=np.float64, na_value=np.nan)


def column_tiles(matrix: Matrix) -> Iterator[Tile]:
    n_rows, n_columns = matrix.shape
    for span in spans(n_columns, n_rows):
        columns = np.arange(span.start, span.stop)
        yield slice(0, n_rows), span, matrix._read(np.arange(n_rows), columns)
