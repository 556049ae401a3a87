"""Matrices that stay on disk: the arrays of a backed AnnData, and other lazy arrays."""

from collections.abc import Iterator
from tempfile import TemporaryFile
from threading import Lock
from typing import IO, Any

import numpy as np
from scipy import sparse

from genetests._utils import Array, BySample, Ints
from ._in_memory import compressed, sparse_tiles, take_dense, take_sparse
from ._matrix import Matrix, Tile, spans


class BackedMatrix(Matrix):
    """Any column of a file stored by row costs a pass over the whole file.

    So the first `_read` copies it, tile by tile and in column order, to a temporary file that
    vanishes with this object.
    """

    _copying = Lock()

    def __init__(self, values: Any) -> None:
        self._values = values
        self._copy: list[tuple[slice, Any]] | None = None

    def __getstate__(self) -> dict[str, Any]:
        import h5py

        state = {**vars(self), "_copy": None}
        node = getattr(self._values, "group", self._values)
        if isinstance(node, h5py.HLObject):
            state["_values"] = (node.file.filename, node.name)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        import h5py
        from anndata.io import sparse_dataset

        vars(self).update(state)
        if isinstance(self._values, tuple):
            path, key = self._values
            node = h5py.File(path, "r")[key]
            self._values = sparse_dataset(node) if isinstance(node, h5py.Group) else node

    def _chunks(self) -> Iterator[Tile]:
        values = self._values
        if hasattr(values, "group"):
            yield from sparse_tiles(values, values.format == "csr", values.group["data"].shape[0])
            return
        for span in spans(*self.shape):
            tile = values[span].compute() if hasattr(values, "compute") else values[span]
            tile = compressed(tile) if sparse.issparse(tile) else np.asarray(tile)
            yield span, slice(0, self.shape[1]), tile

    def _read(self, rows: Ints, columns: Ints) -> BySample:
        if getattr(self._values, "format", None) == "csc":
            chosen = self._values[:, columns if len(columns) else slice(1)]
            return take_sparse(compressed(chosen), rows, np.arange(len(columns)))
        with self._copying:
            if self._copy is None:
                with TemporaryFile() as file:
                    self._copy = _copy_by_column(self._chunks(), file)
        blocks = []
        for span, tile in self._copy:
            start, stop = np.searchsorted(rows, [span.start, span.stop])
            take = take_sparse if sparse.issparse(tile) else take_dense
            blocks.append(take(tile, rows[start:stop] - span.start, columns))
        if sparse.issparse(blocks[0]):
            return sparse.vstack(blocks, format="csc")
        return np.asfortranarray(np.vstack(blocks))


def _copy_by_column(tiles: Iterator[Tile], file: IO[bytes]) -> list[tuple[slice, Any]]:
    """Write each tile of rows in column order, and return views of one map of the file."""

    def write(array: Array) -> tuple[int, int, np.dtype[Any]]:
        file.write(bytes(8 - file.tell() % 8))
        start = file.tell()
        file.write(array.tobytes(order="F"))
        return start, file.tell(), array.dtype

    written = []
    for span, _, tile in tiles:
        if isinstance(tile, np.ndarray):
            arrays = [tile]
        else:
            by_column = tile.tocsc()
            arrays = [by_column.data, by_column.indices, by_column.indptr]
        written.append((span, tile.shape, [write(array) for array in arrays]))
    file.flush()
    mapped = np.memmap(file, mode="r").data
    copy = []
    for span, shape, places in written:
        views = [np.frombuffer(mapped[start:stop], dtype) for start, stop, dtype in places]
        if len(views) == 1:
            copy.append((span, views[0].reshape(shape, order="F")))
        else:
            copy.append((span, sparse.csc_array(tuple(views), shape=shape)))
    return copy
