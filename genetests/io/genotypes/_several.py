"""Several files of the same samples, such as one for each chromosome, read as one."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals
from scipy import sparse

from genetests._utils import Floats, InputError, Ints, examples
from ._genotypes import Genotypes


class JoinedGenotypes(Genotypes):
    """The variants of one file after another, with the samples in the order of the first."""

    def __init__(self, parts: Sequence[Genotypes], ends: Ints, orders: list[Ints | None]) -> None:
        """`orders` has each sample's row in each part, or None where that is its own."""
        self.path, self._parts, self._ends, self._orders = parts[0].path, parts, ends, orders

    @classmethod
    def of(cls, opened: Iterable[Genotypes]) -> "JoinedGenotypes":
        parts, orders = list[Genotypes](), list[Ints | None]()
        for part in opened:
            if any(part.path.samefile(other.path) for other in parts):
                raise InputError(f"{part.path} is given twice.")
            parts.append(part)
            orders.append(_order_in(part, parts[0]))
            if orders[-1] is None:  # a biobank's IDs are too large to keep for each chromosome
                part.obs, part.samples = parts[0].obs, parts[0].samples
        return cls(parts, np.cumsum([part.shape[1] for part in parts]), orders)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._parts, self._ends, self._orders)

    def __repr__(self) -> str:
        size = "{:,} samples × {:,} variants".format(*self.shape)
        return f"<Genotypes: {size} in {len(self._parts)} files>"

    def _load_samples(self) -> pd.DataFrame:
        return self._parts[0].obs

    def _load_variants(self) -> pd.DataFrame:
        tables = [part.variants for part in self._parts]
        joined = pd.concat([table[["position"]] for table in tables])
        for name in ("chromosome", "ref", "alt"):
            joined[name] = union_categoricals([table[name] for table in tables])
        return joined[tables[0].columns]

    def _contents(self) -> Iterable[object]:
        return [part._contents() for part in self._parts]

    def _read(self, rows: Ints, columns: Ints) -> Floats:
        blocks = self._blocks(rows, columns, lambda part: part._read)
        return np.asfortranarray(np.hstack([np.empty((len(rows), 0)), *blocks]))

    def _read_carriers(self, rows: Ints, columns: Ints) -> sparse.csc_array:
        blocks = list(self._blocks(rows, columns, lambda part: part._read_carriers))
        if len(blocks) != 1:
            blocks = [sparse.hstack([sparse.csc_array((len(rows), 0)), *blocks], format="csc")]
        blocks[0].sort_indices()
        return blocks[0]

    def _blocks(self, rows: Ints, columns: Ints, reader: Callable[..., Any]) -> Iterator[Any]:
        owners = np.searchsorted(self._ends, columns, "right")
        for i in np.unique(owners):
            read, own = reader(self._parts[i]), columns[owners == i] - (i and self._ends[i - 1])
            if (order := self._orders[i]) is None:
                yield read(rows, own)
            else:
                theirs, places = np.unique(order[rows], return_inverse=True)
                yield read(theirs, own)[places]


def _order_in(part: Genotypes, first: Genotypes) -> Ints | None:
    if part.samples.equals(first.samples):
        return None
    for one, other in ((first, part), (part, first)):
        if len(lacking := one.samples.difference(other.samples)):
            raise InputError(
                f"The genotype files hold different samples: {other.path} lacks {len(lacking):,} "
                f"of those in {one.path}, such as {examples(lacking)}."
            )
    return part.samples.get_indexer(first.samples)
