"""Read sets in any format, telling the formats apart by name and content."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from genetests._utils import InputError, check_choice, check_count, warn
from genetests.io import text
from genetests.io.genotypes import BED_MAGIC
from genetests.io.text import PathLike
from ._group_files import read_masks, read_regenie, read_saige
from ._lists import read_gmt, read_gmx, read_lists, warn_of_no_descriptions
from ._pairs import read_pairs
from ._recognition import formats_that_fit
from ._regions import read_bed
from ._sets import FeatureSets

_FORMATS = {
    "gmt": "a GMT file",
    "table": "a table of sets and members",
    "bed": "BED regions",
    "regenie": "regenie's set list",
    "saige": "SAIGE's group file",
    "gmx": "a GMX file",
    "lists": "a name and members on each line",
}
_PLAIN = {
    "gmt": read_gmt,
    "table": read_pairs,
    "bed": read_bed,
    "gmx": read_gmx,
    "lists": read_lists,
}


def read_sets(
    path: PathLike,
    *,
    format: str | None = None,
    annotations: PathLike | None = None,
    masks: PathLike | Mapping[str, Iterable[str]] | None = None,
    weights_column: int | None = None,
    encoding: str | None = None,
) -> FeatureSets:
    """Read gene sets, variant sets or regions.

    Parameters
    ----------
    path : str or path
        The file, compressed or not.
    format : {"gmt", "gmx", "lists", "table", "bed", "regenie", "saige"}, optional
        Detected by default. A "table" has a row for each set and member, and perhaps a weight:
        SKAT's SetID files and decoupler's networks are tables. "lists" is a GMT without
        descriptions.
    annotations : str or path, optional
        regenie's annotation file, to go with its set list.
    masks : str, path or mapping, optional
        Makes a set `gene.mask` for each gene and mask of a regenie or SAIGE file. Either
        regenie's mask file, a mapping from mask to annotations, or a list in SAIGE's notation,
        such as `"lof,missense;lof"`.
    weights_column : int, optional
        The column of `annotations`, counted from 1, whose scores are weights. By default the scores
        are weights if there is just one column of them. 0 leaves out the weights of any format.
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
    if (
        weights_column is not None
        and check_count("weights_column", weights_column, least=0)
        and annotations is None
    ):
        raise InputError("weights_column counts the columns of annotations, so it needs that file.")
    is_guessed = format is None
    if format is None:
        format = (
            "regenie"
            if annotations is not None and masks is not None
            else _only_format(file, masks, encoding)
        )
    check_choice("format", format, _FORMATS)
    if annotations is not None and format != "regenie":
        raise InputError(f"annotations go with a regenie set list, and {file} is {format!r}.")
    if masks is not None and format not in ("regenie", "saige"):
        raise InputError(f"masks go with a regenie or SAIGE file, and {file} is {format!r}.")
    chosen = None if masks is None else read_masks(masks, encoding)
    if format == "regenie":
        sets = read_regenie(file, annotations, chosen, weights_column, encoding)
    else:
        sets = (
            read_saige(file, chosen, encoding)
            if format == "saige"
            else _PLAIN[format](file, encoding)
        )
    if not sets:
        raise InputError(f"{file} holds no sets.")
    if is_guessed and format == "lists" and text.suffix(file) == ".gmt":
        warn_of_no_descriptions(sets, file)
    if is_guessed and format == "bed" and text.suffix(file) != ".bed":
        warn(f"{file} is read as BED, whose starts count from 0. To confirm, use format='bed'.")
    if weights_column == 0:
        sets.update({name: list(members) for name, members in sets.items()})
    elif not sets.source and any(isinstance(members, dict) for members in sets.values()):
        sets.source = " Its weights are used; weights_column=0 leaves them out."
    sets.source = f"{file.name} is {_FORMATS[format]}.{sets.source}"
    return sets


def _only_format(path: Path, masks: object, encoding: str | None) -> str:
    """Of those that recognize the file and can read it. Two that would differ are refused."""
    fitting = formats_that_fit(path, encoding)
    if masks is not None:
        fitting = [name for name in fitting if name not in _PLAIN] or fitting
    readings = {}
    for name in fitting if len(fitting) > 1 else ():
        with suppress(InputError):
            readings[name] = read_sets(path, format=name, encoding=encoding)
    first = next(iter(readings), fitting[0])
    if other := next((name for name, sets in readings.items() if sets != readings[first]), None):
        raise InputError(
            f"{path} could be {_FORMATS[first]} or {_FORMATS[other]}, and the sets would differ. "
            f"Say which, with format={first!r} or format={other!r}."
        )
    return first
