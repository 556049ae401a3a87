"""The tails of the sampled nulls, against exact ones and against brute force."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import genetests as gt
from genetests.tails.discrete.independent import EmpiricalConstraint
from tests.tails.discrete.designs import ladder
from .studies import RARE_STUDIES

pytestmark = pytest.mark.validation

SEEDS = 12


@pytest.mark.parametrize("null", ["permutation", "bernoulli", "empirical", "rotation"])
def test_no_bias_and_a_true_standard_error_at_any_depth(null):
    """The sampler is called directly, since by default many of these would be enumerated."""
    rows = []
    for place, (name, design, arguments) in enumerate(ladder(null)):
        constraint, truth = design(*arguments)
        for seed in range(SEEDS):
            estimate = constraint._sample_tail(np.random.default_rng([place, seed]), 0.1)
            ratio = np.exp(estimate.log10_pvalue * np.log(10) - truth)
            rows.append((name, truth / np.log(10), ratio, estimate.rel_se, estimate.converged))
    runs = pd.DataFrame(rows, columns=["design", "log10_p", "ratio", "rel_se", "converged"])
    runs["error"], runs["variance"] = (runs["ratio"] - 1) ** 2, runs["rel_se"] ** 2
    each = runs.groupby(["design", "log10_p"]).mean()
    each[["error", "variance"]] **= 0.5
    print(each.drop(columns="rel_se").rename(columns={"variance": "rel_se"}).round(3).to_string())
    bias, (error, reported) = runs["ratio"].mean() - 1, runs[["error", "variance"]].mean() ** 0.5
    print(f"{len(runs)} runs: bias {bias:+.4f}, error {error:.4f}, rel_se {reported:.4f}")

    assert runs["log10_p"].max() > -2.5
    assert runs["log10_p"].min() < -30
    assert runs["converged"].all()
    assert abs(bias) < 0.015
    assert error < 0.1
    assert 0.8 < error / reported < 1.25
    assert ((each["ratio"] - 1).abs() <= 4.5 * each["variance"] / np.sqrt(SEEDS) + 1e-6).all()


def agree_with_brute_force(fit, sets, draws):
    """On the sets that brute force reaches but the default does not sample plainly."""
    default = fit(sets).query(f"{100 / draws} < pvalue and method not in ('exact', 'brute-force')")
    default = default.head(8)
    names = {name: sets[name] for name in default.index}
    brute = fit(names, method=gt.BruteForce(draws), random_state=1).loc[default.index]
    ratio = default["pvalue"] / brute["pvalue"]
    z = np.log(ratio) / np.hypot(default["rel_se"], brute["rel_se"])
    print(f"p {default['pvalue'].min():.1e} to {default['pvalue'].max():.1e}", end=", ")
    print(f"ratios {ratio.min():.2f} to {ratio.max():.2f}, largest |z| {z.abs().max():.1f}")
    assert len(z) >= 5
    assert z.abs().max() < 3.5


@pytest.mark.filterwarnings("ignore::genetests.GenetestsWarning")
@pytest.mark.parametrize(
    ("null", "y", "step"),
    [("permutation", "lineage", 20), ("permutation", "age", 1), ("bernoulli", "lineage", 20)],
)
def test_leukemia_against_brute_force(leukemia, go, null, y, step):
    def fit(sets, **options):
        test = gt.GlobalTest(null=null, n_jobs=1, **options)
        return test.fit(leukemia, y, sets=sets, covariates=["sex"]).summary()

    sets = {name: go[name] for name in list(go)[::step] if len(go[name]) < 60}
    screen = gt.GlobalTest(method="exact").fit(leukemia, y, sets=sets, covariates=["sex"]).summary()
    near = screen.query("3e-5 < pvalue < 2e-3").index[:12]
    agree_with_brute_force(fit, {name: sets[name] for name in near}, 2_000_000)


@pytest.mark.filterwarnings("ignore::genetests.GenetestsWarning")
@pytest.mark.parametrize("null", ["permutation", "bernoulli"])
def test_skat_o_on_the_mice_against_brute_force(mice, phenotypes, windows, null):
    y = (phenotypes["cd8"] > phenotypes["cd8"].quantile(0.97)).where(phenotypes["cd8"].notna())

    def fit(sets, **options):
        test = gt.SKAT(**{"rho": "optimal", "null": null, "n_jobs": 1, **options})
        return test.fit(mice, y.astype(float), sets=sets, covariates=phenotypes[["sex"]]).summary()

    near = fit(windows, null="asymptotic").query("1e-7 < pvalue < 1e-3").index[-14:]
    agree_with_brute_force(fit, {name: windows[name] for name in near}, 1_000_000)


@pytest.mark.filterwarnings("ignore::genetests.GenetestsWarning")
@pytest.mark.parametrize("rho", [0.0, 1.0, "optimal"])
@pytest.mark.parametrize("name", ["log-normal 1, confounded", "cox", "log-normal, related"])
def test_the_empirical_null_against_brute_force(name, rho, monkeypatch):
    monkeypatch.setattr(EmpiricalConstraint, "_tail_work", 0.0)  # or plain draws would go to 1e-4
    rng = np.random.default_rng(0)
    study = RARE_STUDIES[name](5_000, rng)
    X, sets = study.genes(6_000, rng)

    def fit(sets, **options):
        test = gt.SKAT(rho=rho, n_jobs=1, **study.options, **options)
        return test.fit(X, study.y, sets=sets, **study.arguments).summary()

    near = {name: sets[name] for name in fit(sets).index[:16]}
    agree_with_brute_force(partial(fit, method=gt.CrossEntropy(rtol=0.05)), near, 1_000_000)
