import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse, stats

import genetests as gt
from tests.tails.discrete.designs import log_tail, outcomes_of

pytestmark = pytest.mark.filterwarnings("ignore::genetests.GenetestsWarning")


def only_row(test, *data, **arguments):
    (row,) = test.fit(*data, **arguments).summary().itertuples()
    return row


def residuals(values, covariates):
    return values - sm.OLS(values, sm.add_constant(covariates)).fit().fittedvalues


ORDERS = np.array(list(itertools.permutations(range(7))))


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_the_ratio_of_8_against_6_is_enumerated(alternative):
    rng = np.random.default_rng(0)
    x, group = rng.poisson(3.0, (14, 30)) + 0.1, np.arange(14) < 8
    x[group, :10] += 3
    chosen = np.array([np.isin(range(14), c) for c in itertools.combinations(range(14), 8)])
    ratios = (chosen @ x / 8) / (~chosen @ x / 6)
    extreme = {"two-sided": np.maximum(ratios, 1 / ratios), "greater": ratios, "less": 1 / ratios}
    truth = (extreme[alternative] >= extreme[alternative][0] * (1 - 1e-12)).mean(axis=0)

    test = gt.RatioTest(null="permutation", alternative=alternative)
    rows = (
        test.fit(pd.DataFrame(x).add_prefix("g"), group).summary().loc[[f"g{j}" for j in range(30)]]
    )
    assert rows["pvalue"].to_numpy() == pytest.approx(truth, rel=1e-9)
    assert set(zip(rows["null"], rows["method"], rows["status"], strict=True)) == {
        ("permutation", "exact", "ok")
    }


@pytest.mark.parametrize("seed", range(4))
def test_the_adjusted_ratio_permutes_residuals(seed):
    rng = np.random.default_rng(seed)
    age, group = rng.normal(size=7), np.arange(7) < 2
    x = 8 + age + rng.normal(size=7) + group
    left = residuals(x, age)
    design = np.column_stack([np.ones(7), group, age - age.mean()])
    reference, gap, _ = np.linalg.lstsq(design, (x - left + left[ORDERS]).T)[0]
    size = np.abs(np.log1p(gap / reference))
    row = only_row(gt.RatioTest(null="permutation"), x[:, None], group, covariates=age[:, None])
    assert row.pvalue == pytest.approx(np.mean(size >= size[0] - 1e-12))


@pytest.mark.parametrize(
    ("test", "own", "summed"),
    [
        (gt.GlobalTest(), 1, 0),
        (gt.GlobalTest(directional=True), 1, 1),
        (gt.SKAT(weights="flat", rho=0.3), 0.7, 0.3),
        (gt.SKAT(weights="flat", rho=1), 0, 1),
    ],
)
def test_sets_permute_residuals_within_strata(test, own, summed):
    rng = np.random.default_rng(0)
    z, (y, age), strata = rng.random((7, 3)), rng.normal(size=(2, 7)), np.arange(7) % 2
    orders = ORDERS[(strata[ORDERS] == strata).all(axis=1)]
    u = residuals(y, age)[orders] @ residuals(z, age)
    statistic = own * (u**2).sum(axis=1) + summed * u.sum(axis=1) ** 2
    row = only_row(
        test.set_params(null="permutation"), z, y, covariates=age[:, None], strata=strata
    )
    assert row.null == "permutation"
    assert row.pvalue == pytest.approx(np.mean(statistic >= statistic[0] - 1e-12))


def test_a_multinomial_outcome_sums_features_class_by_class():
    z, y = np.random.default_rng(0).normal(size=(7, 2)), np.array([0, 0, 0, 1, 1, 2, 2])
    u = (z - z.mean(axis=0)).T @ np.eye(3)[y][ORDERS]
    statistic = (u**2).sum(axis=(1, 2)) + (u.sum(axis=1) ** 2).sum(axis=1)
    row = only_row(gt.GlobalTest(null="permutation", family="multinomial", directional=True), z, y)
    assert row.pvalue == pytest.approx(np.mean(statistic >= statistic[0] - 1e-9))


def test_perm0_and_perm1():
    x = np.column_stack([np.arange(40.0) + 1, np.arange(40.0) % 7 + 1])
    frame, group = pd.DataFrame(x, columns=["apart", "mixed"]), np.arange(40) < 15

    def scan(method):
        return gt.RatioTest(null="permutation", method=method).fit(frame, group).summary()

    perm0, perm1 = scan(gt.BruteForce(999)), scan(gt.BruteForce(999, add_one=True))
    assert perm1.loc["apart", "pvalue"] == pytest.approx(1e-3)
    assert "no hit" in perm0.loc["apart", "status"]
    assert perm1.loc["mixed", "pvalue"] * 1000 == pytest.approx(
        perm0.loc["mixed", "pvalue"] * 999 + 1
    )
    assert scan("mcmc-ce").loc["apart", "pvalue"] * math.comb(40, 15) == pytest.approx(1)


def test_exact_says_when_the_permutations_are_too_many():
    rng = np.random.default_rng(0)
    test = gt.GlobalTest(null="permutation", method="exact")
    row = only_row(test, rng.normal(size=(40, 3)), rng.normal(size=40))
    assert math.isnan(row.pvalue)
    assert row.n_features == 3
    assert "enumerate" in row.status


def one_variant(hits, carriers=20, cases=50, n=5000):
    """Genotypes, the outcome, and log10 p under the Bernoulli null."""
    sizes, share = [carriers, n - carriers], carriers / n
    z, y = outcomes_of([n], [carriers])[:, None], outcomes_of(sizes, [hits, cases - hits])
    x, others = np.indices((carriers + 1, n - carriers + 1))
    log_mass = sum(
        stats.binom.logpmf(*pair, cases / n) for pair in zip((x, others), sizes, strict=True)
    )
    statistic = (x - share * (x + others)) ** 2
    return z, y, log_tail(statistic, statistic[hits, cases - hits], log_mass) / math.log(10)


@pytest.mark.parametrize("container", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize(
    "test",
    [
        gt.SKAT(),
        gt.SKAT(rho=1),
        gt.SKAT(rho="optimal"),
        gt.SKAT(null="bernoulli", method="exact"),
        gt.GlobalTest(null="bernoulli"),
    ],
)
def test_few_cases_get_the_binomial_tail(test, container):
    z, y, truth = one_variant(hits=12)
    row = only_row(test, container(z), y)
    assert (row.null, row.status) == ("bernoulli", "ok")
    assert row.log10_pvalue == pytest.approx(truth, abs=1e-6)
    assert row.log10_pvalue_screen < truth - 50


def test_few_cases_get_the_bernoulli_null_far_from_significance_too():
    z, y, truth = one_variant(hits=0)
    for test in (gt.SKAT(), gt.SKAT(screen=1), gt.SKAT(null="bernoulli")):
        row = only_row(test, z, y)
        assert (row.null, row.log10_pvalue) == ("bernoulli", pytest.approx(truth, abs=1e-6))
    row = only_row(gt.SKAT(), *one_variant(hits=1)[:2])
    assert row.log10_pvalue_screen > -2
    assert row.null == "bernoulli"


@pytest.mark.parametrize(
    ("carriers", "cases", "n", "null"),
    [(6, 500, 1000, "asymptotic"), (6, 300, 1000, "bernoulli"), (2500, 3000, 10_000, "asymptotic")],
)
def test_auto_goes_by_the_classes_and_the_carriers(carriers, cases, n, null):
    hits = min(carriers, cases // 3)
    z, y = outcomes_of([n], [carriers]), outcomes_of([carriers, n - carriers], [hits, cases - hits])
    row = only_row(gt.SKAT(weights="flat"), z[:, None], y)
    assert row.log10_pvalue_screen < -1
    assert row.null == null


def test_auto_keeps_the_normal_null_where_it_may_not_choose():
    z, y, _ = one_variant(hits=12, n=1000)
    row = only_row(gt.SKAT(method="exact"), z, y)
    assert row.null == "asymptotic"
    assert "unsafe" in row.status


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(0)
    genotypes, age = rng.binomial(2, 0.006, (1500, 40)) * 1.0, rng.normal(size=(1500, 1))
    risk = 0.02 * np.exp(0.6 * age[:, 0]) + 0.08 * genotypes[:, :20].sum(axis=1)
    sets = {f"gene{g}": range(10 * g, 10 * g + 10) for g in range(4)}
    return genotypes, rng.random(1500) < risk, {"sets": sets, "covariates": age}


@pytest.mark.parametrize("rho", [0.0, 0.5, 1.0])
def test_covariates_against_outcomes_simulated_here(study, rho):
    genotypes, y, arguments = study
    design = sm.add_constant(arguments["covariates"])
    mean = sm.GLM(y, design, sm.families.Binomial()).fit().mu
    z = genotypes - design @ sm.WLS(genotypes, design, mean * (1 - mean)).fit().params
    simulated = np.random.default_rng(1).random((10_000, y.size)) < mean
    u = ((np.vstack([y, simulated]) - mean) @ z).reshape(-1, 4, 10)
    statistic = (1 - rho) * (u**2).sum(axis=2) + rho * u.sum(axis=2) ** 2
    hits = (statistic[1:] >= statistic[0]).sum(axis=0)

    test = gt.SKAT(weights="flat", rho=rho, null="bernoulli")
    rows = test.fit(sparse.csc_array(genotypes), y, **arguments).summary().sort_index()
    expected = 10_000 * rows["pvalue"]
    assert hits.max() > 300
    assert (
        (hits - expected).abs() < 4 * np.sqrt(1 + expected + (expected * rows["rel_se"]) ** 2)
    ).all()


@pytest.mark.parametrize("null", ["auto", "permutation"])
def test_a_row_is_the_same_alone_on_threads_and_after_pickling(study, null):
    genotypes, y, arguments = study
    together = gt.SKAT(rho="optimal", null=null, n_jobs=2).fit(genotypes, y, **arguments)
    top = pickle.loads(pickle.dumps(together)).summary().iloc[0]
    alone = {**arguments, "sets": {top.name: arguments["sets"][top.name]}}
    row = only_row(gt.SKAT(rho="optimal", null=null, n_jobs=1), genotypes, y, **alone)
    assert top["rel_se"] > 0
    assert row.log10_pvalue == top["log10_pvalue"]
