"""Tilts that need no climb, against lists of all outcomes and plain draws in NumPy."""

import itertools
import math

import numpy as np
import pytest
from scipy import special

import genetests as gt
from genetests.tails.discrete import _base
from genetests.tails.discrete.dense import sample_by_population
from genetests.tails.discrete.independent import BernoulliConstraint, BinaryOutcomes
from genetests.tails.discrete.permutation import permuted_norm
from tests.tails.discrete import designs
from tests.tails.discrete.checks import assert_near

FEATURES = {
    "one": lambda rng, n: rng.exponential(size=(n, 1)),
    "factor": lambda rng, n: rng.normal(size=(n, 1)) + rng.normal(size=(n, 30)),
    "equal axes": lambda rng, n: np.linalg.qr(rng.normal(size=(n, 3)))[0] * math.sqrt(n),
    "skewed": lambda rng, n: np.exp(rng.normal(size=(n, 5))),
}


def by_tilts(constraint, seed):
    rng = np.random.default_rng(seed)
    return sample_by_population(constraint._labelling(), constraint._event, None, rng)


def assert_calibrated(constraint, truth, truth_se=0.0, runs=30):
    """Most runs vouch for themselves, they are unbiased, and they scatter as they say."""
    found = [each for seed in range(runs) if (each := by_tilts(constraint, seed))]
    ratios = np.array([math.exp(each.log10_pvalue * math.log(10) - truth) for each in found])
    rel_se = np.mean([each.rel_se for each in found])
    assert len(found) >= 0.8 * runs
    assert abs(ratios.mean() - 1) <= 4 * math.hypot(rel_se / math.sqrt(len(found)), truth_se) + 1e-9
    assert 0.6 * rel_se <= ratios.std() / ratios.mean() + 1e-12 <= 1.5 * rel_se + 1e-9


@pytest.fixture(scope="module")
def subsets():
    """Every choice of 7 cases among 22."""
    cases = np.array([*itertools.combinations(range(22), 7)])
    labels = np.zeros((len(cases), 22))
    np.put_along_axis(labels, cases, 1.0, axis=1)
    return labels - 7 / 22


@pytest.mark.parametrize("rank", [1, 4, 150])
@pytest.mark.parametrize("kind", FEATURES)
def test_two_labels_down_to_the_floor(subsets, kind, rank):
    z = FEATURES[kind](np.random.default_rng(0), 22)
    statistics = ((subsets @ (z := z - z.mean(axis=0))) ** 2).sum(axis=1)
    constraint = permuted_norm(z, subsets[np.argsort(-statistics)[rank - 1]])
    assert_calibrated(constraint, math.log(rank / len(subsets)))


@pytest.mark.parametrize("kind", FEATURES)
def test_independent_outcomes_with_a_covariate(kind):
    rng = np.random.default_rng(1)
    z, covariates = FEATURES[kind](rng, 16), np.column_stack([np.ones(16), rng.normal(size=16)])
    mean = special.expit(covariates @ [-0.7, 0.6])
    weighted = covariates.T * mean * (1 - mean)
    adjusted = z - covariates @ np.linalg.solve(weighted @ covariates, weighted @ z)
    outcomes = np.indices([2] * 16).reshape(16, -1).T * 1.0
    statistics = (((outcomes - mean) @ adjusted) ** 2).sum(axis=1)
    observed = np.argsort(-statistics)[300]
    log_mass = outcomes @ np.log(mean) + (1 - outcomes) @ np.log1p(-mean)
    constraint = BernoulliConstraint(BinaryOutcomes(outcomes[observed], mean, covariates), z)
    assert_calibrated(constraint, designs.log_tail(statistics, statistics[observed], log_mass))


@pytest.mark.parametrize(
    ("kind", "n_strata", "rho"),
    [("factor", 1, 0.0), ("skewed", 1, 0.0), ("factor", 3, 0.0), ("skewed", 2, [0.0, 0.3, 1.0])],
)
def test_a_continuous_outcome_against_plain_permutations(kind, n_strata, rho):
    rng, strata = np.random.default_rng(2), np.arange(36) // (36 // n_strata)
    z, y = FEATURES[kind](rng, 36), rng.gamma(3.0, size=(n_strata, 36 // n_strata))
    drawn = rng.permuted(np.tile(y - y.mean(), (200_000, 1, 1)), axis=2).reshape(-1, 36)
    scores = drawn @ (z := z - z.mean(axis=0))
    constraint = permuted_norm(z, drawn[np.argsort((scores**2).sum(axis=1))[-400]], strata, rho)
    # The features are fewer than the samples, so the event is in their own coordinates.
    hits = np.count_nonzero(constraint._event.gauge(scores) >= 1.0)
    assert_calibrated(constraint, math.log(hits / len(drawn)), hits**-0.5)


@pytest.mark.parametrize(
    ("design", "shift"), [(designs.ranks, 3), (designs.ranks, 10), (designs.tied_counts, 8)]
)
def test_deep_sums(design, shift):
    assert_calibrated(*design(shift))


def test_rtol_is_met_without_bias():
    constraint, truth = designs.ranks(3)
    estimate = constraint._sample(np.random.default_rng(0), 0.01)
    assert estimate.method == "tilting"
    assert_near(estimate, truth, largest_error=0.01)


def test_modes_that_are_too_many_to_list_are_left_to_the_chains():
    rng, y = np.random.default_rng(0), np.arange(60) < 20
    z = rng.normal(size=(60, 12)) + 0.6 * y[:, None]
    constraint = permuted_norm(np.linalg.qr(z - z.mean(axis=0))[0], y - y.mean())
    assert by_tilts(constraint, 0) is None
    estimate = constraint._sample(rng, None)
    assert estimate.converged
    assert estimate.method in ("mcmc-ce", "splitting")


@pytest.mark.filterwarnings("ignore:Using .* samples")
@pytest.mark.parametrize("null", ["permutation", "bernoulli"])
def test_leukemia_rows_need_no_climb_and_depend_on_no_other_row(null, monkeypatch):
    def scan(names, n_jobs):
        test = gt.GlobalTest(null=null, n_jobs=n_jobs)
        sets = {name: go[name] for name in names}
        return test.fit(leukemia, "lineage", sets=sets, covariates=["sex", "age"]).summary()

    leukemia, go = gt.datasets.leukemia(), gt.datasets.gene_ontology()
    monkeypatch.delattr(_base, "Chains")
    names, columns = [*go][::400], ["log10_pvalue", "rel_se", "method"]
    whole, part = scan(names, 2), scan(names[::-3], 1)
    assert set(whole["method"]) == {"tilting", "brute-force"}
    assert whole.loc[part.index, columns].equals(part[columns])
