"""Sample tables: phenotypes, covariates and the like."""

import re
from collections.abc import Collection, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from genetests._utils import Floats, InputError, check_choice, examples, suggestion, warn
from genetests.io import text
from genetests.io.text import (
    SAMPLE_ID_NAMES,
    Grid,
    PathLike,
    is_number,
    is_value,
    name_key,
)
from ._cls import read_cls
from ._plink_samples import (
    PEDIGREE_COLUMNS,
    is_case_control,
    read_sample_file,
    sample_index,
    without_none,
)
from ._provenance import Provenance

_CellsByColumn = dict[str, Any]  # text; or floats, where a column is plainly that

_MOSTLY_NUMBERS = 0.75
_ZERO_PADDED_CODE = re.compile(r"0\d\d+")
_DECIMAL = re.compile(r"-?\d+\.\d+")
_PLINK_SUFFIXES = (".cov", ".covar", ".phe", ".pheno", ".eigenvec")
_SAMPLE_FILES = (".fam", ".psam", ".sample")
_SUSPECT_CODES = (-9, -99, -999, -9999)


def read_table(
    path: PathLike,
    *,
    id_column: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    plink_codes: bool | Collection[str] | None = None,
) -> pd.DataFrame:
    """Read a table with a row for each sample.

    The separator, encoding, compression, decimal mark and header row are detected.

    Parameters
    ----------
    path : str or path
        Delimited text, an .xlsx workbook, or a .fam, .psam, .sample or .cls file.
    id_column : str, optional
        The column of sample IDs. By default `IID`, else the first column or one with a name
        such as `sample`.
    sep, decimal, encoding : str, optional
        Overrule the detection. `sep=" "` stands for any run of blanks.
    sheet : str, optional
        The worksheet, by default the first that holds a table.
    plink_codes : bool or list of str, optional
        Whether, or in which columns, −9 is missing, and 0 too beside 1 (control) and 2 (case).
        By default −9 is missing in PLINK's tables, and such a 0 only in a binary outcome.

    Returns
    -------
    DataFrame
        Indexed by sample ID as text. Numbers are float64; labels are trimmed, and take their
        commonest spelling where they differ only in case.

    Examples
    --------
    >>> import genetests as gt
    >>> list(gt.io.read_table("datasets/mice/phenotypes.csv"))
    ['sex', 'cd8', 'cd8_high', 'mch']
    """
    file = text.existing_file(path)
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    if text.suffix(file) == ".cls":
        source = Provenance(f"{file.name} is a .cls file, in the order of the data.")
        return source.put_on(read_cls(file, encoding), is_by_order=True)
    has_header = True
    if text.suffix(file) in _SAMPLE_FILES:
        sep, (header, by_column) = " ", read_sample_file(file, encoding)
    else:
        sep, found = text.read_rows(file, sep, encoding, sheet)
        grid = text.find_grid(found, sep, file)
        header, by_column = _header_and_columns(grid, sep, file, id_column, decimal)
        has_header = header is grid.header

    columns = _named_columns(header, by_column, file)
    if len(columns) < 2:
        raise InputError(f"{file} has one column, {next(iter(columns))!r}. Is sep={sep!r} right?")
    id_name = _id_column(columns, id_column, file)
    if not all(ids := columns[id_name]):
        unnamed = f"{ids.count('')} rows of {file} have no ID and are left out"
        warn(f"{unnamed}: the first is row {ids.index('') + 1} below the header.")
        kept = [row for row, id_ in enumerate(ids) if id_]
        by_column = [_some(cells, kept) for cells in by_column]
        columns = _named_columns(header, by_column, file)
    has_iid = name_key(id_name) == "iid"
    index = _index(columns, id_name, file)
    # PLINK reads only tables cut at blanks, so a CSV needs an FID to count as one of its own.
    is_plink = has_iid and (sep in " \t" or any(name_key(name) == "fid" for name in columns))
    coded = _plink_coded(plink_codes, is_plink, columns)

    texts = [cells[:1000] for cells in columns.values() if not isinstance(cells, np.ndarray)]
    nearby = text.proven_marks(chain(*texts)) | set("." * (len(texts) < len(columns)))
    table, case_coded = {}, []
    is_plink_2 = is_plink and (
        text.suffix(file) == ".psam" or text.first_bytes(file, 4) in (b"#FID", b"#IID")
    )
    for name, cells in columns.items():
        where = f"Column {name!r} of {file}"
        if has_iid and name.upper() in PEDIGREE_COLUMNS:
            table[name] = list(cells)
            continue
        if not isinstance(values := cells, np.ndarray):
            cells = without_none(cells) if is_plink_2 else cells
            mark = decimal or text.decimal_mark(cells, nearby, sep, where)
            values = _convert(cells, mark, index, where)
        if isinstance(values, np.ndarray) and name in coded:
            is_sure = plink_codes is not None or name.upper() == "SEX"
            is_sure |= name == "PHENO1" and text.suffix(file) in _SAMPLE_FILES
            case_coded += [name] * (is_case_control(values) and not is_sure)
            _apply_plink_codes(values, where, plink_codes is None, zeros_too=is_sure)
        elif isinstance(values, np.ndarray) and plink_codes is None:
            _check_codes(values, where, has_iid)
        table[name] = values
    result = pd.DataFrame(table, index=index)
    families = pd.Series(table["FID"], index) if has_iid and "FID" in table else None
    kind = "PLINK table" if is_plink else "table"
    source = Provenance(f"{file.name} is a {kind} of {len(index):,} samples, by {id_name!r}.")
    return source.put_on(result, families=families, case_coded=case_coded, has_header=has_header)


def _header_and_columns(
    grid: Grid, sep: str, path: Path, id_column: str | None, decimal: str | None
) -> tuple[list[str], list[Any]]:
    header, n_skipped = _header(grid, sep, path), grid.header_line
    rows = (cells for _, cells in grid.rows)
    if header is not grid.header:
        rows, n_skipped = chain([grid.header], rows), n_skipped - 1  # type: ignore[assignment]
    labels = {*SAMPLE_ID_NAMES, *map(name_key, [*PEDIGREE_COLUMNS, header[0], id_column or ""])}
    numbers = [
        j
        for j, (name, *cells) in enumerate(zip(header, *grid.preview, strict=True))
        if name_key(name) not in labels and decimal != "," and text.proven_marks(cells) == {"."}
    ]
    plain = text.plain_columns(path, sep, len(header), n_skipped, numbers)
    return header, plain or list(zip(*rows, strict=True))


def _some(cells: Any, rows: list[int]) -> Any:
    return cells[rows] if isinstance(cells, np.ndarray) else [cells[row] for row in rows]


def _header(grid: Grid, sep: str, path: Path) -> list[str]:
    header = grid.header
    columns = list(zip(header, *grid.preview, strict=True))[1:]
    numeric = [name for name, *c in columns if any(map(is_number, c)) and all(map(is_value, c))]
    names_ids = not header[0] or any(name_key(name) in SAMPLE_ID_NAMES for name in header)
    if names_ids or not numeric or not all(map(is_value, numeric)):
        return header
    # PLINK's phenotype and covariate files may go without a header.
    pairs, stem = [tuple(cells[:2]) for cells in grid.preview], "PHENO"
    are_ids = len(set(pairs)) == len(pairs) and (
        len({iid for _, iid in pairs}) == len(pairs)
        or text.suffix(path) in _PLINK_SUFFIXES
        or len({fid for fid, _ in pairs}) < len(pairs)
    )
    if (
        sep in " \t"
        and len(header) > 2
        and are_ids
        and not all(map(_DECIMAL.fullmatch, (p[1] for p in pairs)))
    ):
        if text.suffix(path) == ".eigenvec":
            stem = "PC"
        else:
            warn(f"{path} has no header, and is read as PLINK's FID, IID, PHENO1, ...")
        return ["FID", "IID", *(f"{stem}{number}" for number in range(1, len(header) - 1))]
    raise InputError(
        f"{path} seems to have no header: line {grid.header_line} holds {examples(header, 4)}. "
        "Add a row that names the columns, with 'sample' above the IDs."
    )


def _named_columns(header: list[str], by_column: list[Any], path: Path) -> _CellsByColumn:
    if not by_column or not len(by_column[0]):
        raise InputError(f"{path} has a header but no samples.")
    columns: _CellsByColumn = {}
    for position, (name, cells) in enumerate(zip(header, by_column, strict=True), 1):
        if name in columns and not pd.Series(cells).equals(pd.Series(columns[name])):
            raise InputError(f"{path} has two different columns named {name!r}.")
        if name or any(cells):
            columns[name or f"column {position}"] = cells
    return columns


def _id_column(columns: _CellsByColumn, wanted: str | None, path: Path) -> str:
    if wanted is not None:
        if wanted not in columns:
            raise InputError(f"{path} has no column {wanted!r}. {suggestion(wanted, columns)}")
        return wanted
    first = next(iter(columns))
    named = [name for name in columns if name_key(name) in SAMPLE_ID_NAMES and any(columns[name])]
    for name in named:
        if name_key(name) == "iid":
            return name
    ids = [id_ for id_ in columns[first] if id_]
    is_distinct_text = len(set(ids)) == len(ids) and not all(map(is_value, ids))
    if not ids and not named:
        raise InputError(f"The first column of {path} is empty. Name the IDs with id_column.")
    if not named or first in named or is_distinct_text:
        return first
    # The first column holds row numbers or data.
    chosen = max(named, key=lambda name: len(set(columns[name])))
    return chosen if len(set(columns[chosen])) >= len(set(ids)) else first


def _index(columns: _CellsByColumn, id_name: str, path: Path) -> pd.Index:
    """Take the IDs out of `columns`."""
    ids = columns.pop(id_name)
    # IDs that passed through a float: pandas writes 1005.0, and R writes 1e+05.
    if all(re.fullmatch(r"\d+(\.0)?|\d(\.\d+)?e\+\d\d", id_) for id_ in ids):
        ids = [f"{float(id_):.0f}" if "e" in id_ else id_.removesuffix(".0") for id_ in ids]
    families = next((cells for name, cells in columns.items() if name_key(name) == "fid"), None)
    if name_key(id_name) == "iid":
        return sample_index(ids, families, path)
    index = pd.Index(ids, name=None if id_name == "column 1" else id_name)
    text.check_unique_samples(index, f"Column {id_name!r} of {path}")
    return index


def _plink_coded(
    choice: bool | Collection[str] | None, is_plink: bool, columns: _CellsByColumn
) -> set[str]:
    if choice is None or isinstance(choice, bool):
        return set(columns) if (is_plink if choice is None else choice) else set()
    names = [choice] if isinstance(choice, str) else list(choice)
    for name in names:
        if name not in columns:
            raise InputError(f"plink_codes names no column {name!r}. {suggestion(name, columns)}")
    return set(names)


def _convert(cells: Sequence[str], decimal: str | None, ids: pd.Index, where: str) -> Any:
    """Floats if every cell allows it, else a list of labels."""
    numbers, words = text.to_numbers(cells, decimal)
    n_numbers = np.count_nonzero(~np.isnan(numbers))
    if not words and not any(map(_ZERO_PADDED_CODE.fullmatch, set(cells))):
        return numbers
    labels, replaced = text.to_labels(cells)
    if {label.casefold() for label in labels if label is not None} <= {"true", "false"}:
        return np.array([np.nan if x is None else x.casefold() == "true" for x in labels], float)
    if words and n_numbers >= _MOSTLY_NUMBERS * (n_numbers + len(words)):
        warn(
            f"{where} is mostly numbers, but is read as text because sample {ids[words[0]]!r} has "
            f"{cells[words[0]]!r}. Correct such cells, or write NA."
        )
    if replaced:
        cell, label = next(iter(replaced.items()))
        warn(f"{where} spells a label in several ways: {cell!r} is read as {label!r}.")
    return [np.nan if label is None else label for label in labels]


def _apply_plink_codes(values: Floats, where: str, announce: bool, zeros_too: bool) -> None:
    if zeros_too and is_case_control(values) and (zeros := values == 0).any():
        values[zeros] = np.nan
        if announce:
            warn(
                f"{where} is read as PLINK codes it: 1 is a control, 2 a case and 0 missing "
                f"({zeros.sum():,} samples). If 0 is a real value, use plink_codes=False."
            )
    nines = values == -9
    if announce and nines.any() and np.any((np.abs(values + 9) <= 1) & ~nines):
        warn(
            f"{where} has -9 among similar values, and it is read as missing, as in PLINK. "
            "If it is a real value, use plink_codes=False."
        )
    values[nines] = np.nan


def _check_codes(values: Floats, where: str, has_iid: bool) -> None:
    """Outside PLINK's tables, -9 is missing only where nothing else can be meant."""
    present = np.unique(values[~np.isnan(values)])
    if has_iid and present.tolist() == [0, 1, 2]:
        warn(f"{where} has 0, 1 and 2, read as numbers. If 0 means missing, use plink_codes=True.")
    if len(present) < 2 or present[0] not in _SUSPECT_CODES or present[1] < present[0] / 2:
        return
    if present[0] == -9 and (has_iid or set(present[1:]) <= {0, 1, 2}):
        warn(f"{where} has -9 far from its other values, and it is read as missing.")
        _apply_plink_codes(values, where, announce=True, zeros_too=True)
    else:
        way_out = "use plink_codes=True" if present[0] == -9 else "write NA"
        warn(f"{where} has {present[0]:g}, read as a number. If it means missing, {way_out}.")
