"""Regions in UCSC's BED format."""

from pathlib import Path

from genetests._utils import InputError, examples
from genetests.io import text
from genetests.io.genotypes import Region, parse_position
from ._sets import FeatureSets


def read_bed(path: Path, encoding: str | None) -> FeatureSets:
    """Lines of one name, such as a gene's exons, make one set."""
    sets = FeatureSets()
    for number, fields in text.read_fields(path, encoding, spaces_in_fields=True):
        is_header = not sets and len(fields) > 2 and "start" in fields[1].casefold()
        if is_header or fields[0].partition(" ")[0] in ("track", "browser"):
            continue
        try:
            start, end = map(parse_position, fields[1:3])
        except ValueError:
            start, end = -1, -1
        if not 0 <= start <= end:
            raise InputError(
                f"Line {number} of {path} should hold a chromosome, a start and an end, with "
                f"0 <= start <= end, but has {examples(fields, 4)}."
            )
        region = Region(fields[0], start + 1, end)
        name = fields[3] if len(fields) > 3 and fields[3] not in ("", ".") else str(region)
        sets.setdefault(name, []).extend(_blocks(region, fields, f"Line {number} of {path}"))
    return sets


def _blocks(region: Region, fields: list[str], where: str) -> list[Region]:
    """A line of twelve fields ends in the number, the sizes and the starts of its exons."""
    lists = [field.rstrip(",").split(",") for field in fields[9:12]]
    if (
        len(lists) < 3
        or fields[5] not in "+-."
        or not all("".join(each).isdecimal() and all(each) for each in lists)
    ):
        return [region]
    (count, *_), sizes, starts = ([*map(int, each)] for each in lists)
    firsts = [region.first + start for start in starts]
    if not count == len(sizes) == len(starts) or firsts[-1] + sizes[-1] - 1 > region.last:
        raise InputError(f"{where} has blocks that do not fit its count of them, or its end.")
    return [
        Region(region.chromosome, a, a + size - 1) for a, size in zip(firsts, sizes, strict=True)
    ]
