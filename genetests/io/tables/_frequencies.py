"""A file of variants and their allele frequencies, as regenie's --aaf-file has them."""

from pathlib import Path

import pandas as pd

from genetests._utils import InputError, examples
from genetests.io.text import is_number, read_fields


def read_frequencies(path: Path) -> pd.Series:
    """A variant and its frequency on each line. regenie's mark for singletons may follow."""
    found: dict[str, float] = {}
    for place, (number, fields) in enumerate(read_fields(path, None)):
        is_shaped = len(fields) == 2 or (len(fields) == 3 and fields[2] in ("0", "1"))
        if not place and len(fields) in (2, 3) and not any(map(is_number, fields[1:])):
            continue  # a header
        try:
            frequency = float(fields[1]) if is_shaped else -1.0
        except ValueError:
            frequency = -1.0
        if not 0.0 <= frequency <= 1.0:
            raise InputError(
                f"Line {number} of {path} should hold a variant and its frequency, from 0 to 1, "
                f"but has {examples(fields, 4)}."
            )
        if found.setdefault(fields[0], frequency) != frequency:
            raise InputError(f"Line {number} of {path} gives {fields[0]} a second frequency.")
    if not found:
        raise InputError(f"{path} holds no frequencies.")
    return pd.Series(found)
