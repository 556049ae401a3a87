"""Under simulated nulls with a confounder every test keeps its level, and it finds what is planted.

Each outcome is tested against many independent sets, so rejections are close to binomial. Rare
variants and untidy outcomes are in test_default_null.py.
"""

import numpy as np
import pytest
from scipy import sparse, special, stats

import genetests as gt

pytestmark = pytest.mark.validation

LEVELS = np.array([0.05, 0.01, 1e-3])
N_SAMPLES, N_OUTCOMES, N_SETS, SET_SIZE = 500, 50, 1000, 6


def outcome(family, predictor, rng):
    n = len(predictor)
    if family == "binomial":
        return rng.binomial(1, special.expit(predictor))
    if family == "poisson":
        return rng.poisson(np.exp(1 + predictor / 2))
    if family == "negative-binomial":
        return rng.poisson(np.exp(1 + predictor / 2) * rng.gamma(2.0, 0.5, n))
    if family == "multinomial":
        return (np.outer(predictor, [0, 1, -0.5]) + rng.gumbel(size=(n, 3))).argmax(axis=1)
    if family == "cox":
        death, censoring = rng.exponential(np.exp(-predictor)), rng.exponential(2, n)
        return np.minimum(death, censoring), death < censoring
    return predictor + rng.normal(size=n)


def features(test, confounder, n_sets, rng):
    """Correlated within each set, and all of them tied to the confounder."""
    shared = np.repeat(rng.normal(size=(len(confounder), n_sets)), SET_SIZE, axis=1)
    if isinstance(test, gt.SKAT):
        logits = rng.uniform(-3.2, -1.5, shared.shape[1]) + 0.3 * confounder[:, None] + 0.5 * shared
        return rng.binomial(2, special.expit(logits))
    return 10 + 0.5 * confounder[:, None] + 0.5 * shared + rng.normal(size=shared.shape)


def scan(test, X, y, **arguments):
    if not isinstance(test, gt.RatioTest):
        arguments["sets"] = dict(enumerate(np.arange(X.shape[1]).reshape(-1, SET_SIZE).tolist()))
    return test.fit(X, y, **arguments).summary()["pvalue"]


def rates(label, pvalues):
    """Rejections over the nominal number, and how many binomial SDs they are from it."""
    pvalues = np.concatenate(pvalues)
    assert not np.isnan(pvalues).any()
    expected = len(pvalues) * LEVELS
    found = (pvalues[:, None] <= LEVELS).sum(axis=0)
    print(f"{label}: rate / nominal at {LEVELS} = {np.round(found / expected, 2)}")
    return found / expected, (found - expected) / np.sqrt(expected * (1 - LEVELS))


FAMILIES = ["gaussian", "binomial", "poisson", "multinomial", "negative-binomial", "cox"]
CASES = {
    **{f"GlobalTest, {f}": (gt.GlobalTest(family=f), f, N_SETS) for f in FAMILIES},
    **{f"SKAT, {f}": (gt.SKAT(family=f), f, N_SETS) for f in FAMILIES},
    "GlobalTest, directional": (gt.GlobalTest(directional=True), "gaussian", N_SETS),
    "GlobalTest, polynomial": (gt.GlobalTest(kernel="polynomial"), "gaussian", N_SETS),
    "GlobalTest, Gaussian kernel": (gt.GlobalTest(kernel="gaussian"), "gaussian", N_SETS),
    "SKAT, IBS": (gt.SKAT(kernel="ibs"), "gaussian", N_SETS),
    "burden": (gt.SKAT(rho=1), "gaussian", N_SETS),
    "SKAT-O": (gt.SKAT(rho="optimal"), "gaussian", N_SETS),
    "RatioTest": (gt.RatioTest(), "binomial", N_SETS // SET_SIZE),
    "RatioTest, one-sided": (gt.RatioTest(alternative="less"), "binomial", N_SETS // SET_SIZE),
}
# In these studies the Gaussian kernel is affordable, and the asymptotic null would not do.
SMALLER = {f"GlobalTest, {kind}": 150 for kind in (*FAMILIES[1:5], "Gaussian kernel")}


@pytest.mark.parametrize("case", CASES)
def test_level(case):
    (test, family, n_sets), rng, pvalues = CASES[case], np.random.default_rng(0), []
    for _ in range(N_OUTCOMES):
        confounder = rng.normal(size=SMALLER.get(case, N_SAMPLES))
        X, y = features(test, confounder, n_sets, rng), outcome(family, 0.6 * confounder, rng)
        pvalues.append(scan(test, X, y, covariates=confounder))
    _, deviations = rates(case, pvalues)
    assert np.abs(deviations).max() < 3.5


@pytest.mark.parametrize("case", CASES)
def test_planted_signals_lead(case):
    (test, family, _), rng = CASES[case], np.random.default_rng(1)
    confounder = rng.normal(size=N_SAMPLES)
    X = features(test, confounder, 40, rng)
    planted = stats.zscore(X[:, :SET_SIZE].sum(axis=1)) * (-1 if "one-sided" in case else 1)
    y = outcome(family, 0.6 * confounder + planted, rng)
    pvalues = scan(test, X, y, covariates=confounder)
    assert pvalues.index[0] < (SET_SIZE if isinstance(test, gt.RatioTest) else 1)
    assert pvalues.iloc[0] < 1e-6


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_families_inflate_unless_kinship_is_given(family):
    rng, n_families, n_children = np.random.default_rng(2), 125, 8
    family_of = np.repeat(np.arange(n_families), n_children)
    sibship = 0.5 * (np.ones((n_children, n_children)) + np.eye(n_children))
    kinship = sparse.block_diag([sibship] * n_families)
    pvalues = {"without": [], "with": []}
    for _ in range(N_OUTCOMES):
        n_variants = N_SETS * SET_SIZE
        parents = rng.random((2, 2, n_families, n_variants)) < rng.uniform(0.1, 0.5, n_variants)
        G = sum(
            np.where(rng.random((len(family_of), n_variants)) < 0.5, *parent[:, family_of]) * 1
            for parent in parents
        )
        polygenic = rng.multivariate_normal([0] * n_children, sibship, n_families).ravel()
        confounder = rng.normal(size=len(family_of))
        y = outcome(family, 0.6 * confounder + polygenic, rng)
        test = gt.SKAT(weights="flat", null="asymptotic", method="exact")
        pvalues["without"].append(scan(test, G, y, covariates=confounder))
        pvalues["with"].append(scan(test, G, y, covariates=confounder, kinship=kinship))
    assert rates(f"{family} families without kinship", pvalues["without"])[0].min() > 2
    assert np.abs(rates(f"{family} families with kinship", pvalues["with"])[1]).max() < 3.5
