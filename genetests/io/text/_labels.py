"""Sample and feature labels. They are compared as text, so that 7, 7.0 and "7" are one label."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from genetests._utils import InputError, examples


def as_label(value: object) -> str:
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    if isinstance(value, tuple):
        return "_".join(map(as_label, value))
    return value.decode() if isinstance(value, bytes) else str(value)


def as_labels(values: Iterable[object]) -> pd.Index:
    index = values if isinstance(values, pd.Index) else pd.Index(list(values), dtype=object)
    if index.inferred_type == "string" and not index.hasnans:
        return index
    return pd.Index([as_label(value) for value in index], name=index.name)


def check_unique_samples(samples: pd.Index, source: object) -> None:
    if not samples.is_unique:
        repeated = samples[samples.duplicated()].unique()
        raise InputError(
            f"{source} has duplicate sample IDs: {examples(repeated)}. "
            "Keep one row for each sample, or give the repeats their own IDs."
        )
