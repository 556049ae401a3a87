"""A table with a row for each set and member, and perhaps a weight."""

from pathlib import Path
from sys import intern

from genetests._utils import InputError, examples
from genetests.io import text
from genetests.io.text import TextRow, name_key
from ._sets import FeatureSets

# In order of preference: a gene is the set beside a SNP, and the member beside a pathway.
_SET_NAMES = ["source", "set", "setid", "setname", "geneset", "gsname", "pathway", "term"]
_SET_NAMES += ["tf", "group", "region", "window", "gene"]
_MEMBER_NAMES = ["target", "variant", "variantid", "snp", "snpid", "rsid", "marker", "feature"]
_MEMBER_NAMES += ["member", "genesymbol", "symbol", "gene", "geneid"]
_WEIGHT_NAMES = ["weight", "mor"]


def header_columns(cells: list[str]) -> list[int] | None:
    """The columns of set, member and perhaps weight, if this row names them."""
    keys = [name_key(cell) for cell in cells[:30]]
    found: list[int] = []
    for names in (_SET_NAMES, _MEMBER_NAMES, _WEIGHT_NAMES):
        column = next((keys.index(name) for name in names if name in keys), None)
        if column is None or column in found:
            break
        found.append(column)
    return found if len(found) > 1 else None


def read_pairs(path: Path, encoding: str | None) -> FeatureSets:
    sep, found = text.read_rows(path, encoding=encoding)
    rows, columns = _pair_columns(list(found), path)
    for number, cells in rows:
        if len(cells) <= max(columns) or not all(cells[column] for column in columns):
            what = "a set and a member" if len(columns) == 2 else "a set, a member and a weight"
            raise InputError(f"Line {number} of {path} should hold {what}: {examples(cells)}.")
    sets = FeatureSets()
    if len(columns) == 2:
        for _, cells in rows:
            sets.setdefault(cells[columns[0]], []).append(intern(cells[columns[1]]))
        return sets
    texts = [cells[columns[2]] for _, cells in rows]
    weights, _ = text.to_numbers(texts, text.decimal_mark(texts, set(), sep, str(path)))
    for (number, cells), cell, weight in zip(rows, texts, weights.tolist(), strict=True):
        name, member = cells[columns[0]], intern(cells[columns[1]])
        if not abs(weight) < float("inf"):
            raise InputError(f"Line {number} of {path} has the weight {cell!r}: not a number.")
        if sets.setdefault(name, {}).setdefault(member, weight) != weight:
            raise InputError(
                f"Line {number} of {path} gives {member!r} a second weight in {name!r}."
            )
    return sets


def _pair_columns(rows: list[TextRow], path: Path) -> tuple[list[TextRow], list[int]]:
    """The rows of data, and their columns of set, member and perhaps weight."""

    def data(candidates: list[TextRow]) -> list[TextRow]:
        return [row for row in candidates if not row[1][0].startswith(("#", "```"))]

    for index, (_, header) in enumerate(rows[:10]):
        if columns := header_columns(header):
            body = [row for row in data(rows[index + 1 :]) if row[1] != header]
            # R's write.table leaves the column of row names out of the header.
            shift = all(len(row) == len(header) + 1 and row[0].isdecimal() for _, row in body)
            for number, cells in body:
                if any(cells[len(header) + shift :]):
                    raise InputError(f"Line {number} of {path} has more cells than the header.")
            return body, [column + shift for column in columns]
    rows = data(rows)
    if all(not any(cells[2:]) for _, cells in rows):
        return rows, [0, 1]
    if all(len(text.trimmed(cells)) == 3 for _, cells in rows) and text.is_number(rows[-1][1][2]):
        return rows[not text.is_number(rows[0][1][2]) :], [0, 1, 2]
    number, cells = next(row for row in rows if any(row[1][2:]))
    raise InputError(
        f"Cannot tell how {path} lists its sets: line {number} has {examples(cells, 4)}. Give a "
        f"table the header 'source', 'target', or name its format."
    )
