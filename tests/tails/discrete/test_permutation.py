import itertools
import math

import numpy as np
import pytest
from scipy import stats

from genetests.tails.discrete.permutation import permuted_norm, permuted_sum
from tests.tails.discrete import designs
from tests.tails.discrete.checks import assert_near, by_splitting


def every_permutation(strata):
    blocks = [itertools.permutations(np.flatnonzero(strata == s)) for s in np.unique(strata)]
    orders = np.array([np.concatenate(parts) for parts in itertools.product(*blocks)])
    return orders[:, np.argsort(np.argsort(strata, kind="stable"))]


@pytest.mark.parametrize("seed", range(40))
def test_enumeration_and_plain_draws_against_a_list_of_all_permutations(seed):
    rng = np.random.default_rng(seed)
    n, k, classes = rng.integers(3, 8), rng.choice([1, 2, 9]), rng.choice([1, 1, 3])
    z, r = (
        rng.normal(size=shape) if rng.random() < 0.4 else 0.1 * rng.poisson(0.7, shape)
        for shape in ((n, k), (n, classes))
    )
    strata = rng.integers(rng.choice([1, 3]), size=n)
    statistic = ((z.T @ r[every_permutation(strata)]) ** 2).sum(axis=(1, 2))
    truth = np.mean(statistic >= ((z.T @ r) ** 2).sum() - 1e-12)

    constraint = permuted_norm(z, r, strata)
    assert constraint._exact_log_probability() == pytest.approx(math.log(truth), abs=1e-10)
    assert stats.binomtest(constraint._count_hits(4000, rng), 4000, truth).pvalue > 1e-4


@pytest.mark.parametrize(
    ("low", "high"), [(-2, 3), (-np.inf, 1), (-np.inf, -4), (2, np.inf), (0, 0)]
)
def test_the_bounds_of_a_sum_are_inside_the_event(low, high):
    values, labels = np.array([-3.0, -1, -1, 0, 0, 2, 3]), np.array([1.0, 1, 0, 0, 0, 0, 1])
    sums = labels[every_permutation(np.zeros(7))] @ values
    found = permuted_sum(0.1 * values, labels, 0.1 * low, 0.1 * high)._exact_log_probability()
    assert math.exp(found) == pytest.approx(np.mean((sums <= low) | (sums >= high)))


@pytest.mark.parametrize("design", [designs.one_feature, designs.decoy, designs.overlapping])
def test_tied_designs_are_enumerated_at_any_depth(design):
    constraint, truth = design("permutation", 22)
    estimate = constraint._sample(np.random.default_rng(0), None)
    assert (estimate.method, estimate.rel_se) == ("exact", 0.0)
    assert estimate.log10_pvalue == pytest.approx(truth / math.log(10), abs=1e-9)


def test_too_many_permutations_are_not_enumerated():
    assert designs.ranks(1)[0]._exact_log_probability() is None


@pytest.mark.parametrize(
    ("design", "arguments"),
    [
        (designs.ranks, (3,)),
        (designs.ranks, (10,)),
        (designs.tied_counts, (8,)),
        (designs.stratified, (5,)),
        (designs.decoy, ("permutation", 20)),
        (designs.overlapping, ("permutation", 17)),
        (designs.rare_variants, ("permutation", 8, [6, 4, 1])),
    ],
)
def test_deep_tails(design, arguments):
    constraint, truth = design(*arguments)
    estimate = constraint._sample_tail(np.random.default_rng(0), 0.1)
    assert estimate.method == "mcmc-ce"
    assert_near(estimate, truth)


def test_distinct_labels_against_tied_rows():
    """Which side is called the rows does not matter, but the samplers treat them differently."""
    ranks, carriers = np.arange(100), np.arange(100) % 50 > 37
    carriers[-20:] = True
    law, total = designs.subset_sums(ranks, carriers.sum()), ranks @ carriers
    constraint = permuted_sum(carriers * 1.0, ranks * 1.0, -np.inf, total)
    assert_near(constraint._sample(np.random.default_rng(0), None), math.log(law[total:].sum()))


def test_a_tilt_that_always_draws_one_table_does_not_pass_for_a_flat_one():
    """It would seem to cover the whole event, and the estimate would be far too small."""
    rng, y = np.random.default_rng(0), np.arange(40) < 10
    z, r = np.arange(40.0)[:, None] - 19.5, y - 0.25 + rng.normal(0, 0.003, 40)
    walk = permuted_norm(z, r)._tail_problem().walk
    tilt = walk.tilt(np.ones(1), np.full(1, 200.0), rng)  # no permutation goes beyond 151
    assert -tilt.log_normalizer < 0.0  # its log density at u = 0


def test_three_classes():
    classes = np.repeat([0, 1, 2], [30, 40, 50])
    z = designs.outcomes_of([30, 40, 50], [27, 4, 9])
    x = np.indices((31, 41)).reshape(2, -1).T
    x = np.column_stack([x, 40 - x.sum(axis=1)])
    statistic = ((x - np.array([30, 40, 50]) / 3) ** 2).sum(axis=1)
    log_mass = stats.multivariate_hypergeom.logpmf(x, [30, 40, 50], 40)
    truth = designs.log_tail(statistic, statistic[27 * 41 + 4], log_mass)
    constraint = permuted_norm(z[:, None] - z.mean(), np.eye(3)[classes])
    assert_near(constraint._sample_tail(np.random.default_rng(0), 0.1), truth)


@pytest.mark.parametrize(
    ("design", "arguments"),
    [(designs.ranks, (1,)), (designs.stratified, (4,)), (designs.decoy, ("permutation", 12))],
)
def test_splitting(design, arguments):
    constraint, truth = design(*arguments)
    assert_near(by_splitting(constraint), truth)


@pytest.mark.parametrize(("cases", "ways"), [(30, 1), (50, 2)])
def test_perfect_separation_has_the_least_p_value_that_the_design_allows(cases, ways):
    y = np.arange(100) < cases
    z = np.random.default_rng(0).normal(size=(100, 4)) + 10.0 * y[:, None]
    constraint = permuted_norm(z - z.mean(axis=0), y - y.mean())
    for seed in range(3):
        estimate = constraint._sample(np.random.default_rng(seed), None)
        assert estimate.pvalue * math.comb(100, cases) >= 1 - 1e-9
        assert_near(estimate, math.log(ways / math.comb(100, cases)))


def test_plain_sampling_stops_early_and_is_unbiased():
    constraint, truth = designs.ranks(0.1)
    runs = [constraint._sample(np.random.default_rng(seed), 0.2) for seed in range(400)]
    ratios = np.array([run.pvalue for run in runs]) / math.exp(truth)
    assert {run.method for run in runs} == {"brute-force"}
    assert np.mean([run.diagnostics["n_importance"] for run in runs]) < 30 / math.exp(truth)
    assert ratios.mean() == pytest.approx(1, abs=0.03)
    assert ratios.std() == pytest.approx(np.mean([run.rel_se for run in runs]), rel=0.15)


def test_rtol_is_met():
    constraint, truth = designs.ranks(1)
    estimate = constraint._sample(np.random.default_rng(0), 0.02)
    assert_near(estimate, truth, largest_error=0.02)


def test_a_statistic_that_no_permutation_changes_has_p_1():
    z, r = np.eye(60), np.random.default_rng(0).normal(size=60)
    assert permuted_norm(z - z.mean(axis=0), r)._sample(np.random.default_rng(0), None).pvalue == 1


def test_matched_pairs_give_the_sign_test():
    z, y = np.tile([0.5, -0.5], 300), np.tile([1.0, 0.0], 300)
    z[:80] *= -1
    constraint = permuted_norm(z[:, None], y, np.arange(600) // 2)
    truth = math.log(2) + stats.binom.logcdf(40, 300, 0.5)
    estimate = constraint._sample(np.random.default_rng(0), None)
    assert estimate.method == "mcmc-ce"
    assert_near(estimate, truth)


def test_skat_o_of_features_that_cancel_is_skat():
    x, y = np.arange(9.0) - 4, np.array([1.0, 1, 0, 1, 0, 0, 0, 0, 0])
    z = np.column_stack([x, -x])
    union, skat = (
        permuted_norm(z, y, rho=rho)._exact_log_probability() for rho in ([0, 0.5, 1], 0)
    )
    assert union == skat < -2
