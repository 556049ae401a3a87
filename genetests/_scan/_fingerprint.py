"""How a checkpoint knows the options and the data of its scan."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from genetests.io.matrices import spans

_HASHED_BYTES = 1 << 28


def plain_option(value: object) -> object:
    """As JSON. A file is known by its content, so it may have moved."""
    if isinstance(value, list | tuple):
        return [plain_option(part) for part in value]
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, pd.Series):
        return f"a Series ({_digest([value.index, value])[:12]})"
    if is_dataclass(value):
        return repr(value)
    return "a file" if isinstance(value, Path) else f"a {type(value).__name__}"


def fingerprint(value: object) -> dict[str, int | str]:
    """A file too large to read twice is known by its start and its date."""
    if not isinstance(value, Path):
        return {"sha256": _digest(value)}
    status, digest = value.stat(), hashlib.sha256()
    with value.open("rb") as file:
        while file.tell() < _HASHED_BYTES and (chunk := file.read(1 << 20)):
            digest.update(chunk)
    date = {"modified_ns": status.st_mtime_ns} if status.st_size > _HASHED_BYTES else {}
    return {"bytes": status.st_size, "sha256": digest.hexdigest(), **date}


def _digest(value: object) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(value):
        digest.update(piece)
    return digest.hexdigest()


def _pieces(value: Any) -> Iterator[bytes]:
    """The content and not its pickle, which differs from one process or version to the next."""
    if isinstance(value, np.ndarray):
        yield repr((value.shape, value.dtype.str)).encode()
        for span in spans(len(value), value.size / max(len(value), 1)):
            yield value[span].tobytes()
    elif isinstance(value, pd.Series | pd.Index):
        yield b"numbers" if value.dtype.kind in "biuf" else b"labels"
        yield pd.util.hash_pandas_object(value, index=False).to_numpy().tobytes()
        if isinstance(value.dtype, pd.CategoricalDtype):  # their order picks the reference
            yield from _pieces(value.dtype.categories)
    elif isinstance(value, pd.DataFrame):
        yield from _pieces(value.items())
    elif sparse.issparse(value):
        yield from _pieces([value.format, value.data, value.indices, value.indptr])
    elif isinstance(value, Iterable) and not isinstance(value, str | bytes):
        for part in sorted(value, key=ascii) if isinstance(value, frozenset) else value:
            yield from _pieces(part)
    else:
        yield f"{fingerprint(value) if isinstance(value, Path) else value!a}\0".encode()
