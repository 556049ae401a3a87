"""Flatten any form of `sets` into one list of (set, member, weight) entries."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import chain, count
from typing import Any

import numpy as np
import pandas as pd

from genetests._utils import Floats, InputError, Ints, examples
from genetests.io.genotypes import Region
from genetests.io.text import as_label

Member = str | Region

_NOT_MEMBERS = "A set lists the names or positions of its features"


@dataclass(frozen=True)
class Entries:
    """Entry i puts `members[codes[i]]` in the set `names[owners[i]]`."""

    names: list[Any]
    members: list[Member]
    owners: Ints
    codes: Ints
    weights: Floats | None

    def describe(self, entry: int) -> str:
        return f"{str(self.members[self.codes[entry]])!r} in set {self.names[self.owners[entry]]!r}"


def flatten(sets: Any) -> Entries:
    if isinstance(sets, pd.DataFrame):
        names, owners, listed, weights = _from_table(sets)
    elif isinstance(sets, Mapping | pd.Series):
        names, owners, listed, weights = _from_mapping(sets)
    else:
        raise InputError(
            "sets must map each set's name to its features, as in {'my set': ['TP53', 'MDM2']}, "
            f"or be a table with `source` and `target` columns; it is a {type(sets).__name__}. "
            "genetests.io.read_sets opens files."
        )
    codes, members = _encode(listed, len(owners))
    if not members:
        raise InputError("sets holds no features.")
    if weights is not None:
        numbers = pd.to_numeric(pd.Series(weights), errors="coerce")
        weights = numbers.to_numpy(float, na_value=np.nan)
    if codes.min() < 0:
        kept = codes >= 0
        owners, codes = owners[kept], codes[kept]
        weights = None if weights is None else weights[kept]
    entries = Entries(names, members, owners, codes, weights)
    if weights is not None and not (is_finite := np.isfinite(weights)).all():
        entry = entries.describe(is_finite.argmin())
        raise InputError(f"The weight of {entry} is not a finite number.")
    return entries


def _from_table(table: pd.DataFrame) -> tuple[list[Any], Ints, Iterable[Any], Any]:
    if not {"source", "target"} <= set(table.columns):
        raise InputError(
            "A table of sets needs the columns 'source' (the set) and 'target' (the feature), "
            f"and may have 'weight'. This one has {examples(table.columns, 8)}."
        )
    owners, names = pd.factorize(table["source"])
    if (owners < 0).any():
        raise InputError(f"Row {table.index[owners.argmin()]} of sets has no 'source'.")
    return names.tolist(), owners.astype(np.int64), table["target"].tolist(), table.get("weight")


def _from_mapping(sets: Any) -> tuple[list[Any], Ints, Iterable[Any], Any]:
    names = list(sets.keys())
    if len(set(names)) < len(names):
        raise InputError(f"Two sets are named {sets.index[sets.index.duplicated()][0]!r}.")
    groups = [_as_group(group) for _, group in sets.items()]
    weights = None
    if any(isinstance(group, dict) for group in groups):
        each = (g.values() if isinstance(g, dict) else [1.0] * len(g) for g in groups)
        weights = list(chain.from_iterable(each))
    owners = np.repeat(np.arange(len(names)), np.fromiter(map(len, groups), np.int64))
    return names, owners, chain.from_iterable(groups), weights


def _as_group(group: Any) -> list[Any] | dict[Any, Any]:
    if isinstance(group, (list, dict)):
        return group
    # Numbers indexed by name are weights; any other Series lists members.
    is_numbers = isinstance(group, pd.Series) and group.dtype.kind in "iuf"
    is_weights = is_numbers and group.index.inferred_type == "string"
    if is_weights or isinstance(group, Mapping):
        return dict(group.items())
    if isinstance(group, str | bytes) or not isinstance(group, Iterable):
        return [group]
    return list(group)


def _encode(listed: Iterable[Any], length: int) -> tuple[Ints, list[Member]]:
    """A code for each entry (-1 for None and NaN), and the members that the codes stand for."""
    code_of: dict[Any, int] = defaultdict(count().__next__)
    try:
        codes = np.fromiter(map(code_of.__getitem__, listed), np.int64, length)
    except TypeError as error:
        raise InputError(f"{_NOT_MEMBERS}, but one holds an {error}.") from error
    if all(type(value) is str for value in code_of):
        return codes, list(code_of)
    if any(isinstance(value, bool | np.bool_) for value in code_of):
        raise InputError(f"{_NOT_MEMBERS}, but one holds True or False.")
    members = np.fromiter(map(_as_member, code_of), object, len(code_of))
    merged, distinct = pd.factorize(members)
    return merged[codes], distinct.tolist()


def _as_member(value: Any) -> Member | None:
    if isinstance(value, Region):
        return value
    return None if pd.isna(value) else as_label(value)
