import math

import numpy as np
import pytest
from scipy import sparse, special, stats

from genetests.tails.discrete._random_tilts import sample_by_random_tilts
from genetests.tails.discrete.independent import BernoulliConstraint, BinaryOutcomes
from genetests.tails.discrete.independent._tilted_binary import TiltedBinary
from tests.tails.discrete import designs
from tests.tails.discrete.checks import assert_near, by_splitting

RHOS = np.array([0.0, 0.01, 0.04, 0.09, 0.25, 0.5, 1.0])


def projected(z, covariates, mean):
    weighted = covariates.T * (mean * (1 - mean))
    return z - covariates @ np.linalg.solve(weighted @ covariates, weighted @ z)


def small_design(seed, n=12):
    """Also every outcome vector, and its probability."""
    rng = np.random.default_rng(seed)
    covariates = np.column_stack([np.ones(n), rng.normal(size=n)])
    mean = special.expit(covariates @ [-0.5, 1.0])
    z = rng.poisson(0.4, (n, rng.choice([2, 3, 20]))) * 1.0
    ys = np.indices((2,) * n).reshape(n, -1).T
    return covariates, mean, z, ys, np.where(ys, mean, 1 - mean).prod(axis=1)


@pytest.mark.parametrize("seed", range(12))
def test_enumeration_and_plain_draws_against_a_list_of_all_outcomes(seed):
    covariates, mean, z, ys, mass = small_design(seed)
    rho, place = [0.0, 0.3][seed % 2], 300 * seed + 7
    u = (ys - mean) @ projected(z, covariates, mean)
    statistic = (1 - rho) * (u**2).sum(axis=1) + rho * u.sum(axis=1) ** 2
    truth = mass[statistic >= statistic[place] * (1 - 1e-12)].sum()

    outcomes = BinaryOutcomes(ys[place], mean, covariates)
    constraint = BernoulliConstraint(outcomes, sparse.csc_array(z) if seed % 3 else z, rho)
    assert constraint._exact_log_probability() == pytest.approx(math.log(truth), abs=1e-9)
    hits = constraint._count_hits(20_000, np.random.default_rng(0))
    assert stats.binomtest(hits, 20_000, truth).pvalue > 1e-4


def test_skat_o_gives_each_outcome_the_probability_of_those_at_least_as_extreme():
    """That is, a valid and not wasteful test, whatever its thresholds are."""
    covariates, mean, z, ys, mass = small_design(1, n=7)
    constraints = [BernoulliConstraint(BinaryOutcomes(y, mean, covariates), z, RHOS) for y in ys]
    p = np.exp([constraint._exact_log_probability() for constraint in constraints])
    assert p == pytest.approx([mass[p <= each * (1 + 1e-9)].sum() for each in p], rel=1e-6)


@pytest.mark.parametrize("cases", [[9, 0, 0, 0], [3, 3, 3, 4], [0, 1, 1, 12]])
def test_skat_o_stays_near_the_best_of_its_tests(cases):
    sizes, cases = [12, 14, 16, 25, 433], [*cases, 20 - sum(cases)]
    z, y = np.repeat(np.eye(5)[:, :4], sizes, axis=0), designs.outcomes_of(sizes, cases)
    outcomes, rng = designs.intercept_only(y), np.random.default_rng(0)
    best = min(BernoulliConstraint(outcomes, z, rho)._sample(rng, None).pvalue for rho in RHOS)
    union = BernoulliConstraint(outcomes, z, RHOS)
    truth = union._exact_log_probability()
    assert 0.8 * best < math.exp(truth) < 10 * best
    assert_near(union._sample_tail(rng, 0.1), truth)


@pytest.mark.parametrize(
    ("design", "arguments"),
    [
        (designs.one_feature, (40,)),
        (designs.decoy, (20,)),
        (designs.overlapping, (17,)),
        (designs.rare_variants, (1, [1] * 18)),
        (designs.rare_variants, (8, [8, 7])),
        (designs.rare_variants, (20, [17, 3])),
    ],
)
def test_deep_tails(design, arguments):
    constraint, truth = design("bernoulli", *arguments)
    estimate = constraint._sample_tail(np.random.default_rng(0), 0.1)
    assert estimate.method == "mcmc-ce"
    assert_near(estimate, truth)


def test_splitting():
    constraint, truth = designs.decoy("bernoulli", 12)
    assert_near(by_splitting(constraint), truth)


def two_risk_groups(sizes, carriers, means, carrier_cases):
    """One variant and a binary covariate. The exact tail convolves four binomials."""
    sizes, carriers, means = np.array(sizes), np.array(carriers), np.array(means)
    group = np.repeat([0, 1], sizes)
    z = designs.outcomes_of(sizes, carriers)
    counts = np.column_stack([carriers, sizes - carriers]).ravel()
    cases = np.column_stack([carrier_cases, np.rint(sizes * means) - carrier_cases]).ravel()
    outcomes = BinaryOutcomes(designs.outcomes_of(counts, cases), means[group], np.eye(2)[group])

    share = carriers / sizes
    parts = []
    for n, mean, weight in zip(
        counts, means.repeat(2), np.column_stack([1 - share, -share]).ravel(), strict=True
    ):
        x = np.arange(n + 1)
        x = x[np.abs(x - n * mean) < 60 + 14 * math.sqrt(n * mean)]
        parts.append((weight * (x - n * mean), stats.binom.pmf(x, n, mean)))
    (a, mass_a), (b, mass_b) = (
        (np.add.outer(x, y).ravel(), np.outer(p, q).ravel())
        for (x, p), (y, q) in (parts[:2], parts[2:])
    )
    order = np.argsort(b)
    b, mass_b = b[order], mass_b[order]
    observed = abs(np.sum(carrier_cases - carriers * means)) * (1 - 1e-9)
    above = np.append(np.cumsum(mass_b[::-1])[::-1], 0)[np.searchsorted(b, observed - a)]
    below = np.append(0, np.cumsum(mass_b))[np.searchsorted(b, -observed - a, side="right")]
    constraint = BernoulliConstraint(outcomes, sparse.csc_array(z[:, None]))
    return constraint, math.log(mass_a @ (above + below))


@pytest.mark.parametrize(
    ("carriers", "means", "cases"),
    [
        ([150, 60], [0.004, 0.02], [12, 20]),
        ([4000, 4000], [0.004, 0.02], [40, 170]),
        ([150, 60], [0.996, 0.02], [138, 1]),
    ],
)
def test_pooling_the_non_carriers_costs_no_accuracy(carriers, means, cases):
    constraint, truth = two_risk_groups([150_000, 50_000], carriers, means, cases)
    assert len(constraint._units.rows) < 10 * sum(carriers)
    assert_near(constraint._sample(np.random.default_rng(0), 0.02), truth, largest_error=0.03)


def test_splitting_with_pooled_non_carriers():
    constraint, truth = two_risk_groups([15_000, 10_000], [600, 300], [0.01, 0.02], [18, 16])
    assert constraint._units.pooled.any()
    assert_near(by_splitting(constraint), truth)


def test_non_carriers_are_kept_where_the_carriers_are_a_large_share_of_their_group():
    constraint, truth = two_risk_groups([30_000, 200], [10, 100], [0.01, 0.1], [1, 19])
    assert len(constraint._units.rows) == 210
    assert_near(constraint._sample(np.random.default_rng(0), 0.02), truth, largest_error=0.03)


def by_random_tilts(constraint, seed):
    null, covariance = TiltedBinary(constraint._terms), constraint._cumulants.covariance
    rng = np.random.default_rng(seed)
    return sample_by_random_tilts(null, covariance, constraint._event, 0.05, rng)


def test_random_tilts_with_pooled_non_carriers():
    constraint, truth = two_risk_groups([15_000, 10_000], [600, 300], [0.1, 0.2], [110, 95])
    assert constraint._terms.pooled.any()
    assert_near(by_random_tilts(constraint, 0), truth, largest_error=0.08)


def test_random_tilts_of_overlapping_features():
    rows, sizes = [[1, 0], [1, 1], [0, 2], [0, 0]], [40, 30, 10, 120]
    constraint, truth = designs.grouped("bernoulli", rows, sizes, [32, 26, 3, 9], 0.3)
    assert truth < math.log(1e-12)
    assert_near(by_random_tilts(constraint, 1), truth, largest_error=0.08)


def test_thousands_of_cases_need_no_chain():
    rows, sizes = [[1], [0]], [1500, 4500]
    constraint, truth = designs.grouped("bernoulli", rows, sizes, [620, 1180])
    estimate = constraint._sample_tail(np.random.default_rng(0), 0.1)
    assert estimate.method == "tilting"
    assert_near(estimate, truth)
