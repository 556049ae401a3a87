"""Read sets in any format, telling the formats apart by name and content."""

import re
from collections.abc import Iterable, Mapping
from contextlib import closing
from itertools import islice
from pathlib import Path
from sys import intern

from genetests._utils import InputError, check_choice, examples, warn
from genetests.io import text
from genetests.io.genotypes import BED_MAGIC, LOCUS, Region, parse_position
from genetests.io.text import PathLike, TextRow, name_key
from ._group_files import read_masks, read_regenie, read_saige
from ._sets import FeatureSets, add_set

_FORMATS = ("gmt", "table", "bed", "regenie", "saige")
_CHROMOSOME = re.compile(r"chr\w+|\d\d?|[XYM]|MT|XY", re.IGNORECASE)
# In order of preference: a gene is the set beside a SNP, and the member beside a pathway.
_SET_NAMES = ["source", "set", "setid", "setname", "geneset", "gsname", "pathway", "term"]
_SET_NAMES += ["tf", "group", "region", "window", "gene"]
_MEMBER_NAMES = ["target", "variant", "variantid", "snp", "snpid", "rsid", "marker", "feature"]
_MEMBER_NAMES += ["member", "genesymbol", "symbol", "gene", "geneid"]
_WEIGHT_NAMES = ["weight", "mor"]


def read_sets(
    path: PathLike,
    *,
    format: str | None = None,
    annotations: PathLike | None = None,
    masks: PathLike | Mapping[str, Iterable[str]] | None = None,
    encoding: str | None = None,
) -> FeatureSets:
    """Read gene sets, variant sets or regions.

    Parameters
    ----------
    path : str or path
        The file, compressed or not.
    format : {"gmt", "table", "bed", "regenie", "saige"}, optional
        Detected by default. A "table" has a row for each set and member, and perhaps a weight:
        SKAT's SetID files and decoupler's networks are tables.
    annotations : str or path, optional
        regenie's annotation file, to go with its set list.
    masks : str, path or mapping, optional
        Makes a set `gene.mask` for each gene and mask of a regenie or SAIGE file. Either
        regenie's mask file, a mapping from mask to annotations, or a list in SAIGE's notation,
        such as `"lof,missense;lof"`.
    encoding : str, optional
        Overrules the detection.

    Examples
    --------
    >>> import genetests as gt
    >>> gt.io.read_sets("datasets/mice/windows.setid")
    <FeatureSets: 549 sets>
    """
    file = text.existing_file(path)
    if text.first_bytes(file, 2) == BED_MAGIC[:2]:
        raise InputError(f"{file} holds PLINK genotypes, not sets or regions.")
    format = format or _detect_format(file, encoding)
    check_choice("format", format, _FORMATS)
    if annotations is not None and format != "regenie":
        raise InputError(f"annotations go with a regenie set list, and {file} is {format!r}.")
    if masks is not None and format not in ("regenie", "saige"):
        raise InputError(f"masks go with a regenie or SAIGE file, and {file} is {format!r}.")
    chosen = None if masks is None else read_masks(masks, encoding)
    if format == "regenie":
        sets = read_regenie(file, annotations, chosen, encoding)
    elif format == "saige":
        sets = read_saige(file, chosen, encoding)
    else:
        sets = {"gmt": _read_gmt, "table": _read_pairs, "bed": _read_bed}[format](file, encoding)
    if not sets:
        raise InputError(f"{file} holds no sets.")
    return sets


def _detect_format(path: Path, encoding: str | None) -> str:
    if by_suffix := {".gmt": "gmt", ".bed": "bed", ".setid": "table"}.get(text.suffix(path)):
        return by_suffix
    if text.is_workbook(path):
        return "table"
    with closing(text.read_lines(path, encoding)) as stream:
        lines = [line for _, line in islice(stream, 100) if not line.startswith("#")]
    rows = [line.split() for line in lines]
    if not rows or min(map(len, rows)) < 2 or any(_header_columns(row) for row in rows[:5]):
        return "table"
    if rows[0][0] in ("track", "browser"):
        return "bed"
    if rows[0][1] in ("var", "anno") or (
        all(LOCUS.fullmatch(row[-1].partition(";")[0]) for row in rows)
        and all(LOCUS.match(row[1]) for row in rows)
        and max(map(len, rows)) > 2
    ):
        return "saige"
    if all(len(row) > 2 and row[2].isdecimal() for row in rows[1:] or rows):
        on_chromosomes = all(_CHROMOSOME.fullmatch(row[0]) for row in rows)
        if not on_chromosomes and all(len(r) == 4 and _CHROMOSOME.fullmatch(r[1]) for r in rows):
            return "regenie"
        if on_chromosomes and all(row[1].isdecimal() for row in rows):
            warn(f"{path} is read as BED, whose starts count from 0. To confirm, use format='bed'.")
            return "bed"
    fields = [text.trimmed(line.split("\t")) for line in lines]
    has_own_names = len({cells[0] for cells in fields if cells}) > len(fields) / 2
    return "gmt" if max(map(len, fields)) > 3 and has_own_names else "table"


def _read_gmt(path: Path, encoding: str | None) -> FeatureSets:
    sets = FeatureSets()
    lines = text.read_lines(path, encoding)
    for number, (name, *rest) in text.split_lines(lines, "\t", path, lenient=True):
        if name.startswith(("#", "```")):
            continue
        if not name or not rest:
            raise InputError(
                f"Line {number} of {path} should hold a name, a description and genes, with tabs "
                f"between them, but starts with {name[:60]!r}."
            )
        name = add_set(sets, name, list(map(intern, filter(None, rest[1:]))), path)
        if rest[0].casefold() not in ("", "na", "null", name.casefold()):
            sets.descriptions[name] = rest[0]
    words = [each for each in sets.descriptions.values() if " " not in each]
    if len(words) > len(sets) / 2:
        genes = set().union(*sets.values())
        if len(suspects := [word for word in words if word in genes]) > len(sets) / 4:
            warn(
                f"The second field of {path} is read as each set's description, but it looks "
                f"like a gene ({examples(suspects)}). If it is one, add a field before it."
            )
    return sets


def _read_bed(path: Path, encoding: str | None) -> FeatureSets:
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
        sets.setdefault(name, []).append(region)
    return sets


def _header_columns(cells: list[str]) -> list[int] | None:
    """The columns of set, member and perhaps weight, if this row names them."""
    keys = [name_key(cell) for cell in cells[:30]]
    found: list[int] = []
    for names in (_SET_NAMES, _MEMBER_NAMES, _WEIGHT_NAMES):
        column = next((keys.index(name) for name in names if name in keys), None)
        if column is None or column in found:
            break
        found.append(column)
    return found if len(found) > 1 else None


def _read_pairs(path: Path, encoding: str | None) -> FeatureSets:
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
        if columns := _header_columns(header):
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
        f"table the header 'source', 'target', or name the format: {examples(_FORMATS, 5)}."
    )
