"""The table as text."""

import gzip
import io
import math
import re
import sys
from pathlib import Path

import pandas as pd

from genetests._utils import InputError, write_atomically
from genetests.io.text import decimal_mark, read_rows, suffix, to_numbers

_NOT_TEXT = (".xlsx", ".xls", ".ods", ".h5ad", ".parquet", ".json", ".png", ".pdf", ".svg")
_OTHER_COMPRESSIONS = (".zip", ".bz2", ".xz", ".zst", ".bgz")
_PVALUE_DIGITS = 6
_STARTS_FORMULA = re.compile(r"[\t\r]|\s*[=+@-].", re.DOTALL)
_SIGNED_NUMBER = re.compile(r"[+-]\d+\.?\d*")


def format_pvalue(log10_pvalue: float, digits: int) -> str:
    """Scientific notation with `digits` significant digits, made from the logarithm: 3.1e-412."""
    exponent = math.floor(log10_pvalue)
    # The mantissa may round up to 10, which Python's own exponent then carries.
    mantissa, carry = f"{10.0 ** (log10_pvalue - exponent):.{digits - 1}e}".split("e")
    return f"{mantissa}e{exponent + int(carry):+03d}"


def check_table_path(option: str, path: Path) -> None:
    if (ending := path.suffix.lower()) in (*_NOT_TEXT, *_OTHER_COMPRESSIONS):
        raise InputError(f"{option} cannot write {ending}. Name a .tsv, .csv, .tsv.gz or .csv.gz.")


def write_table(table: pd.DataFrame, path: Path | None) -> None:
    text = _as_text(table, "," if path is not None and suffix(path) == ".csv" else "\t")
    if path is None:
        if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
            sys.stdout.reconfigure(encoding="utf-8")
        sys.stdout.writelines(text.splitlines(keepends=True))
        sys.stdout.flush()
    elif path.suffix.lower() == ".gz":
        write_atomically(path, gzip.compress(text.encode(), compresslevel=6, mtime=0))
    else:
        write_atomically(path, text.encode())


def read_results(path: Path) -> pd.DataFrame:
    """What `write_table` wrote. Labels stay text, so that a gene called NA or 001 is kept."""
    sep, rows = read_rows(path, None, None, None)
    header, *body = [*rows] or [(0, [])]
    if lacking := [
        name for name in ("name", "log10_pvalue", "log10_pvalue_adj") if name not in header[1]
    ]:
        raise InputError(f"{path} is not a table that --out wrote: it has no {lacking[0]!r}.")
    for number, cells in body:
        if len(cells) != len(header[1]):
            raise InputError(f"Line {number} of {path} has other than {len(header[1])} cells.")
    table = pd.DataFrame([cells for _, cells in body], columns=header[1])
    for name in table.columns.intersection(["log10_pvalue", "log10_pvalue_adj", "position"]):
        texts = table[name].tolist()
        table[name], words = to_numbers(texts, decimal_mark(texts, set(), sep, str(path)))
        if words:
            raise InputError(f"Line {body[words[0]][0]} of {path} has no number for {name}.")
    return table


def _as_text(table: pd.DataFrame, sep: str) -> str:
    table = table.reset_index()
    for name, column in table.select_dtypes(exclude="number").items():
        table[name] = column.astype(object).map(_inert, na_action="ignore")
    for name in table.columns.intersection(["pvalue", "pvalue_adj"]):
        table[name] = table[f"log10_{name}"].map(_pvalue_cell, na_action="ignore")
    layout = {"sep": sep, "na_rep": "NA", "float_format": "%.10g", "lineterminator": "\n"}
    return table.to_csv(index=False, **layout)


def _pvalue_cell(log10_pvalue: float) -> str:
    if log10_pvalue > -4:
        return f"{10.0**log10_pvalue:.{_PVALUE_DIGITS}g}"
    return format_pvalue(log10_pvalue, _PVALUE_DIGITS)


def _inert(value: object) -> str:
    """A leading apostrophe keeps a spreadsheet from running the cell as a formula."""
    text = str(value)
    is_formula = _STARTS_FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text)
    return f"'{text}" if is_formula else text
