"""The one view of samples × features that the estimators read from."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

import pandas as pd
from scipy import sparse

from genetests._utils import Array, BySample, Ints
from genetests.io.tables import Provenance

Tile = tuple[slice, slice, Array | sparse.csr_array | sparse.csc_array]

TILE_VALUES = 1 << 22  # values handled at a time: 32 MB as float64


def spans(length: int, values_each: float) -> Iterator[slice]:
    """Cut `length` rows or columns into slices of about TILE_VALUES values."""
    step = max(1, int(TILE_VALUES / max(values_each, 1)))
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


class Matrix(ABC):
    """Samples × features, in memory or on disk. Safe to read from threads, and to pickle.

    `samples` and `features` hold strings, or are a RangeIndex where the data has no labels.
    `obs` has a row for each sample and possibly no columns.
    """

    samples: pd.Index
    features: pd.Index
    obs: pd.DataFrame

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.samples), len(self.features)

    @property
    def _source(self) -> str:
        """The file and its format, for the report; or nothing."""
        return Provenance.of(self.obs)

    @abstractmethod
    def _read(self, rows: Ints, columns: Ints) -> BySample:
        """A fresh float64 block with NaN for missing values: Fortran-ordered, or canonical CSC.

        `rows` and `columns` are increasing. Sparse data stays sparse.
        """

    @abstractmethod
    def _chunks(self) -> Iterator[Tile]:
        """Tile the matrix in its storage order as (rows, columns, values), in the stored dtype.

        An array in memory comes as one tile and is not copied. Sparse tiles are canonical.
        """

    def _contents(self) -> Iterable[object]:
        """What settles the values, for a checkpoint to know them by."""
        return (tile for _, _, tile in self._chunks())
