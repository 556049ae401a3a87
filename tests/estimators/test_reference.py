"""Real data against independent numerical integration, and against R where there is none."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import genetests as gt

pytestmark = pytest.mark.filterwarnings("ignore:Using .* samples")

FOLDER = Path(__file__).parents[1] / "reference"
METHODS = pytest.mark.parametrize(("method", "tolerance"), [("mcmc-ce", 0.03), ("exact", 1e-4)])

UNSAFE = "the studentized null is unsafe for this outcome and set: use null='auto'"
AS_IN_R = {"null": "studentized"}  # which the default leaves for an outcome that is not normal
GLOBAL_TESTS = {
    "age~sex": ("age", ["sex"], {}),
    "age~sex;directional": ("age", ["sex"], {"directional": True}),
    "age~sex;standardize": ("age", ["sex"], {"standardize": True}),
    "tcell~sex+age": ("lineage", "sex + age", {"family": "gaussian", **AS_IN_R}),
    "lineage~sex+age": ("lineage", ["sex", "age"], AS_IN_R),
}
SKATS = {
    "cd8;flat": {"weights": "flat"},
    "cd8;beta": {},
    "cd8_high;beta": {},
    "cd8;beta;burden": {"rho": 1},
    "cd8;ibs": {"weights": "flat", "kernel": "ibs"},
}


def reference(file, analysis):
    table = pd.read_csv(FOLDER / f"{file}.csv.gz")
    return table[table["analysis"] == analysis].set_index("set")


def fit(test, truth, X, y, sets, **arguments):
    test.fit(X, y, sets={name: sets[name] for name in truth.index}, **arguments)
    table = test.summary().loc[truth.index]
    allowed = ["ok", UNSAFE] if test.null == "studentized" else ["ok"]
    assert table["status"].isin(allowed).all()
    assert (truth["n_samples"] == test.n_samples_).all()
    return table


def check(table, truth, method, tolerance):
    worst = np.abs(table["log10_pvalue"] - truth).max(skipna=False)
    print(f"largest error in log10: {worst:.2g}")
    assert worst < tolerance
    is_deep = table["log10_pvalue_screen"] < -6
    assert (table["method"] == np.where(is_deep, method, "exact")).all()


@METHODS
@pytest.mark.parametrize("analysis", GLOBAL_TESTS)
def test_global_test(analysis, method, tolerance, leukemia, go):
    truth, (y, covariates, options) = reference("globaltest", analysis), GLOBAL_TESTS[analysis]
    test = gt.GlobalTest(method=method, **options)
    table = fit(test, truth, leukemia, y, go, covariates=covariates)
    check(table, truth["true_log10_pvalue"], method, tolerance)
    assert (table["n_features"] == truth["n_features"]).all()


def test_multinomial_agrees_with_r(leukemia, go):
    truth = reference("globaltest", "subtype~1")
    kept = leukemia[leukemia.obs["subtype"].isin(["ALL1/AF4", "BCR/ABL", "NEG"])]
    table = fit(gt.GlobalTest(method="exact", **AS_IN_R), truth, kept, "subtype", go)
    error = (table["pvalue"] / truth["r_pvalue"] - 1)[truth["r_pvalue"] > 1e-5]
    print(f"largest relative error: {error.abs().max():.2g}")
    assert error.abs().max() < 0.01


def test_cox_ranks_as_r_does(leukemia, go):
    truth = reference("globaltest", "remission~age")
    y = ("days_in_remission", "relapse")
    table = fit(gt.GlobalTest(), truth, leukemia, y, go, covariates="age")
    correlation = table["pvalue"].corr(truth["r_pvalue"], method="spearman")
    print(f"rank correlation: {correlation:.4f}")
    assert correlation > 0.95


@METHODS
@pytest.mark.parametrize("analysis", SKATS)
def test_skat(analysis, method, tolerance, mice, phenotypes, windows):
    truth, y = reference("skat", analysis), phenotypes[analysis.split(";")[0]]
    test = gt.SKAT(method=method, **SKATS[analysis])
    table = fit(test, truth, mice, y, windows, covariates=phenotypes[["sex"]])
    check(table, truth["true_log10_pvalue"], method, tolerance)


def test_skat_with_kinship(mice, phenotypes, windows):
    truth, y = reference("skat", "cd8;flat;kinship"), phenotypes["cd8"].dropna()
    variants = [variant for window in windows.values() for variant in window]
    kinship = gt.kinship_matrix(mice, samples=y.index, variants=variants)
    test = gt.SKAT(weights="flat")
    table = fit(test, truth, mice, y, windows, covariates=phenotypes["sex"], kinship=kinship)
    check(table, truth["true_log10_pvalue"], "mcmc-ce", 0.03)
    assert test.variance_components_ == pytest.approx((0.5062, 0.3386), abs=1e-4)


def test_skat_o_agrees_with_r_and_lies_within_its_bounds(mice, phenotypes, windows):
    truth = reference("skat", "cd8;beta;skat-o")

    def scan(**options):
        test = gt.SKAT(**options)
        return fit(test, truth, mice, phenotypes["cd8"], windows, covariates=phenotypes["sex"])

    exact, sampled = scan(rho="optimal", method="exact"), scan(rho="optimal")
    check(sampled, exact["log10_pvalue"], "mcmc-ce", 0.03)
    rhos = (0, 0.01, 0.04, 0.09, 0.25, 0.5, 1)
    best = np.min([scan(rho=rho, method="exact")["log10_pvalue"] for rho in rhos], axis=0)
    assert (exact["log10_pvalue"] - best).between(-1e-6, np.log10(7)).all()
    error = (exact["pvalue"] / truth["r_pvalue"] - 1)[truth["r_pvalue"] > 1e-3]
    # R's moment match is 29% low in w136, where test_skat_o.py shows that brute force is with us.
    print(f"largest relative errors: {error.abs().nlargest(2).to_dict()}")
    assert list(error.index[error.abs() >= 0.3]) == ["w136"]


@METHODS
@pytest.mark.parametrize("null", ["asymptotic", "studentized"])
def test_ratio(null, method, tolerance, leukemia):
    truth = pd.read_csv(FOLDER / "ratio.csv.gz", index_col="gene")
    test = gt.RatioTest(null=null, method=method)
    table = test.fit(leukemia[:, truth.index], "lineage", reference="B").summary().loc[truth.index]
    check(table, truth[null], method, tolerance)
    assert (table["status"] == "ok").all()
    np.testing.assert_allclose(table["ratio"], truth["ratio"], rtol=1e-6)
