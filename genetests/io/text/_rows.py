"""Split a text file or a worksheet into rows of cells, and find the header among them."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from genetests._utils import InputError, warn
from ._cells import is_value, name_key
from ._excel import is_workbook, worksheet_rows
from ._lines import TextLine, TextRow, read_lines

_SAMPLE_WORDS = ("sample", "subject", "patient", "individual", "participant", "donor", "cell")
SAMPLE_ID_NAMES = {stem + ending for stem in _SAMPLE_WORDS for ending in ("", "s", "id", "name")}
SAMPLE_ID_NAMES |= {"iid", "id", "eid", "barcode"}

_HEADER_STARTS = SAMPLE_ID_NAMES | {"fid"}
_SEPARATORS = "\t;,| "  # the first wins a tie; a space stands for any run of blanks
_LINES_INSPECTED = 60
SUMMARY_ROWS = {"total", "totals", "grandtotal", "sum", "mean", "average"}


def read_rows(
    path: Path, sep: str | None = None, encoding: str | None = None, sheet: str | None = None
) -> tuple[str, Iterator[TextRow]]:
    """The separator, and the rows that hold anything, with their cells trimmed."""
    if is_workbook(path):
        return "\t", (row for row in worksheet_rows(path, sheet) if any(row[1]))
    if sheet is not None:
        raise InputError(f"sheet={sheet!r} was given, but {path} is not an Excel workbook.")
    if sep is not None and len(sep := sep.replace("\\t", "\t")) != 1:
        raise InputError(f"sep must be one character (a space for any blanks), not {sep!r}.")
    lines = read_lines(path, encoding)
    head = list(islice(lines, _LINES_INSPECTED))
    if head and (declared := re.fullmatch(r'"?sep=(.)"?', head[0][1])):
        sep, head = sep or declared[1], head[1:]
    sep = sep or _detect_separator([line for _, line in head])
    return sep, split_lines(chain(head, lines), sep, path)


def split_lines(
    lines: Iterable[TextLine], sep: str, path: Path, lenient: bool = False
) -> Iterator[TextRow]:
    """A quoted cell may run on over several lines, unless `lenient` takes odd quotes for text."""
    source = iter(lines)
    for number, line in source:
        stands_alone = lenient or line.startswith("#")
        try:
            cells = _split(line, sep, () if stands_alone else (text for _, text in source))
        except csv.Error as error:
            if not stands_alone:
                raise InputError(
                    f"Line {number} of {path} has a quotation mark out of place: {line[:80]!r}."
                ) from error
            cells = list(map(str.strip, line.split(sep)))
        if any(cells):
            yield number, cells


def _split(line: str, sep: str, following: Iterable[str] = ()) -> list[str]:
    if '"' not in line:
        return line.split() if sep == " " else list(map(str.strip, line.split(sep)))

    def tidy(text: str) -> str:
        if sep == " ":
            return text.replace("\t", " ").strip() + "\n"
        return re.sub(f'" +(?={re.escape(sep)}|$)', '"', text) + "\n"

    texts = map(tidy, chain([line], following))
    cells = next(csv.reader(texts, delimiter=sep, skipinitialspace=True, strict=True))
    return list(map(str.strip, cells))


def _detect_separator(lines: list[str]) -> str:
    """The one that cuts the most lines into the same number of cells."""
    if lines and re.match(r"#?FID +IID\s", lines[0]):
        return " "
    widths, scores = {}, {}
    for sep in _SEPARATORS:
        rows = [_split(re.sub(r'"[^"]*"?', "quoted", line), sep) for line in lines]
        width = widths[sep] = _usual_width(rows)
        scores[sep] = sum(len(trimmed(row)) <= width <= len(row) for row in rows) * (width > 1)
    # Decimal commas cannot outnumber the cells that blanks make, so these blanks are inside cells.
    if widths[" "] < max(widths[","], widths[";"], widths["\t"]):
        scores[" "] = 0
    return max(scores, key=scores.__getitem__) if any(scores.values()) else " "


def _usual_width(rows: list[list[str]]) -> int:
    """The commonest length; in a tie that of the later row, since titles come first."""
    return Counter(map(len, reversed(rows))).most_common(1)[0][0] if rows else 0


def trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


@dataclass
class Grid:
    """A header and the rows below it, all of one width. `preview` repeats the first rows."""

    header_line: int
    header: list[str]
    preview: list[list[str]]
    rows: Iterator[TextRow]


def find_grid(rows: Iterator[TextRow], sep: str, path: Path) -> Grid:
    head = list(islice(rows, _LINES_INSPECTED))
    if not head:
        raise InputError(f"{path} is empty.")
    width = _usual_width([cells for _, cells in head])
    start = _find_header([cells for _, cells in head], width)
    number, header = head[start]
    below = head[start + 1 :]
    # R's write.table leaves the column of row names out of the header.
    if len(header) == width - 1 and any(len(trimmed(cells)) == width for _, cells in below):
        header = ["", *header]
    body = _even_rows(chain(below, rows), header, sep, path)
    preview = list(islice(body, _LINES_INSPECTED))
    names = [header[0].lstrip("# "), *header[1:]]
    return Grid(number, names, [cells for _, cells in preview], chain(preview, body))


def _find_header(rows: list[list[str]], width: int) -> int:
    """Skip titles, comments and rows of group names."""
    used = sorted(len(trimmed(cells)) for cells in rows)[len(rows) // 2]
    for index, cells in enumerate(rows[:-1]):
        n_names = sum(map(bool, cells))
        below = rows[index + 1]
        is_comment = cells[0].startswith("#")
        if below[0].startswith("#") and is_comment:
            continue
        is_complete = len(trimmed(cells)) <= width and len(cells) >= used and all(cells[1:used])
        if is_complete and not is_comment and name_key(below[0]) not in _HEADER_STARTS:
            return index
        is_wide_enough = len(cells) >= used - 1 and n_names >= min(used - 1, used / 2 + 1)
        if is_wide_enough and _is_data(below, rows[index + 2 :], used):
            return index
    return 0


def _is_data(cells: list[str], later: list[list[str]], used: int) -> bool:
    """Whether the row can be neither a header nor another line of the title."""
    if len(cells) < used or not any(cells[1:]) or name_key(cells[0]) in _HEADER_STARTS | {""}:
        return False
    pairs = (pair for row in later for pair in zip(cells, row, strict=False))
    recurs = any(name == cell for name, cell in pairs if name)
    return recurs or any(map(is_value, cells[1:used]))


def _even_rows(
    rows: Iterator[TextRow], header: list[str], sep: str, path: Path
) -> Iterator[TextRow]:
    width, named = len(header), len(trimmed(header))
    short = []
    for number, cells in rows:
        if cells[0].startswith(("#", "```")) and len(trimmed(cells)) != named:
            continue
        if cells == header:  # where two files were joined
            continue
        if any(cells[width:]) or (sep == " " and len(cells) < width):
            raise InputError(
                f"Line {number} of {path} has {len(trimmed(cells))} cells, but the header has "
                f"{width}. Quote cells that hold the separator, and write NA for missing values."
            )
        if name_key(cells[0]) in SUMMARY_ROWS:
            warn(f"Line {number} of {path}, {cells[0]!r}, is taken for a summary and left out.")
            continue
        if len(cells) < named:
            short.append(number)
        yield number, cells if len(cells) == width else (cells + [""] * width)[:width]
    if short:
        warn(
            f"{len(short)} rows of {path} are shorter than the header, the first on line "
            f"{short[0]}. Their last cells count as missing."
        )
