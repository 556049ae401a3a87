"""Independent binary outcomes, and the score that a set of features makes of them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from genetests._utils import Array, Basis, BySample, Floats, Ints, inner, jit, require_memory
from .._cumulants import Cumulants
from .._ties import group_rows
from ._units import Units, Ways, cumulants_beside, rare_features

# Non-carriers are pooled into a normal vector only where they are this costly to keep, ...
_MANY_SAMPLES = 20_000
_MANY_CASES = 200.0
_SOME_CASES = 15.0  # for a row that is far from significance
# ... and as long as their skew changes log p by less than this.
POOLING_ERROR = 0.02
# A few samples that each matter would not add up to a normal vector, whatever their skew.
_LARGEST_POOLED_SHIFT = 0.25


class Groups(NamedTuple):
    rows: Floats  # of Z̃
    means: Floats
    sizes: Ints


class BinaryOutcomes:
    """yᵢ ~ Bernoulli(meanᵢ), fitted on `covariates`. One object serves all the sets of a scan."""

    def __init__(self, y: Floats, mean: Floats, covariates: Floats) -> None:
        self.mean, self.residuals, variance = mean, y - mean, mean * (1.0 - mean)
        self.basis = Basis.of(covariates, variance)
        self.basis_score = self.basis.coordinates(self.residuals)
        self.total_variance = float(variance.sum())
        self.is_costly = mean.size > _MANY_SAMPLES or self.total_variance > _MANY_CASES
        self.log_observed = float(np.log1p(-np.abs(self.residuals)).sum())
        first = self.basis.expand(np.eye(covariates.shape[1])[0]) ** 2
        others = np.maximum(self.basis.squared_lengths() - first, 0.0)
        self._norms = [float(variance @ squares**1.5) ** (1 / 3) for squares in (first, others)]

    def skew_bound(self, first: float, others: float) -> float:
        """Of Σ vᵢ|Bᵢ·t|³, from the size of t on the first column, the intercept, and beside it."""
        return (self._norms[0] * abs(first) + self._norms[1] * others) ** 3

    def patterns(self, most: int) -> tuple[Ints, Ints, Ints] | None:
        """Each sample's group of equal covariates and mean, and each group's member and size."""
        if self._fewest_patterns > most or self._patterns[2].size > most:
            return None
        return self._patterns

    @cached_property
    def _fewest_patterns(self) -> int:
        return self._patterns_among(slice(1000))[2].size

    @cached_property
    def _patterns(self) -> tuple[Ints, Ints, Ints]:
        return self._patterns_among(slice(None))

    def _patterns_among(self, samples: slice) -> tuple[Ints, Ints, Ints]:
        rows = self.basis.rows(samples)
        columns = np.column_stack([rows / np.abs(rows).max(initial=1e-300), self.mean[samples]])
        groups, members = group_rows(columns, np.zeros(len(rows), np.int64))
        return groups, members, np.bincount(groups)


class Terms(NamedTuple):
    """u = Σ (yᵢ − chancesᵢ)·rowsᵢ + Σ ξⱼ·pooledⱼ, where a 1 is the rarer outcome."""

    rows: Floats  # the carriers', and then those of any others that are not pooled
    chances: Floats
    pooled: Floats


@dataclass(frozen=True)
class BinaryScore:
    """u = Z̃'(y − μ), with Z̃ = Z − BA and A = B'VZ. A non-carrier is a sample whose Z is 0."""

    outcomes: BinaryOutcomes
    carriers: Ints
    raw: Floats  # the carriers' rows of Z
    basis: Floats  # and of B
    loadings: Floats  # A
    observed: Floats

    @classmethod
    def of(cls, outcomes: BinaryOutcomes, z: BySample) -> "BinaryScore":
        if isinstance(z, np.ndarray):
            carriers = np.flatnonzero(z.any(axis=1))
            raw = z[carriers]
        else:
            _require_rows(min(z.data.size, z.shape[0]), z.shape[1])
            stored = z.data, z.indices.astype(np.int32, copy=False), z.indptr.astype(np.int64)
            carriers, raw = _rows_of_carriers(*stored, z.shape[0])
        basis, mean = outcomes.basis.rows(carriers), outcomes.mean[carriers]
        loadings = (basis.T * (mean * (1.0 - mean))) @ raw
        observed = outcomes.residuals[carriers] @ raw - outcomes.basis_score @ loadings
        return cls(outcomes, carriers, raw, basis, loadings, observed)

    def terms(self, pools_early: bool) -> Terms:
        outcomes, others = self.outcomes, self._kept_apart(pools_early)
        basis, mean = self.basis, outcomes.mean[self.carriers]
        if others.size:
            _require_rows(self.carriers.size + others.size, self.raw.shape[1])
            basis = np.vstack([basis, outcomes.basis.rows(others)])
            mean = np.append(mean, outcomes.mean[others])
        rows = basis @ -self.loadings
        rows[: self.carriers.size] += self.raw
        rows[mean > 0.5] *= -1.0
        pooled = self.loadings[:0]
        if mean.size < outcomes.mean.size:
            pooled = _pooled(basis, mean * (1.0 - mean), self.loadings)
        return Terms(rows, np.maximum(np.minimum(mean, 1.0 - mean), 1e-14), pooled)

    def units(self, terms: Terms, marks_features: bool) -> Units:
        """Only the tail needs to know which rare feature a unit carries."""
        rows, chances, pooled = terms
        feature = np.full(chances.size, -1)
        if marks_features:
            feature[: self.carriers.size] = rare_features(self.raw, self.outcomes.mean.size)
        return Units(rows, Ways.of_two_points(chances), pooled, feature, -(chances @ rows))

    def groups(self, most: int) -> Groups | None:
        """The groups of like samples, if they are few."""
        if not (patterns := self.outcomes.patterns(most)) or not self.carriers.size:
            return None
        pattern, members, sizes = patterns
        group, first = group_rows(self.raw, pattern[self.carriers])
        if first.size > most:
            return None
        others = sizes - np.bincount(pattern[self.carriers], minlength=sizes.size)
        samples = np.concatenate([self.carriers[first], members[others > 0]])
        rows = self.outcomes.basis.rows(samples) @ -self.loadings
        rows[: first.size] += self.raw[first]
        sizes = np.append(np.bincount(group), others[others > 0])
        return Groups(rows, self.outcomes.mean[samples], sizes)

    def _kept_apart(self, pools_early: bool) -> Ints:
        """The non-carriers that are not pooled.

        A tilt that shifts their log odds by aᵢ changes log p by up to Σ vᵢ|aᵢ|³/6 more than it
        would for a normal vector. The aᵢ are largest when all features move together.
        """
        outcomes = self.outcomes
        may_pool = outcomes.is_costly or (pools_early and outcomes.total_variance > _SOME_CASES)
        if not may_pool or self.carriers.size == outcomes.mean.size:
            return np.delete(np.arange(outcomes.mean.size), self.carriers)
        means = outcomes.mean[self.carriers]
        tilt = self.loadings @ _worst_tilt(self.raw, means, self.observed, outcomes.total_variance)
        if outcomes.skew_bound(tilt[0], math.sqrt(tilt[1:] @ tilt[1:])) <= 6.0 * POOLING_ERROR:
            return self.carriers[:0]
        shifts = np.abs(outcomes.basis.expand(tilt))
        shifts[self.carriers] = 0.0
        errors = outcomes.mean * (1.0 - outcomes.mean) * shifts * shifts * shifts / 6.0
        is_kept = shifts > _LARGEST_POOLED_SHIFT
        errors[is_kept] = 0.0
        if errors.sum() > POOLING_ERROR:
            order = np.argsort(errors)
            is_kept[order[np.cumsum(errors[order]) > POOLING_ERROR]] = True
        return np.flatnonzero(is_kept)


def cumulants_of(terms: Terms) -> Cumulants:
    rows, chances, pooled = terms
    variance = chances * (1.0 - chances)
    own = variance, variance * (1.0 - 2.0 * chances), 1.0 - chances, np.ones(chances.size)
    return cumulants_beside(pooled, rows, *own)


def _pooled(basis: Floats, variance: Floats, loadings: Floats) -> Floats:
    """Rows whose Gram matrix is A'(I − Σ vᵢBᵢBᵢ')A, over the samples that are kept apart."""
    if loadings.shape[1] == 1:
        left = loadings[:, 0] @ loadings[:, 0] - variance @ (basis @ loadings[:, 0]) ** 2
        return np.full((1, 1), math.sqrt(max(float(left), 0.0)))
    shares, axes = np.linalg.eigh(np.eye(len(loadings)) - (basis.T * variance) @ basis)
    return (axes * np.sqrt(np.maximum(shares, 0.0))).T @ loadings


@jit
def _rows_of_carriers(
    data: Floats, indices: Array, indptr: Ints, n_samples: int
) -> tuple[Ints, Floats]:
    """The samples that have an entry, in order, and their rows."""
    k = indptr.size - 1
    carriers, count = np.empty(data.size + 1, np.int64), 0
    row_of = np.zeros(n_samples if k > 1 else 0, np.int32)
    for entry in range(data.size):
        if k > 1:
            row_of[indices[entry]] = 1
        else:
            carriers[entry], count = indices[entry], count + 1
    for sample in range(row_of.size):
        carriers[count], row_of[sample], count = sample, count, count + row_of[sample]
    raw = np.zeros((count, k))
    for j in range(k):
        for entry in range(indptr[j], indptr[j + 1]):
            raw[row_of[indices[entry]] if k > 1 else entry, j] = data[entry]
    return carriers[:count], raw


@jit
def _worst_tilt(raw: Floats, mean: Floats, observed: Floats, total_variance: float) -> Floats:
    """The t that takes the unweighted burden as far out as the observed score is."""
    count, k = raw.shape
    totals, scale, variances = np.zeros(k), np.full(k, 1e-300), np.zeros(k)
    carried = chance = 0.0
    for i in range(count):
        variance = mean[i] * (1.0 - mean[i])
        carried, chance = carried + variance, chance + (0.5 - abs(mean[i] - 0.5)) / count
        for j in range(k):
            totals[j] += raw[i, j]
            scale[j] = max(scale[j], abs(raw[i, j]))
            variances[j] += variance * raw[i, j] ** 2
    tilt, square, largest, spread = np.empty(k), 0.0, 0.0, 0.0
    for j in range(k):
        tilt[j] = np.sign(totals[j]) / scale[j]
        square, largest = square + observed[j] ** 2, max(largest, variances[j])
    for i in range(count):
        burden = 0.0
        for j in range(k):
            burden += raw[i, j] * tilt[j]
        spread += mean[i] * (1.0 - mean[i]) * burden**2
    shift = (
        worst_shift(square / largest / spread, chance, carried / total_variance) if spread else 0.0
    )
    for j in range(k):
        tilt[j] *= shift
    return tilt


@inner
def worst_shift(squared_rise: float, chance: float, share: float) -> float:
    """The shift of log odds that raises the carriers' cases by this part of their variance."""
    rise = math.sqrt(squared_rise) / max(1.0 - share, 0.01)
    return math.log1p(rise * (1.0 - chance)) - math.log1p(-min(rise * chance, 0.99))


def _require_rows(samples: int, features: int) -> None:
    work = f"The Bernoulli null of {features:,} features in {samples:,} samples"
    require_memory(40.0 * samples * features, work, "Use smaller sets, or null='asymptotic'.")
