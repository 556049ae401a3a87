"""The rows of an Excel worksheet, as the text that they show."""

import unicodedata
from collections.abc import Iterator
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile

from genetests._utils import InputError, import_extra, suggestion, warn
from ._labels import as_label
from ._lines import TextRow, first_bytes


def is_workbook(path: Path) -> bool:
    start = first_bytes(path, 4)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path} is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    return start == b"PK\x03\x04"


def worksheet_rows(path: Path, sheet: str | None) -> Iterator[TextRow]:
    openpyxl = import_extra("openpyxl", "excel", "Reading Excel files")
    try:
        with path.open("rb") as file:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            for worksheet in book.worksheets:
                # Some programs record a wrong size, which would cut rows off.
                worksheet.reset_dimensions()
            rows = [list(map(_shown, row)) for row in _choose(book, sheet, path).iter_rows()]
    except (BadZipFile, KeyError, OSError, ParseError) as error:
        raise InputError(
            f"{path} is not an intact .xlsx workbook. If it is a zip archive, unpack it."
        ) from error
    width = max(map(len, rows), default=0)
    rows = [cells + [""] * (width - len(cells)) for cells in rows]
    margin = next((column for column in range(width) if any(row[column] for row in rows)), 0)
    return ((number, cells[margin:]) for number, cells in enumerate(rows, 1))


def _choose(book: Any, sheet: str | None, path: Path) -> Any:
    if sheet is not None:
        if sheet not in book.sheetnames:
            raise InputError(f"{path} has no sheet {sheet!r}. {suggestion(sheet, book.sheetnames)}")
        return book[sheet]
    visible = (worksheet for worksheet in book.worksheets if worksheet.sheet_state == "visible")
    filled = list(filter(_holds_a_table, visible))
    if len(filled) > 1:
        warn(
            f"{path} has tables on several sheets, and {filled[0].title!r} was read. "
            f"For another, give its name, as in sheet={filled[1].title!r}."
        )
    return (filled or book.worksheets)[0]


def _holds_a_table(worksheet: Any) -> bool:
    wide_rows = (row for row in worksheet.values if len(row) - row.count(None) > 1)
    return len(list(islice(wide_rows, 2))) == 2


def _shown(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    text = unicodedata.normalize("NFC", as_label(value)).strip()
    # The format 00000 shows the number 1005 as the ID 01005.
    if text.isdecimal() and set(cell.number_format or "") == {"0"}:
        return text.zfill(len(cell.number_format))
    return text
