"""The text files beside binary genotypes: finding them, and reading a .bim or .pvar."""

from collections.abc import Iterator
from pathlib import Path

from genetests._utils import InputError
from genetests.io.text import read_lines
from ._variants import Variant, parse_position


def companion(path: Path, *suffixes: str) -> Path:
    """The file of the same stem with one of these extensions."""
    for ending in suffixes:
        for spelling in (ending, ending.upper(), ending + ".gz"):
            if (candidate := path.with_suffix(spelling)).exists():
                return candidate
    if (packed := path.with_suffix(suffixes[0] + ".zst")).exists():
        raise InputError(f"Unpack {packed} first, with `plink2 --zst-decompress` or `zstd -d`.")
    raise InputError(f"{path} needs {path.with_suffix(suffixes[0]).name} beside it.")


def read_variant_file(path: Path) -> Iterator[Variant]:
    # A .bim has no header, and may lack its third column, the centimorgans.
    id_, position, ref, alt = 1, -3, -1, -2
    widths: tuple[int, ...] = (5, 6)
    has_header = False
    for number, line in read_lines(path):
        fields = line.split()
        if fields[0] == "#CHROM":
            if missing := {"ID", "POS", "REF", "ALT"} - set(fields):
                raise InputError(f"The header of {path} has no {missing.pop()} column.")
            id_, position, ref, alt = map(fields.index, ("ID", "POS", "REF", "ALT"))
            has_header = True
        if line.startswith("#"):
            continue
        try:
            if not has_header and len(fields) not in widths:
                raise IndexError
            place = parse_position(fields[position])
            yield Variant(fields[id_], fields[0], place, fields[ref], fields[alt])
        except (IndexError, ValueError):
            raise InputError(
                f"Line {number} of {path} should give a variant's chromosome, ID, position and "
                f"alleles, but is {line[:80]!r}."
            ) from None
        widths = (len(fields),)
