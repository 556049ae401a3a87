"""A set's event when the residuals change places: all of them, or the carriers' alone."""

from typing import Any

import numpy as np
from scipy import sparse

from genetests._statistics import ScoredSet
from genetests._utils import Ints, require_memory
from genetests.tails.constraints import DiscreteConstraint
from genetests.tails.discrete.independent import (
    DealtConstraint,
    EmpiricalConstraint,
    Pools,
)
from genetests.tails.discrete.permutation import SharedPermutations, permuted_norm
from ._null import Facts


def permuted(
    scored: ScoredSet, statistic: Any, strata: Ints | None, shared: SharedPermutations | None = None
) -> DiscreteConstraint:
    model = scored.model
    n, k = len(model.residuals), scored.columns.positions.size
    work = f"Permuting {k:,} features in {n:,} samples"
    require_memory(48.0 * n * k, work, "Use smaller sets, or another null.")
    z = model.without_covariates(scored.columns.dense().T)
    if statistic.is_sum_of_squares and statistic.rho:
        # As a column of its own, the sum is taken class by class for a multinomial outcome.
        return permuted_norm(statistic.terms(z.T).T, model.residuals, strata, shared=shared)
    return permuted_norm(statistic.collapse(z), model.residuals, strata, statistic.rhos, shared)


def drawn_from_pools(
    scored: ScoredSet, facts: Facts, pools: Pools, is_permutation: bool = False
) -> DiscreteConstraint:
    """A permutation takes the residuals as independent, and has its own thresholds for SKAT-O."""
    statistic, score = facts.statistic, scored.score()
    z, rhos = scored.collapsed(statistic), statistic.rhos
    if not rhos.any():  # the terms are the columns, collapsed or not
        score = statistic.score_of_terms(score)
    variances = np.maximum(score.variances(), 0.0)
    if isinstance(z, sparse.csc_array) and scored.model.n_classes == 1 and not facts.are_related:
        dealt = DealtConstraint(pools, z, variances)
        if dealt.is_sound:
            is_needed = rhos.size > 1 and not is_permutation
            return dealt.aim(rhos, score.information() if is_needed else None)
    if isinstance(z, np.ndarray):  # the commonest value, where there is one, makes no carriers
        z = z - np.median(z, axis=0)
    if scored.model.n_classes > 1 and rhos.any():  # as in `permuted`
        z, rhos = z @ sparse.csc_array(statistic.terms(np.eye(z.shape[1])).T), np.zeros(1)
    is_dependent = facts.are_related or not (facts.residuals.are_independent or is_permutation)
    return EmpiricalConstraint(pools, z, rhos, variances if is_dependent else None)
