"""GSEA's .cls: the samples' classes, or measurements, in the order of the matrix."""

from pathlib import Path

import pandas as pd

from genetests._utils import InputError, examples
from genetests.io.text import read_lines, to_numbers


def read_cls(path: Path, encoding: str | None) -> pd.DataFrame:
    lines = [line.strip() for _, line in read_lines(path, encoding)]
    if lines and lines[0].replace(" ", "").casefold() == "#numeric":
        return _measurements(lines[1:], path)
    sizes = lines[0].split() if lines else []
    if (
        len(lines) < 3
        or len(sizes) != 3
        or not all(map(str.isdecimal, sizes))
        or lines[1][0] != "#"
    ):
        raise InputError(
            f"{path} is no .cls file, which has the numbers of samples and classes, then '#' and "
            "the classes' names, and then each sample's class."
        )
    names, labels = lines[1][1:].split(), " ".join(lines[2:]).split()
    used = list(dict.fromkeys(labels))
    if len(labels) != int(sizes[0]) or not len(used) <= len(set(names)) == int(sizes[1]):
        raise InputError(
            f"{path} announces {sizes[0]} samples in {sizes[1]} classes, but has {len(labels)} "
            f"samples with {len(used)} labels, and {len(names)} names."
        )
    if not set(used) <= set(names):
        # GSEA gives the names to the labels as they first occur, and GenePattern by their number.
        if all(map(str.isdecimal, used)) and used != sorted(used, key=int):
            raise InputError(
                f"{path} starts with the label {used[0]}, which GSEA takes for {names[0]!r} and "
                f"GenePattern for another class. Write the names ({examples(names)}) as the labels."
            )
        labels = [names[used.index(label)] for label in labels]
    return pd.DataFrame({"class": pd.Categorical(labels, names)})


def _measurements(lines: list[str], path: Path) -> pd.DataFrame:
    columns = {}
    for name, cells in zip(lines[::2], lines[1::2], strict=False):
        columns[name.lstrip("# ")], words = to_numbers(cells.split(), None)
        if words or name[0] != "#":
            raise InputError(f"In {path}, {name[:40]!r} should be '#name', and numbers follow it.")
    if len(lines) % 2 or len({len(values) for values in columns.values()}) != 1:
        raise InputError(f"{path} should have '#name' and then a number for each sample.")
    return pd.DataFrame(columns)
