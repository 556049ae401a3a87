"""A file of variants and their weights."""

from pathlib import Path

import pandas as pd

from genetests._utils import InputError, examples
from genetests.io.text import (
    decimal_mark,
    find_grid,
    is_number,
    name_key,
    read_rows,
    to_numbers,
    trimmed,
)

_VARIANT_HEADINGS = {"variant", "variantid", "snp", "snpid", "rsid", "marker", "id"}
_WEIGHT_HEADINGS = {"weight", "weights"}


def read_weights(path: Path) -> pd.Series:
    """Two columns, as SKAT in R has them, or more under headings such as `variant` and `weight`."""
    sep, found = read_rows(path, None, None, None)
    grid = find_grid(found, sep, path)
    header, rows = trimmed(grid.header), list(grid.rows)
    variant, weight = _columns(header, path)
    if is_number(header[weight]):  # no header after all
        rows.insert(0, (grid.header_line, grid.header))
    if not rows:
        raise InputError(f"{path} has a header but no weights.")
    texts = [cells[weight] for _, cells in rows]
    weights, words = to_numbers(texts, decimal_mark(texts, set(), sep, str(path)))
    if words:
        line, text = rows[words[0]][0], texts[words[0]]
        raise InputError(f"Line {line} of {path} has the weight {text!r}, which is not a number.")
    return pd.Series(weights, index=[cells[variant] for _, cells in rows])


def _columns(header: list[str], path: Path) -> tuple[int, int]:
    variants = [j for j, name in enumerate(header) if name_key(name) in _VARIANT_HEADINGS]
    weights = [j for j, name in enumerate(header) if name_key(name) in _WEIGHT_HEADINGS]
    if len(header) == 2:
        return (1, 0) if weights == [0] or variants == [1] else (0, 1)
    if len(variants) != 1 or len(weights) != 1:
        raise InputError(
            f"{path} should hold a variant and its weight on each line, but starts with "
            f"{examples(header)}. Keep two columns, or name them 'variant' and 'weight'."
        )
    return variants[0], weights[0]
