"""The kinship matrices that other programs write."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from genetests._utils import Floats, InputError, require_memory, warn
from genetests.io.tables import sample_index
from genetests.io.text import is_number, read_fields, read_lines
from ._files import read_matrix


def kinship_id_file(path: Path) -> Path | None:
    """Where GCTA and PLINK put the IDs of a matrix."""
    if path.name.endswith((".grm.bin", ".grm.sp")):
        return path.with_suffix(".id")
    return path.with_suffix(".rel.id") if path.suffix == ".rel" else None


def read_kinship(path: Path) -> Any:
    if (listing := kinship_id_file(path)) is not None:
        ids = _read_ids(listing)
        read = {".bin": _read_packed, ".sp": _read_pairs, ".rel": _read_rows}[path.suffix]
        return read(path, len(ids)), ids
    if _has_no_labels(path):
        message = f"{path} has no sample IDs, and is taken to be in the order of the data."
        warn(message)
        return _read_rows(path, len(next(read_fields(path, None))[1]))
    return read_matrix(path, samples_in="rows").to_df()


def _has_no_labels(path: Path) -> bool:
    """GEMMA's layout. A header of numeric IDs is told from it by being one line too many."""
    if path.suffix.lower() == ".xlsx":
        return False
    lines = read_lines(path)
    first = next(lines, (0, ""))[1].split()
    return bool(first) and all(map(is_number, first)) and 1 + sum(1 for _ in lines) == len(first)


def _read_ids(path: Path) -> pd.Index:
    """`FID IID`, or `IID` alone, under PLINK 2's header or none."""
    columns = list(zip(*(fields for _, fields in read_fields(path, None)), strict=False))
    if not columns:
        raise InputError(f"{path} holds no sample IDs.")
    if len(columns) == 1 or next(read_lines(path))[1].startswith("#IID"):
        return sample_index(columns[0], None, path)
    return sample_index(columns[1], columns[0], path)


def _square(n: int) -> Floats:
    require_memory(2 * 8.0 * n**2, f"A kinship matrix of {n:,} samples", "Use a sparse .grm.sp.")
    return np.empty((n, n))


def _read_packed(path: Path, n: int) -> Floats:
    """The lower triangle, row by row, in single precision."""
    if path.stat().st_size != 2 * n * (n + 1):
        raise InputError(f"The size of {path} does not fit the {n:,} IDs beside it.")
    matrix = _square(n)
    with path.open("rb") as file:
        for i in range(n):
            matrix[i, : i + 1] = matrix[: i + 1, i] = np.fromfile(file, "<f4", i + 1)
    return matrix


def _read_rows(path: Path, n: int) -> Floats:
    """Whole rows, or those of the lower triangle."""
    matrix, count = _square(n), 0
    for i, (line, fields) in enumerate(read_fields(path, None)):
        if i >= n or len(fields) not in (i + 1, n):
            raise InputError(f"Line {line} of {path} does not fit a matrix of {n:,} samples.")
        matrix[i, : i + 1] = matrix[: i + 1, i] = _numbers(fields[: i + 1], line, path)
        count += 1
    if count != n:
        raise InputError(f"{path} has {count:,} rows for {n:,} samples.")
    return matrix


def _read_pairs(path: Path, n: int) -> sparse.csr_array:
    """`i j value` for one triangle, with samples counted from 0."""
    entries = {}
    for line, fields in read_fields(path, None):
        *pair, value = _numbers(fields, line, path)
        if len(pair) != 2 or not all(i.is_integer() and 0 <= i < n for i in pair):
            raise InputError(
                f"Line {line} of {path} should hold two samples from 0 to {n - 1} and a value."
            )
        i, j = map(int, pair)
        entries[i, j] = entries[j, i] = value
    if not entries:
        raise InputError(f"{path} is empty.")
    return sparse.csr_array((list(entries.values()), np.array(list(entries)).T), shape=(n, n))


def _numbers(fields: list[str], line: int, path: Path) -> Floats:
    try:
        return np.array(fields, dtype=np.float64)
    except ValueError as error:
        raise InputError(f"Line {line} of {path} should hold numbers: {error}.") from error
