"""A gene's variants among one phenotype's samples, and the columns that its tests take."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse, special

from genetests._utils import Array, Floats, Ints, Untestable
from genetests.io.matrices import Matrix
from ._cohort import Subset
from ._features import Columns, Features, Sets
from ._genes import Gene
from ._loaders import VariantLoader, as_minor_alleles, read_minor_alleles
from ._mask_columns import CARRIED, Rules, among, masked

SINGLETON = "singleton"
_ROUNDING = 1.0 + 1e-9
_DENSEST = 0.5  # a burden of rare variants has many carriers, and is still quickest by them
_ONE, _EVERYONE = np.ones(1), np.empty(0, np.int32)

Cutoff = float | str


@dataclass(frozen=True)
class GeneReader:
    matrix: Matrix
    rows: Ints  # of all the samples that any phenotype uses
    loader: VariantLoader
    frequencies: Floats | None  # by the columns of X; NaN leaves one to the data
    collapse: float
    cutoffs: Sequence[Cutoff]
    joint: Sequence[Cutoff]  # those at which variants are tested side by side

    def read(self, gene: Gene) -> sparse.csc_array:
        if not gene.columns.size:
            raise Untestable("no variant of the gene is in the data")
        return read_minor_alleles(self.matrix, self.rows, gene.columns)

    @cached_property
    def rules(self) -> Rules:
        limits = np.array([np.nan if isinstance(c, str) else c * _ROUNDING for c in self.cutoffs])
        most_copies = [
            self.collapse * _ROUNDING if c in self.joint else np.nan for c in self.cutoffs
        ]
        shapes = np.array([*self.loader.beta_shapes, special.betaln(*self.loader.beta_shapes)])
        return Rules(limits, np.array(most_copies), float(self.loader.max_missing), shapes)


class GeneVariants:
    """`chosen` is masks × cut-offs × variants, and `features` starts with the variants.

    Each mask and cut-off has two `sets`. The first is the burden, each person's largest count. The
    second has the weighted variants, with the ultra-rare ones as one that has its own frequency.
    """

    def __init__(self, reader: GeneReader, gene: Gene, read: sparse.csc_array, samples: Subset):
        places = _EVERYONE if samples.size == samples.places.size else samples.places
        if places.size and read.nnz > samples.size / 2 - 1:  # an allele may have become the major
            own = sparse.csc_array(among(*_stored(read), places), (samples.size, read.shape[1]))
            read, places = as_minor_alleles(own), _EVERYONE
        given = _ONE[:0] if reader.frequencies is None else reader.frequencies[gene.columns]
        facts = gene.weights, given, gene.chromosome == "X", reader.rules
        data, indices, indptr = _stored(read)
        found = masked(data, indices, indptr, places, samples.size, *facts)
        (
            self._calls,
            (data, indices, indptr),
            summary,
            self.densities,
            carriers,
            self.chosen,
            sets,
        ) = found
        self.features, self.sets = (
            Features(data, indices, indptr, samples.size, *summary),
            Sets(*sets),
        )
        self.carriers: list[int] = carriers.tolist()  # of each feature
        self.sizes: list[list[int]] = self.chosen.sum(axis=2).tolist()
        self._bounds = self.sets.bounds.tolist()

    def count_carriers(self, is_counted: Array) -> list[int]:
        """For each feature."""
        is_carried = (self._calls >= CARRIED) & is_counted[self.features.indices]
        return np.diff(is_carried.nonzero()[0].searchsorted(self.features.indptr)).tolist()

    def burden_set(self, mask: int, cutoff: int) -> int:
        if not self.sizes[mask][cutoff]:
            raise Untestable("no variant of the mask is carried, rare enough and well called")
        return 2 * (mask * len(self.sizes[0]) + cutoff)

    def burden_feature(self, burden_set: int) -> int:
        return self.chosen.shape[2] + burden_set

    def columns(self, place: int) -> Columns:
        members = slice(self._bounds[place], self._bounds[place + 1])
        return Columns(
            self.features, self.sets.positions[members], self.sets.weights[members], _DENSEST
        )


def _stored(read: sparse.csc_array) -> tuple[Floats, Array, Ints]:
    return read.data, read.indices.astype(np.int32, copy=False), read.indptr.astype(np.int64)
