"""The kinship matrices that other programs write."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from genetests._utils import Floats, InputError, examples, require_memory, warn
from genetests.io.tables import sample_index
from genetests.io.text import (
    PathLike,
    existing_file,
    is_number,
    is_workbook,
    read_fields,
    read_lines,
)
from ._files import read_matrix
from ._tenx import read_market

_NAMED = re.compile(r"(.*\.(grm|rel|king|mtx))(\.bin|\.sp)?(\.gz|\.bz2|\.xz)?")
_PAIRS = re.compile(r"(.*\.kin)0?(\.gz)?")
_LEAST_KINSHIP = 2**-5.5  # of fourth-degree relatives; below it KING's estimates are noise


class KinshipFile(tuple[Any, pd.Index | None]):
    """(matrix, IDs), and what else is known of them."""

    source = ""
    families: pd.Index | None = None
    lists_only_relatives = False


def read_kinship(path: PathLike) -> tuple[Any, pd.Index | None]:
    """Read a kinship matrix of GCTA, PLINK, KING, SAIGE or GEMMA, or a square table.

    Parameters
    ----------
    path : str or path
        The matrix, and not its ID file, which must lie beside it where the format has one.

    Returns
    -------
    tuple
        The matrix, dense or sparse, and the sample IDs. Pass it to `fit` as `kinship`. KING's
        coefficients are doubled, so that the diagonal is about 1 in every format.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import mkdtemp
    >>> import genetests as gt
    >>> folder = Path(mkdtemp())
    >>> _ = (folder / "k.king").write_text("0.25")
    >>> _ = (folder / "k.king.id").write_text("#IID\\nmother\\nchild")
    >>> matrix, ids = gt.io.read_kinship(folder / "k.king")
    >>> matrix.tolist(), ids.tolist()
    ([[1.0, 0.5], [0.5, 1.0]], ['mother', 'child'])
    """
    file = existing_file(path)
    if file.suffix in (".id", ".zst") or file.name.endswith(".N.bin"):
        raise InputError(f"{file} is not the matrix itself, or not unpacked. Name the matrix.")
    if _PAIRS.fullmatch(file.name):
        return _read_relatives(file)
    ids = families = None
    if listing := kinship_id_file(file):
        ids, families = _read_ids(listing)
        read, name = _format_of(file)
        matrix = read(file, len(ids))
    elif _has_no_labels(file):
        warn(f"{file} has no sample IDs, and is taken to be in the order of the data.")
        matrix, name = _read_rows(file, len(next(read_fields(file, None))[1])), "a square matrix"
    else:
        table = read_matrix(file, samples_in="rows").to_df()
        if table.shape[0] != table.shape[1] or set(table.index) != set(table.columns):
            raise InputError(f"{file} must have the same sample IDs, once each, on both axes.")
        matrix, ids, name = table[table.index].to_numpy(), table.index, "a square table"
    result = KinshipFile((matrix, ids))
    result.source, result.families = f"{file.name} is {name}.", families
    return result


def kinship_id_file(path: Path) -> Path | None:
    named = _NAMED.fullmatch(path.name)
    stem = named[1] if named else path.name
    endings = (".sampleIDs.txt", ".sample", ".id") if stem.endswith(".mtx") else (".id",)
    beside = (path.with_name(stem + ending + gz) for ending in endings for gz in ("", ".gz"))
    found = next(filter(Path.is_file, beside), None)
    # A square table may be called .grm too.
    is_table = (
        named and named[2] != "mtx" and not named[3] and not found and not _is_all_numbers(path)
    )
    if named and not found and not is_table:
        raise InputError(f"{path} needs its samples' IDs beside it, in {stem}{endings[0]}.")
    return found


def _format_of(path: Path) -> tuple[Callable[[Path, int], Any], str]:
    named = _NAMED.fullmatch(path.name)
    program, ending = (named[2], named[3]) if named else ("rel", None)
    if program == "mtx":
        return _read_market, "SAIGE's sparse matrix"
    read = _read_packed if ending == ".bin" else _read_rows
    if program == "king":
        return (
            lambda path, n: 2.0 * read(path, n, diagonal=0.5),
            "KING's coefficients, which are doubled",
        )
    is_pairs = (
        program == "grm" and not ending and len(next(read_fields(path, None), (0, []))[1]) == 4
    )
    if ending == ".sp" or is_pairs:
        return lambda path, n: _read_pairs(path, n, first=int(is_pairs)), "GCTA's list of pairs"
    return read, "a relationship matrix"


def _is_all_numbers(path: Path) -> bool:
    return not is_workbook(path) and all(
        map(is_number, next(read_lines(path), (0, "-"))[1].split())
    )


def _has_no_labels(path: Path) -> bool:
    """GEMMA's layout. A header of numeric IDs is told from it by being one line too many."""
    if not _is_all_numbers(path):
        return False
    lines = read_lines(path)
    return len(next(lines)[1].split()) == 1 + sum(1 for _ in lines)


def _read_ids(path: Path) -> tuple[pd.Index, pd.Index | None]:
    """`FID IID`, or `IID` alone, under PLINK 2's header or none."""
    rows = [fields for _, fields in read_fields(path, None) if fields[0] not in ("FID", "IID")]
    if not (columns := list(zip(*rows, strict=False))):
        raise InputError(f"{path} holds no sample IDs.")
    if len(columns) == 1 or next(read_lines(path))[1].startswith("#IID"):
        return sample_index(columns[0], None, path), None
    return sample_index(columns[1], columns[0], path), pd.Index(columns[0])


def _square(n: int, diagonal: float | None) -> Floats:
    require_memory(2 * 8.0 * n**2, f"A kinship matrix of {n:,} samples", "Use a sparse .grm.sp.")
    return np.eye(n) * (diagonal or 0.0)


def _read_packed(path: Path, n: int, diagonal: float | None = None) -> Floats:
    """Rows, whole or of the lower triangle, in single or double precision: the size tells which."""
    widths = {"square": np.full(n, n), "triangle": np.arange(n) + (diagonal is None)}
    layouts = {each.sum() * size: (each, size) for each in widths.values() for size in (8, 4)}
    if path.stat().st_size not in layouts:
        raise InputError(f"The size of {path} does not fit the {n:,} IDs beside it.")
    matrix, (lengths, size) = _square(n, diagonal), layouts[path.stat().st_size]
    with path.open("rb") as file:
        for i, length in enumerate(lengths):
            row = np.fromfile(file, f"<f{size}", length)[: i + 1]
            matrix[i, : row.size] = matrix[: row.size, i] = row
    return _finite(matrix, path)


def _read_rows(path: Path, n: int, diagonal: float | None = None) -> Floats:
    """Whole rows, or those of the lower triangle. With a `diagonal`, a triangle leaves that out."""
    matrix, count, skipped = _square(n, diagonal), 0, 0
    for line, fields in read_fields(path, None):
        skipped = int(diagonal is not None and len(fields) < n) if not count else skipped
        if (i := count + skipped) >= n or len(fields) not in (count + 1, n):
            raise InputError(f"Line {line} of {path} does not fit a matrix of {n:,} samples.")
        count += 1
        matrix[i, :count] = matrix[:count, i] = _numbers(fields[:count], line, path)
    if count + skipped != n:
        raise InputError(f"{path} has {count:,} rows for {n:,} samples.")
    return _finite(matrix, path)


def _read_pairs(path: Path, n: int, first: int) -> sparse.csr_array:
    """`i j value` with samples counted from 0; or `i j variants value`, counted from 1."""
    entries = {}
    for line, fields in read_fields(path, None):
        *pair, value = _numbers(fields, line, path)
        if len(pair) != 2 + first or not all(
            i.is_integer() and 0 <= i - first < n for i in pair[:2]
        ):
            raise InputError(
                f"Line {line} of {path} should hold two samples from {first} to {n - 1 + first} "
                "and a value."
            )
        entries[int(pair[0]) - first, int(pair[1]) - first] = value
    return _symmetric(entries, n, path)


def _symmetric(entries: dict[tuple[int, int], float], n: int, path: Path) -> sparse.csr_array:
    if lacking := [i + 1 for i in range(n) if (i, i) not in entries]:
        raise InputError(f"{path} lacks the diagonal of sample {examples(lacking)} of {n:,}.")
    entries = {key: value for key, value in entries.items() if value}
    entries |= {(j, i): value for (i, j), value in entries.items()}
    matrix = sparse.csr_array((list(entries.values()), np.array(list(entries)).T), shape=(n, n))
    _finite(matrix.data, path)
    return matrix


def _read_market(path: Path, n: int) -> sparse.csr_array:
    if (matrix := read_market(path).tocoo()).shape != (n, n):
        raise InputError(f"{path} has the shape {matrix.shape}, for the {n:,} IDs beside it.")
    pairs = zip(matrix.row.tolist(), matrix.col.tolist(), strict=True)
    return _symmetric(dict(zip(pairs, matrix.data.tolist(), strict=True)), n, path)


def _read_relatives(path: Path) -> KinshipFile:
    """KING writes pairs within families to .kin, and the others to .kin0: both are read."""
    stem = _PAIRS.sub(r"\1", path.name)
    others = [path.with_name(stem + end) for end in ("", "0", ".gz", "0.gz")]
    files, places, entries = [*filter(Path.is_file, others)], dict[tuple[str, str], int](), {}
    for file in files:
        rows = ((number, line.split()) for number, line in read_lines(file))
        header = [
            re.sub("^I?ID", "ID", word.lstrip("#").upper()) for word in next(rows, (0, []))[1]
        ]
        if not {"ID1", "ID2", "KINSHIP"} <= set(header):
            raise InputError(f"The header of {file} lacks ID1, ID2 or Kinship.")
        for number, fields in rows:
            if len(fields) != len(header):
                raise InputError(f"Line {number} of {file} does not fit its header.")
            row = dict(zip(header, fields, strict=True))
            pair = [(row.get(f"FID{k}", row.get("FID", "")), row[f"ID{k}"]) for k in "12"]
            i, j = (places.setdefault(person, len(places)) for person in pair)
            if (value := _numbers([row["KINSHIP"]], number, file)[0]) >= _LEAST_KINSHIP:
                entries[i, j] = 2.0 * value
    if not places:
        raise InputError(f"{path} lists no pairs.")
    families, ids = map(list, zip(*places, strict=True))
    matrix = _symmetric(entries | {(i, i): 1.0 for i in places.values()}, len(ids), path)
    result = KinshipFile((matrix, sample_index(ids, families, path)))
    result.families, result.lists_only_relatives = (
        pd.Index(families) if all(families) else None,
        True,
    )
    names = " with ".join(file.name for file in files)
    result.source = f"{names} is KING's list of pairs; all others are taken as unrelated."
    return result


def _finite(values: Floats, path: Path) -> Floats:
    if not np.isfinite(values).all():
        raise InputError(
            f"{path} has values that are missing or infinite. Leave those samples out."
        )
    return values


def _numbers(fields: list[str], line: int, path: Path) -> Floats:
    try:
        return np.array(fields, dtype=np.float64)
    except ValueError as error:
        raise InputError(f"Line {line} of {path} should hold numbers: {error}.") from error
