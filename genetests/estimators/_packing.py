"""A pickle within a pickle, which may fail to open while the outer one opens.

Its arrays stay outside it, so that estimators which are stored together share their data.
"""

import io
import pickle

import numpy as np


def pack(value: object) -> tuple[bytes, dict[int, np.ndarray]]:
    file, arrays = io.BytesIO(), dict[int, np.ndarray]()

    class Pickler(pickle.Pickler):
        def persistent_id(self, part: object) -> int | None:
            is_plain = type(part) is np.ndarray and not part.dtype.hasobject
            return id(arrays.setdefault(id(part), part)) if is_plain else None  # type: ignore[arg-type]

    Pickler(file).dump(value)
    return file.getvalue(), arrays


def unpack(packed: bytes, arrays: dict[int, np.ndarray]) -> object:
    class Unpickler(pickle.Unpickler):
        persistent_load = arrays.__getitem__

    return Unpickler(io.BytesIO(packed)).load()
