"""Large tables that programs wrote, read at once by pandas, which is several times as fast.

Anything that the line-by-line readers would mend, skip or refuse leaves the file to them.
"""

import io
import re
import string
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ._lines import opened
from ._rows import SAMPLE_ID_NAMES, SUMMARY_ROWS

_FEWEST_BYTES = 20_000
_PLAIN = (string.ascii_letters + string.digits + "+-.,;:_/|*<>()=@\r\n").encode()
_MISSING = ["NA", "NaN", "nan", ".", ""]


def plain_columns(
    path: Path, sep: str, width: int, header_lines: int, numbers: Collection[int] = ()
) -> list[Any] | None:
    """Lists of text, or arrays for the columns in `numbers`; or None if the file is not plain."""
    if path.stat().st_size < _FEWEST_BYTES:
        return None
    with opened(path) as stream:
        header = b"".join(stream.readline() for _ in range(header_lines))
        body = stream.read()
    is_one_style = header.count(b"\r") == header.count(b"\r\n")
    if not is_one_style or body.translate(None, _PLAIN + (" \t" if sep == " " else sep).encode()):
        return None
    try:
        table = pd.read_csv(
            io.BytesIO(body),
            sep=r"\s+" if sep == " " else sep,
            header=None,
            dtype={j: np.float64 if j in numbers else object for j in range(width)},
            na_values=dict.fromkeys(numbers, _MISSING),
            keep_default_na=False,
            **({"float_precision": "round_trip"} if numbers and _would_lose_digits(body) else {}),
        )
    except ValueError:
        return None
    if table.shape[1] != width or _count_cells(body, sep, len(table)) != table.size:
        return None
    columns = [c.to_numpy(copy=True) if j in numbers else c.tolist() for j, c in table.items()]
    firsts = re.sub(r"[^a-z0-9\n]", "", "\n".join(set(columns[0])).lower()).split("\n")
    is_odd = {"", "fid", *SAMPLE_ID_NAMES, *SUMMARY_ROWS}.intersection(firsts)
    repeats_header = header.strip() and header.splitlines()[-1] in body
    return None if is_odd or repeats_header else columns


def _would_lose_digits(body: bytes) -> bool:
    """Before 3.1, pandas' own parser is exact for up to 15 digits, leading zeros among them."""
    if tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1):
        return False
    return b"0" * 16 in body.translate(bytes.maketrans(b"123456789", b"0" * 9), b".")


def _count_cells(body: bytes, sep: str, n_rows: int) -> int:
    """pandas fills up a short row in silence."""
    if sep != " ":
        return body.count(sep.encode()) + n_rows
    is_text = np.frombuffer(body, np.uint8) > ord(" ")
    return int(is_text[0] + np.count_nonzero(is_text[1:] > is_text[:-1]))
