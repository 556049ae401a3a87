"""Tables of genes × samples whose layout a program has fixed. Each knows its own first lines."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from genetests._utils import Floats, InputError
from genetests.io import text
from genetests.io.text import TextRow

HTSEQ_TALLIES = (
    "__no_feature",
    "__ambiguous",
    "__too_low_aQual",
    "__not_aligned",
    "__alignment_not_unique",
)
STAR_TALLIES = ("N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous")
_FEATURE_COUNTS = ["geneid", "chr", "start", "end", "strand", "length"]
_ALIGNMENTS = re.compile(
    r"([._-]?(Aligned|sortedByCoord|sorted|out|dedup))*\.(bam|sam|cram)$", re.I
)
_COUNT_FILE = re.compile(r"([._-]?(ReadsPerGene|out|tab|htseq|counts?|txt|tsv|gz))+$", re.I)
_TALLY = re.compile(rf'"?({"|".join(HTSEQ_TALLIES + STAR_TALLIES)})"? *(?P<sep>[\t,;| ])')
_STRANDED = 0.8  # the share of the reads that is on one strand


class Table(NamedTuple):
    values: Floats  # samples × genes
    obs: pd.DataFrame
    var: pd.DataFrame
    format: str


def own_layout(path: Path, encoding: str | None) -> Callable[[Path, str | None], Table] | None:
    if text.is_workbook(path):
        return None
    with closing(text.read_lines(path, encoding)) as lines:
        head = [line.replace('"', "").split() or [""] for _, line in islice(lines, 3)]
    if len(head) > 1 and re.fullmatch(r"#1\.[23],*", head[0][0]):
        return _read_gct
    if head and head[0][0].startswith(("!Series_", "!Sample_")):
        return _read_geo
    if _is_one_sample(path, encoding):
        return lambda path, encoding: read_count_files([path], encoding)
    return None


def _is_one_sample(path: Path, encoding: str | None) -> bool:
    """Such a file has tallies and no header. STAR's come first and HTSeq's last."""
    with closing(text.read_lines(path, encoding)) as lines:
        head = [re.split(r'[\s,;|"]+', line.strip('" \t')) for _, line in islice(lines, 8)]
    rows = [row for row in head if len(row) > 1 and not row[0].startswith("#")]
    if not rows or not text.is_number(rows[0][-1]):
        return False
    if rows[0][0] == STAR_TALLIES[0]:
        return True
    is_narrow = sum(map(text.is_number, rows[-1][-2:])) == 1
    return is_narrow and _count_rows(path, encoding) is not None


def _count_rows(path: Path, encoding: str | None) -> list[TextRow] | None:
    """Split as the tallies' lines are. None if there are no tallies."""
    lines = [line for line in text.read_lines(path, encoding) if line[1][0] not in "#`"]
    if tally := next(filter(None, (_TALLY.match(line) for _, line in lines)), None):
        rows = text.split_lines(lines, tally["sep"], path, lenient=True)
        return [(number, text.trimmed(cells)) for number, cells in rows]
    return None


def _rows(path: Path, encoding: str | None) -> Iterator[TextRow]:
    return text.split_lines(text.read_lines(path, encoding), "\t", path, lenient=True)


def _numbers(
    rows: Iterable[TextRow], start: int, width: int, path: Path
) -> tuple[list[list[str]], Floats]:
    """Each row's first cells, and the others as samples × rows."""
    labels, values = [], []
    for number, cells in rows:
        numbers, words = text.to_numbers((cells + [""] * width)[start:width], ".")
        if words or any(cells[width:]) or not cells[0]:
            found = f"has {cells[start + words[0]]!r}" if words else f"has {len(cells):,} cells"
            raise InputError(
                f"Line {number} of {path} should hold a name and {width - start:,} numbers, "
                f"with tabs between them, but {found}."
            )
        labels.append(cells[:start])
        values.append(numbers)
    if not values or width <= start:
        raise InputError(f"{path} holds no values.")
    return labels, np.array(values).T


def _variable(cells: list[str]) -> Floats | pd.Categorical:
    numbers, words = text.to_numbers(cells, ".")
    return pd.Categorical(text.to_labels(cells)[0]) if words else numbers


def _read_gct(path: Path, encoding: str | None) -> Table:
    """Version 1.2 has a description of each gene; 1.3 any number, and rows on the samples too."""
    rows = _rows(path, encoding)
    head = [text.trimmed(cells) for _, cells in islice(rows, 3)]
    sizes = " ".join(head[1]).split()
    if len(head) < 3 or len(sizes) not in (2, 4) or not all(map(str.isdecimal, sizes)):
        raise InputError(
            f"Line 2 of {path} should hold its numbers of rows and columns, between tabs."
        )
    n_genes, n_samples, n_described, n_variables = map(int, [*sizes, "1", "0"][:4])
    start, header = 1 + n_described, head[2]
    obs = pd.DataFrame(index=header[start:])
    for _, cells in islice(rows, n_variables):
        obs[cells[0]] = _variable((cells + [""] * len(header))[start : len(header)])
    labels, values = _numbers(rows, start, len(header), path)
    if values.shape != (n_samples, n_genes):
        raise InputError(
            f"{path} announces {n_genes:,} genes and {n_samples:,} samples, but has "
            f"{values.shape[1]:,} and {values.shape[0]:,}. It may be cut short."
        )
    ids, *columns = map(list, zip(*labels, strict=True))
    var = pd.DataFrame(index=pd.Index(ids, name=header[0] or None))
    for name, cells in zip(header[1:start], columns, strict=True):
        var[name] = pd.Categorical(text.to_labels(cells)[0])
    return Table(values, obs, var, f"GCT {head[0][0][1:4]}")


def _read_geo(path: Path, encoding: str | None) -> Table:
    """Each `name: value` among the samples' characteristics is a variable."""
    rows, variables = _rows(path, encoding), dict[str, dict[int, str]]()
    for _, (key, *cells) in rows:
        if key == "!series_matrix_table_begin":
            break
        for sample, cell in enumerate(cells if key.startswith("!Sample_") else []):
            name, colon, value = cell.partition(":")
            if key.startswith("!Sample_characteristics") and colon:
                variables.setdefault(name.strip(), {})[sample] = value.strip()
            elif key in ("!Sample_title", "!Sample_source_name_ch1"):
                variables.setdefault(key[8:].removesuffix("_ch1"), {})[sample] = cell
    body = list(rows)
    if not body or body[-1][1][0] != "!series_matrix_table_end":
        raise InputError(f"{path} lacks the end of its table. It may be cut short.")
    if len(body) < 3:
        raise InputError(
            f"{path} has no values. GEO keeps those of RNA-seq in supplementary files."
        )
    header = text.trimmed(body[0][1])
    labels, values = _numbers(body[1:-1], 1, len(header), path)
    obs = pd.DataFrame(index=header[1:])
    for name, cells_of in variables.items():
        obs[name] = _variable([cells_of.get(sample, "") for sample in range(len(obs))])
    return Table(values, obs, pd.DataFrame(index=[row[0] for row in labels]), "a GEO series matrix")


def read_count_files(paths: list[Path], encoding: str | None) -> Table:
    """HTSeq's or STAR's, one for each sample. Of STAR's three counts, that of the reads' strand."""
    tables = [_count_file(path, encoding) for path in paths]
    for path, table in zip(paths, tables, strict=True):
        if table.shape != tables[0].shape or not table.index.equals(tables[0].index):
            raise InputError(f"{path} and {paths[0]} do not count the same genes in the same way.")
    counts, column, name = np.array([table.to_numpy() for table in tables]), 0, "HTSeq's counts"
    if counts.shape[2] == 3:
        forward, reverse = counts[:, :, 1:].sum(axis=(0, 1))
        column = (1 + (reverse > forward)) * (
            max(forward, reverse) > _STRANDED * (forward + reverse)
        )
        name = f"STAR's {('unstranded', 'forward', 'reverse')[column]} counts"
    names = _distinct([_COUNT_FILE.sub("", path.name) for path in paths], paths)
    return Table(counts[:, :, column], pd.DataFrame(index=names), tables[0][[]], name)


def _count_file(path: Path, encoding: str | None) -> pd.DataFrame:
    if not (rows := _count_rows(path, encoding)):
        raise InputError(
            f"{path} is not one sample's counts from HTSeq or STAR: it has no row such as "
            "__no_feature or N_unmapped."
        )
    is_star, tallies = rows[0][1][0] == STAR_TALLIES[0], (*HTSEQ_TALLIES, *STAR_TALLIES, "Total")
    rows = [row for row in rows if row[1][0] not in tallies]
    width = 4 if is_star or not rows else len(rows[0][1])
    labels, values = _numbers(rows, 1 if is_star else width - 1, width, path)
    if np.isnan(values).any():
        raise InputError(
            f"{path} lacks a count of {labels[np.isnan(values).any(axis=0).argmax()][0]!r}."
        )
    return pd.DataFrame(values.T, [row[0] for row in labels])


def is_feature_counts(header: list[str]) -> bool:
    return [name.casefold() for name in header[:6]] == _FEATURE_COUNTS


def without_paths(names: pd.Index, samples: pd.Index | None) -> pd.Index:
    """Counting programs name a sample by its alignments' file: /data/s1.sorted.bam is s1."""
    if not all(map(_ALIGNMENTS.search, names)):
        return names
    paths = [Path(name.replace("\\", "/")) for name in names]
    shortest = _distinct([_ALIGNMENTS.sub("", path.name) for path in paths], paths)
    spellings = [shortest, names, [p.name for p in paths], [p.stem for p in paths]]
    spellings += [[p.name.partition(".")[0] for p in paths], [p.parent.name for p in paths]]
    choices = [pd.Index(each) for each in spellings if len(set(each)) == len(names)] or [names]
    return choices[0] if samples is None else max(choices, key=lambda c: c.isin(samples).sum())


def _distinct(names: list[str], paths: list[Path]) -> list[str]:
    """Or else the folders' names, where each sample has a folder."""
    is_named = all(names) and len(set(names)) == len(names)
    return names if is_named else [path.absolute().parent.name for path in paths]
