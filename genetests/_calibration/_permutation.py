"""The residuals are exchangeable within strata (Freedman and Lane 1983)."""

import math
from functools import cached_property

import numpy as np

from genetests._statistics import ScoredSet
from genetests._study import GeneValues
from genetests.tails.constraints import Constraint, DiscreteConstraint
from genetests.tails.discrete.independent import Pools
from genetests.tails.discrete.permutation import SharedPermutations, permuted_sum
from ._fit import pools_of
from ._null import ResamplingNull
from ._redrawing import drawn_from_pools, permuted

# Among so many, a few carriers' residuals are all but independent, outliers aside.
_MANY_SAMPLES = 10_000
_LARGE_STRATUM = 1000
_FEW_CARRIERS_OF_STRATA = 0.03  # a share; the variance is too large by as much


class Permutation(ResamplingNull):
    name = "permutation"

    def of_set(self, scored: ScoredSet) -> DiscreteConstraint:
        columns, statistic, strata = scored.columns, self.facts.statistic, self.facts.strata
        if columns.is_sparse and self._pools:
            most = math.inf if strata is None else _FEW_CARRIERS_OF_STRATA * len(strata)
            if 1 < columns.n_stored <= most:
                return drawn_from_pools(scored, self.facts, self._pools, is_permutation=True)
        return permuted(scored, statistic, strata, self._shared)

    @cached_property
    def _shared(self) -> SharedPermutations | None:
        """Not for the parts of a combination, whose errors are added up as independent."""
        residuals, facts = self.fit.model.residuals, self.facts
        is_shared = residuals.ndim == 1 and not facts.are_parts
        return SharedPermutations(residuals, facts.strata) if is_shared else None

    @cached_property
    def _pools(self) -> Pools | None:
        """None where all must be permuted: a small study, or one whose ties count."""
        model, strata = self.fit.model, self.facts.strata
        n = len(model.residuals)
        strata = np.zeros(n, np.int64) if strata is None else np.unique_inverse(strata)[1]
        if n < _MANY_SAMPLES or model.n_classes > 1 or np.bincount(strata).min() < _LARGE_STRATUM:
            return None
        if len(model.design.values) == 1:
            rounded = np.round(model.residuals / model.residuals.std(), 9)
            if np.unique_counts(rounded).counts.max() > 0.05 * n:
                return None
        return pools_of(model, strata)

    def of_ratio(self, gene: GeneValues) -> Constraint:
        """Permuting keeps the grand mean, so the ratio rises with the adjusted difference alone."""
        both = np.column_stack([gene.values, gene.in_group])
        grand, share = both.mean(axis=0)
        both -= (grand, share)
        if len(gene.covariates):
            centered = (gene.covariates - gene.covariates.mean(axis=1, keepdims=True)).T
            axes, lengths, _ = np.linalg.svd(centered, full_matrices=False)
            axes = axes[:, lengths > 1e-6 * math.sqrt(len(both))]  # covariates have SD 1 overall
            both -= axes @ (axes.T @ both)
        residuals, labels = both.T
        size = float(labels @ labels)  # the difference is residuals·labels / size
        low, high = self.facts.statistic.bounds(float(residuals @ labels) / size, grand, share)
        return permuted_sum(residuals, labels, low * size, high * size, gene.strata)
