"""Draws of the carriers alone stand for a permutation of everyone, within strata."""

import math

import numpy as np
import pytest
from scipy import sparse, stats

from genetests.tails.discrete._base import sample_by_chains
from genetests.tails.discrete._walk import Level, take_aims
from genetests.tails.discrete.independent import (
    DealtConstraint,
    EmpiricalConstraint,
    Pools,
    Relatives,
)
from tests.tails.discrete import designs
from tests.tails.discrete.checks import assert_near, by_splitting


@pytest.mark.parametrize(("carriers", "total"), [(3, 60), (10, 140), (40, 300), (200, 1150)])
def test_a_skewed_sum_against_all_subsets(carriers, total):
    constraint, truth = designs.skewed_sum(carriers, total)
    assert truth < math.log(2e-3)
    assert_near(constraint._sample_tail(np.random.default_rng(0), 0.1), truth)


def test_the_chain_leaves_the_null_as_it_is():
    constraint, _ = designs.skewed_sum(40, 300)
    walk, rng = constraint._tail_problem().walk, np.random.default_rng(0)
    (aim,) = take_aims(walk, constraint._event, np.empty((0, 1)))
    particles = walk.start(5000, rng)
    before = particles.states[:, 0].copy(), particles.scores[:, 0].copy()
    walk.advance(particles, aim, Level(0.0, 20 * walk.sweep), rng)
    for old, new in zip(before, (particles.states[:, 0], particles.scores[:, 0]), strict=True):
        assert stats.ks_2samp(old, new).pvalue > 1e-3


@pytest.mark.parametrize(("carriers", "total"), [(10, 200), (200, 1150)])
def test_splitting(carriers, total):
    constraint, truth = designs.skewed_sum(carriers, total)
    assert_near(by_splitting(constraint), truth)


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


def test_relatives_draw_from_pedigrees_of_their_own_size():
    """Half of the people are twins, and a pair of them is no pair of the others."""
    rng, n = np.random.default_rng(0), 4000
    pairs = np.sort(rng.lognormal(size=n // 4))[::-1]
    y = np.append(np.repeat(pairs, 2), rng.lognormal(size=n // 2))
    kinds = (np.arange(n) < n // 2) * 1
    y -= np.array([y[kinds == kind].mean() for kind in (0, 1)])[kinds]
    twins = sparse.block_diag([1 - np.eye(2)] * (n // 4) + [sparse.csr_array((n // 2, n // 2))])
    relatives = Relatives.of(sparse.csr_array(twins))
    pools = Pools(y, kinds, np.ones((n, 1)), np.ones(n), None, relatives, kinds)
    z = sparse.csc_array(np.isin(np.arange(n), [38, 39])[:, None] * 1.0)  # the 20th pair
    assert EmpiricalConstraint(pools, z)._sample(rng, 0.02).pvalue == pytest.approx(0.02, rel=0.1)


def linked_gene(n, k, effect, rng):
    """Every second variant lies mostly on the carriers of the one before it."""
    z = (rng.random((n, k)) < rng.uniform(3e-4, 4e-3, k)) * 1.0
    z[:, 1::2] = np.maximum(z[:, ::2] * (rng.random((n, k // 2)) < 0.6), np.eye(n, k // 2))
    z[np.arange(k // 2), np.arange(0, k, 2)] = 1.0
    y = rng.lognormal(effect * z.sum(axis=1), 0.6)
    return z, y - y.mean()


def share_of_permutations(z, y, rho, count, rng):
    """Only the carriers' residuals matter, so only they are drawn, without replacement."""
    rows = z[z.any(axis=1)]
    draws = np.array([y[rng.choice(len(y), len(rows), replace=False)] for _ in range(count)])
    u = np.vstack([y @ z, draws @ rows])
    statistic = (1 - rho) * (u**2).sum(axis=1) + rho * u.sum(axis=1) ** 2
    return np.mean(statistic[1:] >= statistic[0])


@pytest.mark.parametrize("rho", [0.0, 0.3, 1.0])
def test_dealt_and_tilted_draws_against_permutations(rho):
    rng = np.random.default_rng(3)
    z, y = linked_gene(10_000, 30, 0.03, rng)
    truth = share_of_permutations(z, y, rho, 40_000, rng)
    variances = len(y) * z.var(axis=0)
    pools = Pools(y, np.zeros(len(y), int), np.ones((len(y), 1)), np.ones(len(y)), np.ones(len(y)))
    dealt = DealtConstraint(pools, sparse.csc_array(z), variances).aim(np.array([rho]), None)
    noise = 4 * math.hypot(0.03, (40_000 * truth) ** -0.5)
    tilted = dealt._sample_tail(rng, 0.03)
    assert dealt.is_sound
    assert 0.003 < truth < 0.3
    assert dealt._count_hits(400_000, rng) / 400_000 == pytest.approx(truth, rel=noise)
    assert tilted.method == "tilting"
    assert tilted.pvalue == pytest.approx(truth, rel=noise)


def test_dealt_draws_have_a_true_standard_error():
    """They share shuffles, which must not make their hits come in clumps."""
    rng = np.random.default_rng(3)
    z, y = linked_gene(5000, 10, 0.15, rng)
    pools = Pools(y, np.zeros(len(y), int), np.ones((len(y), 1)), np.ones(len(y)), np.ones(len(y)))
    variances = len(y) * z.var(axis=0)
    dealt = DealtConstraint(pools, sparse.csc_array(z), variances).aim(np.zeros(1), None)
    runs = [dealt._screen(np.random.default_rng(seed), 1e-4) for seed in range(200)]
    pvalues, reported = np.array([(run.pvalue, run.rel_se) for run in runs]).T
    assert pvalues.std() / pvalues.mean() == pytest.approx(reported.mean(), rel=0.25)


def test_a_tail_beyond_the_chains_is_given_with_a_doubt(monkeypatch):
    for name, value in {"_UNUSABLE_CV2": 0.0, "_USUAL_CV2": 0.0, "_BEYOND_CHAINS": -10.0}.items():
        monkeypatch.setattr(f"genetests.tails.discrete._mixture.{name}", value)
    monkeypatch.setattr("genetests.tails.discrete.independent._constraint.sample_by_chains", None)
    constraint, truth = designs.skewed_sum(200, 1150)
    estimate = constraint._sample_tail(np.random.default_rng(0), 0.001)
    assert (estimate.method, estimate.converged) == ("tilting", False)
    assert estimate.log10_pvalue * math.log(10) == pytest.approx(truth, abs=4 * estimate.rel_se)


def test_tilting_agrees_with_the_chains_far_beyond_plain_draws():
    rng = np.random.default_rng(0)
    z, y = linked_gene(10_000, 22, 0.3, rng)
    constraint = EmpiricalConstraint(designs.one_pool(y), sparse.csc_array(z), 0.25)
    tilted = constraint._sample_tail(rng, 0.1)
    chained = sample_by_chains(constraint._tail_problem(), rng, 0.1)
    assert tilted.method == "tilting"
    assert tilted.log10_pvalue < -10
    gap = math.log(10) * abs(tilted.log10_pvalue - chained.log10_pvalue)
    assert gap < 4 * math.hypot(tilted.rel_se, chained.rel_se)
