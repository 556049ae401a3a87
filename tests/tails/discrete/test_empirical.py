"""Draws of the carriers alone stand for a permutation of everyone, within strata."""

import math

import numpy as np
import pytest
from scipy import sparse, stats

from genetests.tails.discrete.independent import EmpiricalConstraint, Pools, Relatives
from tests.tails.discrete import designs
from tests.tails.discrete.checks import assert_near


@pytest.mark.parametrize(("carriers", "total"), [(3, 60), (10, 140), (40, 300), (200, 1150)])
def test_a_skewed_sum_against_all_subsets(carriers, total):
    constraint, truth = designs.skewed_sum(carriers, total)
    assert truth < math.log(2e-3)
    assert_near(constraint._sample_tail(np.random.default_rng(0), 0.1), truth)


def test_an_outlier_is_not_drawn_twice():
    """Two singletons hold the two largest values, which two of the n(n − 1) placings do."""
    n = 3000
    y = np.append([40.0, 25.0], np.random.default_rng(0).normal(size=n - 2))
    constraint = EmpiricalConstraint(designs.one_pool(y), sparse.csc_array(np.eye(n, 2)))
    # A little is taken off, since the non-carriers' share of the score is drawn as normal.
    constraint._event.pieces[:] *= 1.01
    assert_near(constraint._sample(np.random.default_rng(0), None), math.log(2 / (n * (n - 1))))


def permuted_within(values, strata, count, rng):
    result = np.empty((count, len(values)), values.dtype)
    for stratum in np.unique(strata):
        own = strata == stratum
        result[:, own] = rng.permuted(np.tile(values[own], (count, 1)), axis=1)
    return result


@pytest.mark.parametrize(("kind", "rho"), [("skewed", 0.0), ("skewed", 1.0), ("classes", 0.0)])
def test_linked_variants_with_strata_against_permutations(kind, rho):
    rng, n = np.random.default_rng(0), 1500
    strata = np.arange(n) % 3
    covariates = np.column_stack([np.eye(3)[strata], rng.normal(size=n)])
    z = (rng.random((n, 6)) < 0.003 * (1 + strata[:, None])) * 1.0
    z[:, 1] = z[:, 0] * (rng.random(n) < 0.7)
    free = z - covariates @ np.linalg.lstsq(covariates, z)[0]
    y = rng.lognormal(0.5 * strata + (0.3 if rho or kind == "classes" else 0.8) * z.sum(axis=1))
    if kind == "classes":
        y = np.eye(3)[np.digitize(y, np.quantile(y, [0.85, 0.95]))]
    y = y - np.array([y[strata == s].mean(axis=0) for s in range(3)])[strata]

    orders = np.vstack([np.arange(n), permuted_within(np.arange(n), strata, 8000, rng)])
    u = np.hstack([column[orders] @ free for column in y.reshape(n, -1).T])
    statistic = (1 - rho) * (u**2).sum(axis=1) + rho * u.sum(axis=1) ** 2
    hits = np.sum(statistic[1:] >= statistic[0])

    pools = Pools(y, strata, covariates, np.ones(n))
    estimate = EmpiricalConstraint(pools, sparse.csc_array(z), rho)._sample(rng, 0.03)
    assert hits > 5
    assert stats.binomtest(hits, 8000, estimate.pvalue).pvalue > 1e-3


def test_relatives_who_share_a_variant_draw_as_a_family():
    """Twins have one outcome, so a pair is as likely to be extreme as one person is."""
    n = 4000
    y = np.repeat(np.sort(np.random.default_rng(0).lognormal(size=n // 2))[::-1], 2)
    z = sparse.csc_array(np.isin(np.arange(n), [78, 79])[:, None] * 1.0)  # the 40th pair
    twins = Relatives.of(sparse.csr_array(sparse.block_diag([1 - np.eye(2)] * (n // 2))))
    related, unrelated = (
        EmpiricalConstraint(designs.one_pool(y, relatives), z)._sample(
            np.random.default_rng(0), 0.02
        )
        for relatives in (twins, None)
    )
    assert related.pvalue == pytest.approx(40 / 2000, rel=0.1)
    assert unrelated.pvalue < 0.5 * related.pvalue
