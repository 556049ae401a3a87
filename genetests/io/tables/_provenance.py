"""What a reader knows of a table besides its values, and how two lists of samples are matched."""

from collections.abc import Collection
from typing import Any, Self

import numpy as np
import pandas as pd

from genetests._utils import examples, warn
from genetests.io.text import as_labels

_KEY = "genetests"


class Provenance(str):
    """The file and its format, in words. It goes along in `attrs` with each column that is taken.

    pandas copies `attrs` at every step and writes it as JSON, hence text that is never copied.
    """

    families: pd.Series | None = None  # each sample's FID
    case_coded: Collection[str] = ()  # columns in which 0 is missing, if they are a binary outcome
    is_by_order: bool = False  # the file has no IDs
    has_header: bool = True

    def __deepcopy__(self, _: object) -> Self:
        return self

    @classmethod
    def of(cls, table: Any) -> "Provenance":
        found = getattr(table, "attrs", {}).get(_KEY)
        return found if isinstance(found, cls) else cls()

    def put_on(self, table: Any, **facts: Any) -> Any:
        table.attrs[_KEY] = copy = type(self)(self)
        vars(copy).update(vars(self) | facts)
        return table


def families_of(table: pd.DataFrame | pd.Series) -> pd.Index | None:
    if isinstance(table, pd.DataFrame) and "FID" in table and table.columns.is_unique:
        return as_labels(pd.Index(table["FID"].to_numpy(object)))
    known = Provenance.of(table).families
    if known is None or not table.index.isin(known.index).all():
        return None
    return as_labels(pd.Index(known.reindex(table.index).to_numpy(object)))


def in_our_terms(
    ours: pd.Index, our_families: Any, theirs: pd.Index, their_families: Any, what: str
) -> pd.Index:
    """Their IDs, with each that stands for one of our samples replaced by ours.

    Where both sides have FIDs the pairs decide. Where one has, the other may say FID_IID.
    """
    if our_families is None and their_families is None:
        return theirs
    if theirs.equals(ours) and (
        our_families is None or their_families is None or their_families.equals(our_families)
    ):
        return theirs
    own, other = _joined(ours, our_families), _joined(theirs, their_families)
    if not own.is_unique:
        return theirs
    places, is_same = own.get_indexer(other), theirs.isin(ours)
    is_paired = our_families is not None and their_families is not None
    if is_paired and (is_foreign := is_same & (places < 0)).any():
        sides = (ours, our_families), (theirs, their_families)
        is_made_up = [families.equals(ids) or (families == "0").all() for ids, families in sides]
        if all(is_made_up) or any((families == "0").all() for _, families in sides):
            return theirs
        fate = "are taken for other people" if places.max() >= 0 else "were matched by IID alone"
        warn(
            f"{is_foreign.sum():,} samples of {what} have an IID of X but another FID, such as "
            f"{examples(theirs[is_foreign])}. They {fate}: check that this is right."
        )
    if places.max() < 0 or (not is_paired and np.sum(places >= 0) <= is_same.sum()):
        return theirs
    unmatched = np.where(other.isin(ours), other + " (another)", other)
    return pd.Index(np.where(places >= 0, ours[places], unmatched), name=theirs.name)


def _joined(ids: pd.Index, families: pd.Index | None) -> pd.Index:
    if families is None or ids.name == "FID_IID":
        return ids
    return pd.Index(families.to_numpy(object) + "_" + ids.to_numpy(object), dtype=object)
