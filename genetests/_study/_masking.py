"""A gene's variants among one phenotype's samples, and the columns that its tests take."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from genetests._utils import Array, Floats, Ints, Untestable, jit
from genetests.io.matrices import Matrix
from ._features import Columns, Features
from ._genes import Gene
from ._loaders import VariantLoader, as_minor_alleles, read_minor_alleles

SINGLETON = "singleton"
CARRIED = 0.5  # the least dosage of a carrier
_ROUNDING = 1.0 + 1e-9
_NONE = np.empty(0, np.int64)

Cutoff = float | str


class Selection(NamedTuple):
    """The variants of a mask below a cut-off."""

    positions: Ints
    weights: Floats


@dataclass(frozen=True)
class GeneReader:
    matrix: Matrix
    rows: Ints  # of all the samples that any phenotype uses
    loader: VariantLoader
    frequencies: Floats | None  # by the columns of X; NaN leaves one to the data
    collapse: float

    def read(self, gene: Gene) -> sparse.csc_array:
        if not gene.columns.size:
            raise Untestable("no variant of the gene is in the data")
        return read_minor_alleles(self.matrix, self.rows, gene.columns)


class GeneVariants:
    """`places` has each read sample's place among the phenotype's, or −1."""

    def __init__(self, reader: GeneReader, gene: Gene, read: sparse.csc_array, places: Array):
        self._reader, self._gene = reader, gene
        self.calls = calls = _among(read, places)
        self._stored = calls.data, calls.indices.astype(np.int32), calls.indptr.astype(np.int64)
        n_samples = calls.shape[0]
        self.features = features = Features.of(calls.data.copy(), *self._stored[1:], n_samples)
        self.maf, called = 0.5 * features.mean, n_samples - features.n_missing
        self.copies = features.mean * called
        if gene.chromosome == "X":  # a male's one copy is stored as 2
            self.copies = self.count(np.minimum(np.nan_to_num(calls.data), 1.0))
        self._judged = self.maf
        if reader.frequencies is not None:
            given = reader.frequencies[gene.columns]
            self._judged = np.where(np.isnan(given), self.maf, np.minimum(given, 1.0 - given))
        is_called = features.n_missing / n_samples <= reader.loader.max_missing
        self._is_usable = is_called & (features.sd > 0) & (self.copies >= CARRIED)
        self.select: Callable[[int, Cutoff], Selection] = cache(self._select)
        self.collapsed: Callable[[int, Cutoff], Columns] = cache(self._collapsed)
        self.burden: Callable[[int, Cutoff], Columns] = cache(self._burden)

    def count(self, values: Array) -> Floats:
        """For each variant, the sum of the values that stand for its stored calls."""
        return np.diff(np.append(0.0, np.cumsum(values))[self._stored[2]])

    def scores(self, residuals: Floats) -> Floats:
        features = self.features
        return self.count(features.data * residuals[features.indices])

    def weights(self, chosen: Selection) -> Floats:
        return chosen.weights * self._reader.loader.density(self.maf[chosen.positions])

    def _select(self, mask: int, cutoff: Cutoff) -> Selection:
        _, positions, weights = self._gene.masks[mask]
        if isinstance(cutoff, str):
            is_rare = self.copies < 1.0 + CARRIED
        else:
            is_rare = self._judged <= cutoff * _ROUNDING
        kept = (self._is_usable & is_rare)[positions] & (weights != 0.0)
        if not kept.any():
            raise Untestable("no variant of the mask is carried, rare enough and well called")
        return Selection(positions[kept], weights[kept])

    def _burden(self, mask: int, cutoff: Cutoff) -> Columns:
        """Each person's largest count."""
        features = self._merged(_NONE, self.select(mask, cutoff).positions)
        return Columns(features, np.zeros(1, np.int64), np.ones(1))

    def _collapsed(self, mask: int, cutoff: Cutoff) -> Columns:
        """The weighted variants, with the ultra-rare ones as one that has its own frequency."""
        positions, weights = self.select(mask, cutoff)
        is_merged = self.copies[positions] <= self._reader.collapse * _ROUNDING
        features = self._merged(positions[~is_merged], positions[is_merged])
        if is_merged.any():
            weights = np.append(weights[~is_merged], np.abs(weights[is_merged]).mean())
        weights = weights * self._reader.loader.density(0.5 * features.mean)
        return Columns(features, np.arange(weights.size), weights)

    def _merged(self, kept: Ints, merged: Ints) -> Features:
        n_samples = self.features.n_samples
        return Features.of(*_kept_and_maximum(*self._stored, kept, merged, n_samples), n_samples)


def _among(read: sparse.csc_array, places: Array) -> sparse.csc_array:
    if (n_samples := int(places.max()) + 1) == len(places):
        return read
    rows = places[read.indices]
    is_kept = rows >= 0
    indptr = np.append(0, np.cumsum(is_kept))[read.indptr]
    shape = n_samples, read.shape[1]
    return as_minor_alleles(sparse.csc_array((read.data[is_kept], rows[is_kept], indptr), shape))


@jit
def _kept_and_maximum(
    data: Floats, indices: Array, indptr: Ints, kept: Ints, merged: Ints, n_samples: int
) -> tuple[Floats, Array, Ints]:
    """The kept columns, and then the maximum of any merged ones over the calls that are there."""
    room = 0
    for j in kept:
        room += indptr[j + 1] - indptr[j]
    largest = np.zeros(n_samples * (merged.size > 0))  # or minus the number of missing calls
    for j in merged:
        room += indptr[j + 1] - indptr[j]
        for entry in range(indptr[j], indptr[j + 1]):
            if data[entry] > max(largest[indices[entry]], 0.0):
                largest[indices[entry]] = data[entry]
            elif np.isnan(data[entry]) and largest[indices[entry]] <= 0.0:
                largest[indices[entry]] -= 1.0
    values, samples, at = np.empty(room), np.empty(room, np.int32), 0
    ends = np.zeros(1 + kept.size + (merged.size > 0), np.int64)
    for place, j in enumerate(kept):
        for entry in range(indptr[j], indptr[j + 1]):
            values[at], samples[at], at = data[entry], indices[entry], at + 1
        ends[place + 1] = at
    for sample in range(largest.size):
        if largest[sample] > 0.0 or largest[sample] == -merged.size:
            values[at] = largest[sample] if largest[sample] > 0.0 else np.nan
            samples[at], at = sample, at + 1
    ends[-1] = at
    return values[:at], samples[:at], ends
