"""A gene's variants among one phenotype's samples, and the columns that its tests take."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from genetests._utils import Array, Bools, Floats, Ints, Untestable, jit
from genetests.io.matrices import Matrix
from ._cohort import Subset
from ._features import Columns, Features
from ._genes import Gene
from ._loaders import VariantLoader, as_minor_alleles, read_minor_alleles

SINGLETON = "singleton"
CARRIED = 0.5  # the least dosage of a carrier
_ROUNDING = 1.0 + 1e-9
_DENSEST = 0.5  # a burden of rare variants has many carriers, and is still quickest by them
_ONE = np.ones(1)

Cutoff = float | str


class Tally(NamedTuple):
    """Of each column: the variants, and then the merged ones."""

    scores: Floats
    carriers: Ints
    cases: Ints  # the carriers whose residual is positive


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
    def limits(self) -> Floats:
        """Of the frequency, or NaN for singletons."""
        return np.array([np.nan if isinstance(c, str) else c * _ROUNDING for c in self.cutoffs])

    @cached_property
    def is_joint(self) -> Bools:
        return np.array([cutoff in self.joint for cutoff in self.cutoffs])


class GeneVariants:
    """`chosen` is masks × cut-offs × variants.

    `features` has the variants; then, for each mask and cut-off, each person's largest count; and
    then the same over the ultra-rare variants alone.
    """

    def __init__(self, reader: GeneReader, gene: Gene, read: sparse.csc_array, samples: Subset):
        self._loader, self._gene, n_samples = reader.loader, gene, samples.size
        calls = _among(read, samples)
        own = Features.of(calls[0].copy(), *calls[1:], n_samples)
        self.maf, copies = 0.5 * own.mean, own.mean * (n_samples - own.n_missing)
        if gene.chromosome == "X":  # a male's one copy is stored as 2
            single = np.minimum(np.nan_to_num(calls[0]), 1.0)
            copies = np.diff(np.append(0.0, np.cumsum(single))[calls[2]])
        judged = self.maf
        if reader.frequencies is not None:
            given = reader.frequencies[gene.columns]
            judged = np.where(np.isnan(given), self.maf, np.minimum(given, 1.0 - given))
        is_called = own.n_missing / n_samples <= reader.loader.max_missing
        is_usable = is_called & (own.sd > 0) & (copies >= CARRIED) & (gene.weights != 0.0)
        limits = reader.limits[:, None]
        is_rare = np.where(np.isnan(limits), copies < 1.0 + CARRIED, judged <= limits)
        self.chosen = is_usable[:, None] & is_rare
        self.sizes: list[list[int]] = self.chosen.sum(axis=2).tolist()
        is_ultra_rare = (copies <= reader.collapse * _ROUNDING) & reader.is_joint[:, None]
        self._collapsed = self.chosen & is_ultra_rare
        merged = np.concatenate([self.chosen, self._collapsed]).reshape(-1, self.maf.size)
        self._calls, *layout = _with_maxima(*calls, merged, n_samples)
        self.features = Features.of(self._calls.copy(), layout[0], layout[1], n_samples)

    def tally(self, residuals: Floats) -> Tally:
        features = self.features
        assert features.indices is not None
        stored = features.data, features.indices, features.indptr
        return Tally(*_tally(self._calls, *stored, residuals))

    @cached_property
    def densities(self) -> Floats:
        """The weight that each column has by its frequency."""
        return self._loader.density(np.maximum(0.5 * self.features.mean, 1e-300))

    def burden_column(self, mask: int, cutoff: int) -> int:
        if not self.sizes[mask][cutoff]:
            raise Untestable("no variant of the mask is carried, rare enough and well called")
        return self.maf.size + mask * len(self.sizes[0]) + cutoff

    def column(self, position: int) -> Columns:
        return Columns(self.features, np.array([position]), _ONE, _DENSEST)

    def collapsed(self, mask: int, cutoff: int) -> Columns:
        """The weighted variants, with the ultra-rare ones as one that has its own frequency."""
        is_merged, weights = self._collapsed[mask, cutoff], self._gene.weights[mask]
        positions = (self.chosen[mask, cutoff] ^ is_merged).nonzero()[0]
        weights, merged = weights[positions], weights[is_merged].tolist()
        if merged:
            position = self.burden_column(mask, cutoff) + len(self.sizes) * len(self.sizes[0])
            positions = np.concatenate([positions, [position]])
            weights = np.concatenate([weights, [sum(map(abs, merged)) / len(merged)]])
        return Columns(self.features, positions, weights * self.densities[positions], _DENSEST)


def _among(read: sparse.csc_array, samples: Subset) -> tuple[Floats, Array, Ints]:
    calls = read.data, read.indices.astype(np.int32, copy=False), read.indptr.astype(np.int64)
    if samples.size == samples.places.size:
        return calls
    calls = _kept(*calls, samples.places)
    if calls[0].size <= samples.size / 2 - 1:  # too few for an allele to have become the major one
        return calls
    own = as_minor_alleles(sparse.csc_array(calls, (samples.size, read.shape[1])))
    return own.data, own.indices.astype(np.int32, copy=False), own.indptr.astype(np.int64)


@jit
def _kept(data: Floats, indices: Array, indptr: Ints, places: Array) -> tuple[Floats, Array, Ints]:
    values, samples, at = np.empty(data.size), np.empty(data.size, np.int32), 0
    ends = np.zeros(indptr.size, np.int64)
    for j in range(indptr.size - 1):
        for entry in range(indptr[j], indptr[j + 1]):
            values[at], samples[at] = data[entry], places[indices[entry]]
            at += samples[at] >= 0
        ends[j + 1] = at
    return values[:at], samples[:at], ends


@jit
def _with_maxima(
    data: Floats, indices: Array, indptr: Ints, merged: Bools, n_samples: int
) -> tuple[Floats, Array, Ints]:
    """The columns, and for each row of `merged` their maximum over the calls that are there."""
    room = at = data.size
    k = indptr.size - 1
    for row in range(len(merged)):
        for j in range(k):
            room += merged[row, j] * (indptr[j + 1] - indptr[j])
    values, samples = np.empty(room), np.empty(room, np.int32)
    ends, entry_of = np.empty(k + 1 + len(merged), np.int64), np.zeros(n_samples, np.int32)
    for entry in range(at):
        values[entry], samples[entry] = data[entry], indices[entry]
    for j in range(k + 1):
        ends[j] = indptr[j]
    for row in range(len(merged)):
        first, n_merged = at, 0  # a value below 0 counts missing calls
        for j in range(k):
            n_merged += merged[row, j]
            for entry in range(indptr[j], indptr[j + 1] if merged[row, j] else 0):
                sample = indices[entry]
                if not entry_of[sample]:
                    values[at], samples[at], entry_of[sample] = 0.0, sample, at + 1 - first
                    at += 1
                own = first + entry_of[sample] - 1
                if data[entry] > max(values[own], 0.0):
                    values[own] = data[entry]
                elif np.isnan(data[entry]) and values[own] <= 0.0:
                    values[own] -= 1.0
        last, at = at, first
        for own in range(first, last):
            value, entry_of[samples[own]] = values[own], 0
            values[at], samples[at] = value if value > 0.0 else np.nan, samples[own]
            at += value > 0.0 or value == -n_merged
        ends[k + 1 + row] = at
    return values[:at], samples[:at], ends


@jit
def _tally(
    calls: Floats, imputed: Floats, indices: Array, indptr: Ints, residuals: Floats
) -> tuple[Floats, Ints, Ints]:
    k = indptr.size - 1
    scores, carriers, cases = np.zeros(k), np.zeros(k, np.int64), np.zeros(k, np.int64)
    for j in range(k):
        score, n_carriers, n_cases = 0.0, 0, 0
        for entry in range(indptr[j], indptr[j + 1]):
            residual, is_carried = residuals[np.uint32(indices[entry])], calls[entry] >= CARRIED
            score += imputed[entry] * residual
            n_carriers += is_carried
            n_cases += is_carried & (residual > 0.0)
        scores[j], carriers[j], cases[j] = score, n_carriers, n_cases
    return scores, carriers, cases
