"""Turn the text of cells into numbers, labels and missing values."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from genetests._utils import Floats, InputError

_MISSING = {"", ".", "?", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "null", "missing", "\\n"}
_MISSING |= {"#n/a", "#na", "#nv", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"}
_DASHES = frozenset({"-", "--", "–", "—"})
# Among labels these may be real: a treatment "none", a receptor status "-".
_MISSING_NUMBER = _MISSING | _DASHES | {"none", "unknown", "nd", "n.d."}

_ONLY_PLAIN_NUMBERS = re.compile(r"[0-9eE+.-]*")
_SPACED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([ '’]\d{3})+([.,]\d*)?")
_NUMBER = r"[+-]?(([1-9]\d{{0,2}}([{1}]\d{{3}})+|\d+)([{0}]\d*)?|[{0}]\d+)(e[+-]?\d+)?"
_NUMBER_WITH = {marks[0]: re.compile(_NUMBER.format(*marks), re.I) for marks in (".,", ",.")}
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)


def _tidy_number(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    return re.sub("[ '’]", "", cell) if _SPACED_THOUSANDS.fullmatch(cell) else cell


def _fitting_marks(cell: str) -> str:
    """The decimal marks with which the cell is a number."""
    tidy = _tidy_number(cell)
    return "".join(mark for mark, number in _NUMBER_WITH.items() if number.fullmatch(tidy))


def is_number(cell: str) -> bool:
    return bool(_NUMBER_WITH["."].fullmatch(cell) or _fitting_marks(cell))


def is_value(cell: str) -> bool:
    """Whether the cell could stand in a column of numbers."""
    return cell.casefold() in _MISSING_NUMBER or is_number(cell) or bool(_INFINITY.fullmatch(cell))


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell leaves no doubt about: 1,5 does, and 1,500 does not."""
    cells = dict.fromkeys(cells)
    proven = set()
    for mark, other in (".,", ",."):
        telling = (cell for cell in cells if cell.count(mark) == 1 or cell.count(other) > 1)
        if any(_fitting_marks(cell) == mark for cell in telling):
            proven.add(mark)
    return proven


def decimal_mark(cells: Sequence[str], nearby: set[str], sep: str, where: str) -> str | None:
    """The mark of these cells, or None if nothing tells. `nearby`: those proven in the file."""
    cells = list(dict.fromkeys(cells))
    if proven := proven_marks(cells):
        return "." if "." in proven else ","
    doubtful = next((cell for cell in cells if re.search("[.,]", cell) and is_number(cell)), None)
    if doubtful is None:
        return None
    if "," in doubtful and (nearby == {","} or (sep == ";" and not nearby)):
        return ","
    # Among whole numbers that reach the hundreds and stop there, 1.668 may be the next size up.
    among_hundreds = max(map(len, filter(str.isdecimal, cells)), default=0) == 3
    if "." in doubtful and "," not in nearby and not among_hundreds:
        return None
    raise InputError(
        f"{where} has {doubtful!r}, which could be a decimal or a number of thousands. "
        "Give the decimal mark: decimal='.' or decimal=','."
    )


def to_numbers(cells: Sequence[str], decimal: str | None) -> tuple[Floats, list[int]]:
    """The values, NaN where missing, and the positions of the cells that are neither."""
    if decimal != "," and _ONLY_PLAIN_NUMBERS.fullmatch("".join(cells)):
        with suppress(ValueError):
            return np.fromiter(map(float, cells), np.float64, len(cells)), []
    parsed = {cell: _to_number(cell, decimal) for cell in set(cells)}
    values = list(map(parsed.__getitem__, cells))
    if None not in parsed.values():
        return np.array(values, np.float64), []
    return np.array(values, np.float64), [i for i, value in enumerate(values) if value is None]


def _to_number(cell: str, decimal: str | None) -> float | None:
    if cell.casefold() in _MISSING_NUMBER:
        return np.nan
    tidy = _tidy_number(cell)
    if decimal is None and "," in tidy:
        return None
    if _NUMBER_WITH[decimal or "."].fullmatch(tidy):
        return float(tidy.replace("." if decimal == "," else ",", "").replace(",", "."))
    return float(tidy) if _INFINITY.fullmatch(tidy) else None


def to_labels(cells: Sequence[str]) -> tuple[list[str | None], dict[str, str]]:
    """The labels, each in its commonest spelling, and the spellings that were replaced."""
    counts = Counter(cells)
    missing = _MISSING if "+" in counts else _MISSING | _DASHES
    commonest: dict[str, str] = {}
    present = (cell for cell, _ in counts.most_common() if cell.casefold() not in missing)
    label_of = {cell: commonest.setdefault(_label_key(cell), cell) for cell in present}
    # If nothing else varies, the case is the information, as in the genotypes AA, Aa and aa.
    if len(commonest) == 1:
        label_of = {cell: cell for cell in label_of}
    replaced = {cell: label for cell, label in label_of.items() if cell != label}
    return [label_of.get(cell) for cell in cells], replaced


def _label_key(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell).casefold().split()).rstrip(".")


def name_key(name: str) -> str:
    """A column's name without case or punctuation, to look up among usual names."""
    return re.sub(r"[\W_]", "", name.casefold())
