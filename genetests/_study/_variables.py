"""One variable of the samples as labels, classes or numbers, or an error that says why not."""

from typing import Any

import numpy as np
import pandas as pd

from genetests._utils import Floats, InputError, Ints, examples


def levels_of(column: pd.Series) -> tuple[Ints, pd.Index]:
    """Codes and the labels in use: in a categorical's own order, and otherwise sorted."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.cat.remove_unused_categories()
        return column.cat.codes.to_numpy(np.int64), column.cat.categories
    codes, levels = pd.factorize(column, sort=True)
    return codes.astype(np.int64), levels


def few_values(column: pd.Series) -> Any:
    """The distinct values; or some of them, if there are more than ten."""
    first = column.iloc[:100].unique()
    return first if len(first) > 10 else column.unique()


def check_not_mistyped(column: pd.Series) -> None:
    """A stray word turns a column of numbers into as many classes, which nobody means."""
    if column.dtype.kind in "biuf":
        return
    labels = pd.Series(column.unique().tolist(), dtype=object)
    is_number = pd.to_numeric(labels.astype(str), errors="coerce").notna()
    is_plain_factor = isinstance(column.dtype, pd.CategoricalDtype) and is_number.all()
    are_codes = labels.astype(str).str.isdecimal().all() and 2 * len(labels) <= len(column)
    if is_number.sum() > max(10, 0.8 * len(labels)) and not (is_plain_factor or are_codes):
        found = "them as text" if is_number.all() else f"also {examples(labels[~is_number])}"
        raise InputError(
            f"Column {column.name!r} looks like numbers but holds {found}. Make it numeric, "
            "with NaN for what is missing; if these are classes, give them names."
        )


def check_varies(column: pd.Series) -> None:
    if (column == column.iloc[0]).all():
        raise InputError(
            f"The outcome {column.name!r} does not vary: it is {examples(column[:1])} in all "
            f"{len(column):,} complete samples."
        )


def classes_of(column: pd.Series) -> tuple[Ints, pd.Index]:
    check_not_mistyped(column)
    codes, levels = levels_of(column)
    if len(levels) > max(len(column) / 2, 2):
        raise InputError(
            f"The outcome {column.name!r} has {len(levels):,} classes among {len(column):,} "
            f"samples ({examples(levels)}), which is too many to compare."
        )
    return codes, levels


def numbers_of(column: pd.Series, family: str) -> Floats:
    is_text = column.dtype.kind in "OSU"
    numbers = pd.to_numeric(column.astype(object), errors="coerce") if is_text else column
    if numbers.dtype.kind not in "biuf" or numbers.isna().any():
        found = column[numbers.isna()] if numbers.isna().any() else column
        shown = examples(found.unique())
        raise InputError(f"The {family} family needs numbers, but {column.name!r} holds {shown}.")
    return numbers.to_numpy(np.float64)


def nonnegative_numbers_of(column: pd.Series, family: str) -> Floats:
    values = numbers_of(column, family)
    if values.min() < 0:
        raise InputError(
            f"The {family} family needs {column.name!r} to be at least 0, but it is "
            f"{values.min():g} in sample {column.index[values.argmin()]!r}."
        )
    return values
