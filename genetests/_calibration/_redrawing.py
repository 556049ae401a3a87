"""A set's event when the residuals change places: all of them, or the carriers' alone."""

from typing import Any

import numpy as np
from scipy import sparse

from genetests._statistics import ScoredSet
from genetests._utils import Floats, Ints, require_memory
from genetests.nulls import NullModel
from genetests.tails.constraints import DiscreteConstraint
from genetests.tails.discrete.independent import EmpiricalConstraint, Pools, Relatives
from genetests.tails.discrete.permutation import permuted_norm


def permuted(scored: ScoredSet, statistic: Any, strata: Ints | None) -> DiscreteConstraint:
    model = scored.model
    n, k = len(model.residuals), scored.columns.positions.size
    work = f"Permuting {k:,} features in {n:,} samples"
    require_memory(48.0 * n * k, work, "Use smaller sets, or another null.")
    z = model.without_covariates(scored.columns.dense().T)
    if statistic.is_sum_of_squares and statistic.rho:
        # As a column of its own, the sum is taken class by class for a multinomial outcome.
        return permuted_norm(statistic.terms(z.T).T, model.residuals, strata)
    return permuted_norm(statistic.collapse(z), model.residuals, strata, statistic.rhos)


def pools_of(model: NullModel, strata: Ints) -> Pools:
    relatives = None if model.relatives is None else Relatives.of(model.relatives)
    variances = model.variances if model.n_classes == 1 else None
    return Pools(
        model.residuals, strata, model.design.values.T, model.weights, variances, relatives
    )


def drawn_from_pools(
    scored: ScoredSet, statistic: Any, pools: Pools, variances: Floats | None = None
) -> DiscreteConstraint:
    z, rhos = statistic.collapse(scored.columns.by_sample()), statistic.rhos
    if isinstance(z, np.ndarray):  # the commonest value, where there is one, makes no carriers
        z = z - np.median(z, axis=0)
    if scored.model.n_classes > 1 and rhos.any():  # as in `permuted`
        z, rhos = z @ sparse.csc_array(statistic.terms(np.eye(z.shape[1])).T), np.zeros(1)
    return EmpiricalConstraint(pools, z, rhos, variances)
