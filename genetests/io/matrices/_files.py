"""Matrices in files: .h5ad, and tables in either orientation."""

import glob
import re
import warnings
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from genetests._utils import Floats, InputError, check_choice, examples, warn
from genetests.io import text
from genetests.io.tables import Provenance
from genetests.io.text import SAMPLE_ID_NAMES, Grid, PathLike, is_value, name_key
from ._layouts import (
    HTSEQ_TALLIES,
    STAR_TALLIES,
    Table,
    is_feature_counts,
    own_layout,
    read_count_files,
    without_paths,
)
from ._tenx import is_tenx_h5, read_tenx_folder, read_tenx_h5, tenx_files

if TYPE_CHECKING:
    from anndata import AnnData

_PLINK_RAW_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
_FEATURE_WORDS = "gene|probe|symbol|feature|transcript|protein|ensembl|entrez|snp|variant|idref"
_FEATURE_HEADING = re.compile(rf"\D*({_FEATURE_WORDS})\D*")
_DATE = re.compile(r"\d\d?-(Mar|Sep|Oct|Dec)|\d{4}-\d\d-\d\d")


def read_matrix(
    path: PathLike | Iterable[PathLike],
    *,
    samples: Iterable[object] | None = None,
    samples_in: str | None = None,
    backed: bool = False,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> "AnnData":
    """Read a matrix of measurements, such as gene expression.

    Parameters
    ----------
    path : str, path or list
        An .h5ad file; a 10x folder or .h5; a GCT, a GEO series matrix or featureCounts' table; a
        list or pattern of HTSeq's or STAR's files; or any table (delimited text or .xlsx) with
        names in its first row and column.
    samples : list of str, optional
        Sample IDs, such as the index of a sample table. They tell which way a table lies, and
        select nothing.
    samples_in : {"rows", "columns"}, optional
        Says so outright.
    backed : bool
        Leave the values of an .h5ad file on disk.
    sep, decimal, encoding, sheet : str, optional
        As in `read_table`.

    Returns
    -------
    AnnData
        Samples × features. A table's columns of text go to `.var`, or to `.obs`.

    Examples
    --------
    >>> import genetests as gt
    >>> gt.datasets.leukemia()[:, :9].to_df().T.to_csv("genes.csv")
    >>> gt.io.read_matrix("genes.csv", samples_in="columns").shape
    (128, 9)
    """
    import anndata

    files = matrix_files(path)
    if samples_in is not None:
        check_choice("samples_in", samples_in, ("rows", "columns"))
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    file, known = files[0], None if samples is None else text.as_labels(samples)
    is_hdf = text.suffix(file) == ".h5ad" or text.first_bytes(file, 4) == b"\x89HDF"
    is_h5ad = is_hdf and not is_tenx_h5(file)
    if backed and not is_h5ad:
        raise InputError(f"Only an .h5ad file can stay on disk, and {file} is not one.")
    with warnings.catch_warnings():
        # Duplicate samples are an error below, and duplicate features are told when sets match.
        warnings.filterwarnings("ignore", ".* names are not unique")
        if is_h5ad:
            adata, name = _read_h5ad(file, backed), "an AnnData"
        elif is_hdf or tenx_files(file):
            adata, name = read_tenx_h5(file) if is_hdf else read_tenx_folder(*files), "10x counts"
        else:
            if len(files) > 1:
                table = read_count_files(files, encoding)
            elif read := own_layout(file, encoding):
                table = read(file, encoding)
            else:
                sep, rows = text.read_rows(file, sep, encoding, sheet)
                table = _read_plain(
                    text.find_grid(rows, sep, file), sep, decimal, file, known, samples_in
                )
            adata, name = anndata.AnnData(table.values, table.obs, table.var), table.format
    text.check_unique_samples(adata.obs_names, file)
    title = file.name + f" with {len(files) - 1} more files" * (len(files) > 1)
    Provenance(f"{title} is {name}, {adata.n_obs:,} samples × {adata.n_vars:,} features.").put_on(
        adata.obs
    )
    return adata


def matrix_files(path: PathLike | Iterable[PathLike]) -> list[Path]:
    """One file; or Cell Ranger's three; or one for each sample, from a list or a pattern."""
    if isinstance(path, list | tuple) and path:
        return [text.existing_file(each) for each in path]
    if not isinstance(path, PathLike):
        return [text.existing_file(path)]  # type: ignore[arg-type]
    file = Path(path).expanduser()
    if not file.exists() and re.search(r"[*?\[]", str(file)):
        if not (found := sorted(glob.glob(str(file)))):
            raise InputError(f"No file matches {path}.")
        return [text.existing_file(each) for each in found]
    return tenx_files(file) or [text.existing_file(file)]


def has_own_samples(path: PathLike, encoding: str | None) -> bool:
    """Whether its format says which way it lies. It may then hold variables of the samples too."""
    file, *others = matrix_files(path)
    if others or text.suffix(file) == ".h5ad" or text.first_bytes(file, 4) == b"\x89HDF":
        return True
    return own_layout(file, encoding) is not None


def _read_plain(
    grid: Grid,
    sep: str,
    decimal: str | None,
    path: Path,
    samples: pd.Index | None,
    samples_in: str | None,
) -> Table:
    values, down, across = _read_grid(grid, sep, decimal, path)
    across.index, name = without_paths(across.index, samples), "a table"
    if is_feature_counts(grid.header):
        name, samples_in = "featureCounts' table", "columns"
    if (is_tally := down.index.isin([*HTSEQ_TALLIES, *STAR_TALLIES])).any():
        values, down, samples_in = values[~is_tally], down[~is_tally].copy(), "columns"
    if (samples_in or _orientation(down.index, across.index, samples, path)) == "columns":
        values, down, across = values.T, across, down
        name += " with the samples in columns" * (name == "a table")
    _check_names(down, across, path)
    return Table(values, down, across, name)


def _read_h5ad(path: Path, backed: bool) -> "AnnData":
    import anndata

    try:
        return anndata.read_h5ad(path, backed="r" if backed else None)
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"Cannot read {path} as an .h5ad file: {error}") from error


def _read_grid(
    grid: Grid, sep: str, decimal: str | None, path: Path
) -> tuple[Floats, pd.DataFrame, pd.DataFrame]:
    """The numbers, what describes their rows, and what describes their columns."""
    id_column, described, measured = _column_roles(grid, path)
    sample = list(dict.fromkeys(chain.from_iterable(row[measured[0] :] for row in grid.preview)))
    decimal = decimal or text.decimal_mark(sample, set(), sep, str(path))
    run = slice(measured[0], measured[-1] + 1)
    is_one_run = len(measured) == run.stop - run.start
    ids, descriptions, rows = [], [], []
    for number, cells in grid.rows:
        chosen = cells[run] if is_one_run else [cells[j] for j in measured]
        values, words = text.to_numbers(chosen, decimal)
        if words:
            raise InputError(
                f"Line {number} of {path} has {chosen[words[0]]!r} in column "
                f"{grid.header[measured[words[0]]]!r}, which is not a number. "
                "Write NA for a missing value, or give the decimal mark."
            )
        if not cells[id_column]:
            warn(f"Line {number} of {path} has no name in its first column, and is left out.")
            continue
        ids.append(cells[id_column])
        descriptions.append([cells[j] for j in described])
        rows.append(values)
    if not rows:
        raise InputError(f"The first column of {path} is empty; it should name the rows.")
    down = pd.DataFrame(index=pd.Index(ids, name=grid.header[id_column] or None))
    for j, texts in zip(described, zip(*descriptions, strict=True), strict=True):
        down[grid.header[j] or f"column {j + 1}"] = pd.Categorical(text.to_labels(texts)[0])
    if is_feature_counts(grid.header):
        down[grid.header[5]] = text.to_numbers([cells[4] for cells in descriptions], ".")[0]
    return np.array(rows), down, pd.DataFrame(index=[grid.header[j] for j in measured])


def _column_roles(grid: Grid, path: Path) -> tuple[int, list[int], list[int]]:
    """The column of row names, those that describe the rows, and those of measurements."""
    header = grid.header
    if not grid.preview:
        raise InputError(f"{path} has a header but no rows.")
    columns = list(zip(*grid.preview, strict=True))
    is_text = [_is_text(cells) for cells in columns]
    if is_feature_counts(header):
        is_text[:6] = [True] * 6
    id_column, start = _id_column(header, columns, is_text)
    if all(re.fullmatch(r"-?\d+[.,]\d+", cell) for cell in columns[id_column]):
        raise InputError(
            f"The first column of {path} should name the rows, but has {examples(columns[0])}."
        )
    others = [j for j in range(start, len(header)) if j != id_column]
    described = [j for j in others if is_text[j]]
    measured = [j for j in others if not is_text[j] and (header[j] or any(columns[j]))]
    if not measured:
        raise InputError(f"{path} has no column of numbers: its header is {examples(header)}.")
    for j in measured:
        if not header[j]:
            raise InputError(f"Column {j + 1} of {path} has no name on line {grid.header_line}.")
    if header[0] and all(re.fullmatch(r"-?\d+\.\d+|[012]", header[j]) for j in measured):
        raise InputError(
            f"{path} seems to have no header: line {grid.header_line} holds {examples(header)}."
        )
    return id_column, described, measured


def _id_column(
    header: list[str], columns: list[tuple[str, ...]], is_text: list[bool]
) -> tuple[int, int]:
    """The column that names the rows, and the first one that may hold data."""
    keys = [name_key(name) for name in header]
    if keys[:2] == ["fid", "iid"]:
        return 1, 6 if header[:6] == _PLINK_RAW_COLUMNS else 2
    if is_text[0] or keys[0] in SAMPLE_ID_NAMES or _FEATURE_HEADING.fullmatch(keys[0]):
        return 0, 1
    row_numbers = [tuple(map(str, range(first, first + len(columns[0])))) for first in (0, 1)]
    if not header[0]:
        has_names_next = len(header) > 1 and (is_text[1] or keys[1] in SAMPLE_ID_NAMES)
        return (1, 2) if columns[0] in row_numbers and has_names_next else (0, 1)
    if keys[-1] in SAMPLE_ID_NAMES or (is_text[-1] and _FEATURE_HEADING.fullmatch(keys[-1])):
        return len(header) - 1, 0
    return 0, 1


def _is_text(cells: tuple[str, ...]) -> bool:
    """A stray word among numbers is a mistake to report, and does not make a column text."""
    filled = [cell for cell in cells if cell]
    if all(map(is_value, filled[:3])) and all(map(is_value, filled[-3:])):
        return False
    return sum(map(is_value, filled)) < len(filled) / 2


def _orientation(
    down: pd.Index, across: pd.Index, samples: Iterable[object] | None, path: Path
) -> str:
    if samples is None:
        corner = name_key(down.name or "")
        if _FEATURE_HEADING.fullmatch(corner):
            return "columns"
        if corner == "id" or corner not in SAMPLE_ID_NAMES:
            warn(
                f"The rows of {path} ({examples(down)}) are taken for the samples. "
                "To be sure, give samples or samples_in."
            )
        return "rows"
    known = text.as_labels(samples)
    in_rows, in_columns = (known.isin(labels).sum() for labels in (down, across))
    if not in_rows and not in_columns:
        raise InputError(
            f"None of the samples ({examples(known)}) is in {path}: its rows are "
            f"{examples(down)}, and its columns {examples(across)}."
        )
    if 2 * min(in_rows, in_columns) > max(in_rows, in_columns):
        raise InputError(
            f"The sample IDs match {in_rows:,} rows and {in_columns:,} columns of {path}. "
            "Say where the samples are: samples_in='rows' or samples_in='columns'."
        )
    return "rows" if in_rows > in_columns else "columns"


def _check_names(obs: pd.DataFrame, var: pd.DataFrame, path: Path) -> None:
    if len(obs.columns):
        warn(
            f"{path} has columns of text ({examples(obs.columns)}), which go to .obs. "
            "Every column of numbers is taken for a feature."
        )
    if dates := [name for name in var.index if _DATE.fullmatch(name)]:
        warn(f"A spreadsheet seems to have turned genes in {path} into dates: {examples(dates)}.")
