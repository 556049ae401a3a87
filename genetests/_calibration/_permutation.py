"""The residuals are exchangeable within strata (Freedman and Lane 1983)."""

import math

import numpy as np

from genetests._statistics import ScoredSet
from genetests._study import GeneValues
from genetests._utils import require_memory
from genetests.tails.constraints import Constraint
from genetests.tails.discrete.permutation import permuted_norm, permuted_sum
from ._null import ResamplingNull


class Permutation(ResamplingNull):
    name = "permutation"

    def of_set(self, scored: ScoredSet) -> Constraint:
        model, statistic = scored.model, self.facts.statistic
        n, k = len(model.residuals), scored.columns.positions.size
        work = f"Permuting {k:,} features in {n:,} samples"
        require_memory(48.0 * n * k, work, "Use smaller sets, or another null.")
        z = model.without_covariates(scored.columns.dense().T)
        if statistic.is_sum_of_squares and statistic.rho:
            # As a column of its own, the sum is taken class by class for a multinomial outcome.
            return permuted_norm(statistic.terms(z.T).T, model.residuals, self.facts.strata)
        z = statistic.collapse(z)
        return permuted_norm(z, model.residuals, self.facts.strata, statistic.rhos)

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
