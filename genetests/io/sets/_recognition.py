"""Each format of sets says, from the first lines of a file, whether the file could be its own."""

import re
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from genetests.io import text
from genetests.io.genotypes import LOCUS
from ._lists import NO_DESCRIPTION, lacks_descriptions
from ._pairs import header_columns

_CHROMOSOME = re.compile(r"chr\w+|\d\d?|[XYM]|MT|XY", re.IGNORECASE)
_BY_SUFFIX = {".gmx": ["gmx"], ".bed": ["bed"], ".setid": ["table"]}


@dataclass(frozen=True)
class Head:
    words: list[list[str]]  # split at any blanks
    fields: list[list[str]]  # split at tabs

    @property
    def is_placed(self) -> bool:
        """Whether the second and third words are numbers, as in a BED or a set list."""
        rows = self.words[1:] or self.words
        return all(
            len(row) > 2 and row[2].isdecimal() and _is_chromosome(row[1], True) for row in rows
        )

    @property
    def has_set_a_line(self) -> bool:
        has_own_names = len({cells[0] for cells in self.fields if cells}) > len(self.fields) / 2
        return has_own_names and max(map(len, self.fields)) > 2 and not _is_gmx(self)


def formats_that_fit(path: Path, encoding: str | None) -> list[str]:
    """A table is what is left when no other fits."""
    if by_suffix := _BY_SUFFIX.get(text.suffix(path)):
        return by_suffix
    if text.is_workbook(path):
        return ["table"]
    with closing(text.read_lines(path, encoding)) as stream:
        lines = [line for _, line in islice(stream, 200) if not line.startswith(("#", "```"))]
    fields = [text.trimmed([cell.strip('" ') for cell in line.split("\t")]) for line in lines]
    head = Head([line.split() for line in lines], fields)
    if text.suffix(path) == ".gmt":
        return ["lists" if lacks_descriptions(fields) else "gmt"]
    if not lines or any(map(header_columns, head.words[:5])):
        return ["table"]
    if head.words[0][0] in ("track", "browser"):
        return ["bed"]
    return [name for name, fits in _RECOGNIZERS.items() if fits(head)] or ["table"]


def _is_chromosome(word: str, or_number: bool = False) -> bool:
    return bool(_CHROMOSOME.fullmatch(word)) or (or_number and word.isdecimal())


def _is_saige(head: Head) -> bool:
    rows = head.words
    if rows[0][1:2] in (["var"], ["anno"]):
        return True
    are_loci = all(len(row) > 1 and LOCUS.match(row[1]) and LOCUS.match(row[-1]) for row in rows)
    are_weighted = all(re.fullmatch(r"[^;]+;[\d.eE+-]+", word) for row in rows for word in row[1:])
    return (are_loci or are_weighted) and max(map(len, rows)) > 2


def _is_bed(head: Head) -> bool:
    rows = head.words[1:] or head.words
    return head.is_placed and all(_is_chromosome(row[0]) and row[1].isdecimal() for row in rows)


def _is_regenie(head: Head) -> bool:
    is_shaped = head.is_placed and all(len(r) > 3 and _is_chromosome(r[1]) for r in head.words)
    return is_shaped and (not _is_bed(head) or any("," in row[3] for row in head.words))


def _is_gmx(head: Head) -> bool:
    second = head.fields[1] if len(head.fields) > 2 else []
    return len(second) > 1 and all(c.casefold() in NO_DESCRIPTION or "://" in c for c in second)


def _is_listed(head: Head) -> bool:
    """Of numbers alone, as Entrez IDs are, a line could also be a set list's."""
    if not head.has_set_a_line or _is_saige(head) or _is_bed(head):
        return False
    if max(map(len, head.fields)) == 3 and all(text.is_number(row[-1]) for row in head.fields[1:]):
        return False  # a table with weights
    return not _is_regenie(head) or all(row[3].isdecimal() for row in head.words)


def _is_gmt(head: Head) -> bool:
    is_wide = max(map(len, head.fields)) > 3
    return is_wide and _is_listed(head) and not lacks_descriptions(head.fields)


def _is_lists(head: Head) -> bool:
    if max(map(len, head.fields)) == 1 and max(map(len, head.words)) > 3:  # parted by spaces
        head = Head(head.words, head.words)
    return _is_listed(head) and lacks_descriptions(head.fields)


_RECOGNIZERS: dict[str, Callable[[Head], bool]] = {"saige": _is_saige, "regenie": _is_regenie}
_RECOGNIZERS |= {"bed": _is_bed, "gmx": _is_gmx, "gmt": _is_gmt, "lists": _is_lists}
