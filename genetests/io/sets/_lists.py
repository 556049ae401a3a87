"""Files with a set on each line, with or without its description; and with one in each column."""

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from pathlib import Path
from sys import intern

from genetests._utils import InputError, examples, warn
from genetests.io import text
from genetests.io.genotypes import LOCUS
from genetests.io.text import TextRow
from ._sets import FeatureSets, add_set

NO_DESCRIPTION = ("", "na", "n/a", "null", "none")
_STEM = re.compile(r"(\D*)\d+(\.\d+)?")
_SYMBOL = re.compile(r"[A-Z][A-Z\d-]{1,7}|[A-Z][a-z]{1,5}\d\w{0,3}|C\d+orf\d+")


def tab_rows(path: Path, encoding: str | None) -> Iterator[TextRow]:
    rows = text.split_lines(text.read_lines(path, encoding), "\t", path, lenient=True)
    return (row for row in rows if not row[1][0].startswith(("#", "```")))


def read_gmt(path: Path, encoding: str | None) -> FeatureSets:
    return _sets_of(list(tab_rows(path, encoding)), path, "Line", is_described=True)


def read_lists(path: Path, encoding: str | None) -> FeatureSets:
    """A name and then its members."""
    rows = list(tab_rows(path, encoding))
    if all(len(cells) == 1 for _, cells in rows):
        rows = list(text.read_fields(path, encoding))
    return _sets_of(rows, path, "Line", is_described=False)


def read_gmx(path: Path, encoding: str | None) -> FeatureSets:
    lines = (line for _, line in text.read_lines(path, encoding) if line[0] not in "#`")
    cells = [[cell.strip('" ') for cell in line.split("\t")] for line in lines]
    columns = [(n, list(c)) for n, c in enumerate(zip_longest(*cells, fillvalue=""), 1) if any(c)]
    is_described = not lacks_descriptions([column for _, column in columns])
    return _sets_of(columns, path, "Column", is_described)


def lacks_descriptions(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the second field of these sets is a member like the later ones."""
    rows = [row for row in rows if len(row) > 1]
    seconds, members = [row[1] for row in rows], {cell for row in rows for cell in row[2:]}
    if not rows or any(s.casefold() in NO_DESCRIPTION or " " in s or "://" in s for s in seconds):
        return False
    if 2 * sum(row[1] in row[0] for row in rows) > len(rows):  # as a regulator, of its targets
        return False
    if 4 * sum(second in members for second in seconds) > len(rows):
        return True
    if len(set(seconds)) < max(len(rows) / 2, min(len(rows), 2)):
        return False
    stems = {_stem(cell) for cell in members}
    if all(LOCUS.match(second) or _stem(second) in stems - {None} for second in seconds):
        return True
    own_stems = set(map(_stem, seconds))
    is_accession = len(rows) > 1 and len(own_stems) == 1 and None not in own_stems  # as WP254
    return not is_accession and all(_are_symbols(cells) for cells in (seconds, members - {""}))


def _stem(cell: str) -> str | None:
    """`rs` of rs123."""
    return match[1] if (match := _STEM.fullmatch(cell)) else None


def _are_symbols(cells: Sequence[str] | set[str]) -> bool:
    return sum(bool(_SYMBOL.fullmatch(cell)) for cell in cells) > 0.7 * len(cells)


def warn_of_no_descriptions(sets: FeatureSets, path: Path) -> None:
    firsts = (members[0] for members in sets.values() if members)
    warn(
        f"The second field of {path} looks like a member ({examples(firsts)}), and is read as "
        "one. If it is each set's description, use format='gmt'."
    )


def _sets_of(rows: list[TextRow], path: Path, unit: str, is_described: bool) -> FeatureSets:
    sets = FeatureSets()
    for number, (name, *rest) in rows:
        if not name or not rest:
            raise InputError(
                f"{unit} {number} of {path} should hold a name{', a description' * is_described} "
                f"and members, with tabs between them, but starts with {name[:60]!r}."
            )
        name = add_set(sets, name, list(map(intern, filter(None, rest[is_described:]))), path)
        if is_described and rest[0].casefold() not in ("", "na", "null", name.casefold()):
            sets.descriptions[name] = rest[0]
    return sets
