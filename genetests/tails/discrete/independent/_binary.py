"""Independent binary outcomes, and the score that a set of features makes of them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from genetests._utils import BySample, Floats, Ints, require_memory
from .._cumulants import Cumulants
from .._ties import group_rows
from ._units import Units, Ways, cumulants_beside, rare_features

# Non-carriers are pooled into a normal vector only where they are this costly to keep, ...
_MANY_SAMPLES = 20_000
_MANY_CASES = 200.0
_SOME_CASES = 15.0  # for a row that is far from significance
# ... and as long as their skew changes log p by less than this.
_POOLING_ERROR = 0.02
# A few samples that each matter would not add up to a normal vector, whatever their skew.
_LARGEST_POOLED_SHIFT = 0.25


class Groups(NamedTuple):
    rows: Floats  # of Z̃
    means: Floats
    sizes: Ints


class BinaryOutcomes:
    """yᵢ ~ Bernoulli(meanᵢ), fitted on `covariates`. One object serves all the sets of a scan."""

    def __init__(self, y: Floats, mean: Floats, covariates: Floats) -> None:
        self.mean, self.residuals, self.variance = mean, y - mean, mean * (1.0 - mean)
        # B spans the covariates, and B'VB = I.
        triangle = np.linalg.qr(covariates * np.sqrt(self.variance)[:, None], mode="r")
        self.basis = covariates @ np.linalg.inv(triangle)
        self.basis_score = self.residuals @ self.basis
        self.total_variance = float(self.variance.sum())
        self.skew_bound = float(self.variance @ np.linalg.norm(self.basis, axis=1) ** 3)
        self.log_observed = float(np.log1p(-np.abs(self.residuals)).sum())

    @cached_property
    def patterns(self) -> tuple[Ints, Ints, Ints]:
        """Each sample's group of equal covariates and mean, and each group's member and size."""
        columns = np.column_stack([self.basis / np.abs(self.basis).max(initial=1e-300), self.mean])
        groups, members = group_rows(columns, np.zeros(self.mean.size, np.int64))
        return groups, members, np.bincount(groups)


@dataclass(frozen=True)
class BinaryScore:
    """u = Z̃'(y − μ), with Z̃ = Z − BA and A = B'VZ. A non-carrier is a sample whose Z is 0."""

    outcomes: BinaryOutcomes
    carriers: Ints
    raw: Floats  # the carriers' rows of Z
    loadings: Floats  # A

    @classmethod
    def of(cls, outcomes: BinaryOutcomes, z: BySample) -> "BinaryScore":
        if isinstance(z, np.ndarray):
            carriers = np.flatnonzero(z.any(axis=1))
            raw = z[carriers]
        else:
            carriers, position = np.unique(z.indices, return_inverse=True)
            _require_rows(carriers.size, z.shape[1])
            raw = sparse.csc_array((z.data, position, z.indptr), (carriers.size, z.shape[1]))
            raw = raw.toarray(order="C")
        loadings = (outcomes.basis[carriers].T * outcomes.variance[carriers]) @ raw
        return cls(outcomes, carriers, raw, loadings)

    @cached_property
    def observed(self) -> Floats:
        outcomes = self.outcomes
        return outcomes.residuals[self.carriers] @ self.raw - outcomes.basis_score @ self.loadings

    def units(self, pools_early: bool) -> tuple[Units, Cumulants]:
        outcomes, others = self.outcomes, self._kept_apart(pools_early)
        kept = np.concatenate([self.carriers, others])
        _require_rows(kept.size, self.raw.shape[1])
        basis, mean = outcomes.basis[kept], outcomes.mean[kept]
        rows = basis @ -self.loadings
        rows[: self.carriers.size] += self.raw
        rows[mean > 0.5] *= -1.0
        pooled = self.loadings[:0]
        if kept.size < outcomes.mean.size:
            rest = np.eye(basis.shape[1]) - (basis.T * outcomes.variance[kept]) @ basis
            shares, axes = np.linalg.eigh(rest)
            pooled = (axes * np.sqrt(np.maximum(shares, 0.0))).T @ self.loadings
        feature = np.append(rare_features(self.raw, outcomes.mean.size), np.full(others.size, -1))
        chances = np.maximum(np.minimum(mean, 1.0 - mean), 1e-14)
        units = Units(rows, Ways.of_two_points(chances), pooled, feature, -(chances @ rows))
        variance = chances * (1.0 - chances)
        own = variance, variance * (1.0 - 2.0 * chances), 1.0 - chances, np.ones(chances.size)
        return units, cumulants_beside(pooled, rows, *own)

    def groups(self, most: int) -> Groups | None:
        """The groups of like samples, if they are few."""
        pattern, members, sizes = self.outcomes.patterns
        if sizes.size > most or not self.carriers.size:
            return None
        group, first = group_rows(self.raw, pattern[self.carriers])
        if first.size > most:
            return None
        others = sizes - np.bincount(pattern[self.carriers], minlength=sizes.size)
        samples = np.concatenate([self.carriers[first], members[others > 0]])
        rows = self.outcomes.basis[samples] @ -self.loadings
        rows[: first.size] += self.raw[first]
        sizes = np.append(np.bincount(group), others[others > 0])
        return Groups(rows, self.outcomes.mean[samples], sizes)

    def _kept_apart(self, pools_early: bool) -> Ints:
        """The non-carriers that are not pooled.

        A tilt that shifts their log odds by aᵢ changes log p by up to Σ vᵢ|aᵢ|³/6 more than it
        would for a normal vector. The aᵢ are largest when all features move together.
        """
        outcomes = self.outcomes
        is_costly = outcomes.mean.size > _MANY_SAMPLES or outcomes.total_variance > _MANY_CASES
        is_costly |= pools_early and outcomes.total_variance > _SOME_CASES
        tilt = self._worst_tilt()
        if is_costly and outcomes.skew_bound * np.linalg.norm(tilt) ** 3 <= 6.0 * _POOLING_ERROR:
            return self.carriers[:0]
        others = np.delete(np.arange(outcomes.mean.size), self.carriers)
        if not is_costly:
            return others
        shifts = np.abs(outcomes.basis @ tilt)[others]
        errors = outcomes.variance[others] * shifts**3 / 6.0
        is_kept = shifts > _LARGEST_POOLED_SHIFT
        errors[is_kept] = 0.0
        if errors.sum() > _POOLING_ERROR:
            order = np.argsort(errors)
            is_kept[order[np.cumsum(errors[order]) > _POOLING_ERROR]] = True
        return others[is_kept]

    def _worst_tilt(self) -> Floats:
        """A·t, for the t that takes the unweighted burden as far out as the observed score is."""
        scale = np.maximum(np.abs(self.raw).max(axis=0, initial=0.0), 1e-300)
        burden = np.sign(self.raw.sum(axis=0)) / scale
        variance = self.outcomes.variance[self.carriers]
        spread = math.sqrt(variance @ (self.raw @ burden) ** 2)
        if spread == 0.0:
            return np.zeros(len(self.loadings))
        largest = (variance @ self.raw**2).max()
        depth = math.sqrt(self.observed @ self.observed / largest)
        # The carriers' count of cases lies `depth` SDs above its mean at this shift of log odds.
        rise = depth / spread / max(1.0 - variance.sum() / self.outcomes.total_variance, 0.01)
        chance = float(np.mean(0.5 - np.abs(self.outcomes.mean[self.carriers] - 0.5)))
        shift = math.log1p(rise * (1.0 - chance)) - math.log1p(-min(rise * chance, 0.99))
        return shift * (self.loadings @ burden)


def _require_rows(samples: int, features: int) -> None:
    work = f"The Bernoulli null of {features:,} features in {samples:,} samples"
    require_memory(40.0 * samples * features, work, "Use smaller sets, or null='asymptotic'.")
