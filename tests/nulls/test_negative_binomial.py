"""The negative binomial family against statsmodels' fit, score and information."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

import genetests as gt
from genetests.cli import main
from tests.estimators.truth import efficient_information, pvalue, score_pvalue

N = 300
OPTIONS = {"family": "negative-binomial", "null": "asymptotic", "method": "exact"}


def simulate(alpha, level, seed=0, effect=0.15):
    rng = np.random.default_rng(seed)
    covariates, offset = rng.normal(size=(N, 2)), rng.normal(size=N) / 2
    Z = rng.normal(size=(N, 3)) * [1, 2, 0.5] + covariates[:, :1]
    mean = level * np.exp(0.6 * covariates[:, 0] + effect * np.sqrt(alpha) * Z[:, 0] + offset)
    y = rng.poisson(mean * rng.gamma(1 / alpha, alpha, N))
    return Z, y, {"covariates": covariates, "offset": offset}


def fitted_by_statsmodels(y, X, offset):
    """The coefficients and α, with the maximum polished by the root of statsmodels' own score."""
    model = sm.NegativeBinomial(y, X, offset=offset)
    start = np.r_[
        sm.GLM(y, X, sm.families.NegativeBinomial(alpha=1), offset=offset).fit().params, 1
    ]
    start = model.fit(start, method="nm", disp=False, maxiter=5000, xtol=1e-8).params
    solution = optimize.root(model.score, start, jac=model.hessian)
    assert solution.success
    return solution.x[:-1], solution.x[-1]


@pytest.mark.parametrize(
    ("alpha", "level"), [(0.01, 5000), (0.1, 30), (0.5, 0.4), (1, 5), (8, 3), (30, 100)]
)
def test_a_set_and_one_feature(alpha, level):
    Z, y, arguments = simulate(alpha, level)
    X, offset = sm.add_constant(arguments["covariates"]), arguments["offset"]
    slopes, alpha = fitted_by_statsmodels(y, X, offset)
    family = sm.families.NegativeBinomial(alpha=alpha)
    full, at = sm.GLM(y, np.hstack([X, Z]), family, offset=offset), np.r_[slopes, 0, 0, 0]
    information = efficient_information(-full.hessian(at, observed=False), 3)
    truth = score_pvalue(full.score(at)[-3:], information)
    assert pvalue(gt.GlobalTest(**OPTIONS), Z, y, **arguments) == pytest.approx(truth, rel=1e-5)

    null = sm.GLM(y, X, family, offset=offset)
    single = null.score_test(slopes, exog_extra=Z[:, :1], observed=False)[1].item()
    found = pvalue(gt.GlobalTest(**OPTIONS), Z[:, :1], y, **arguments)
    assert found == pytest.approx(single, rel=1e-6)


def test_a_deep_tail():
    Z, y, arguments = simulate(0.1, 30, effect=4)
    X, offset = sm.add_constant(arguments["covariates"]), arguments["offset"]
    slopes, alpha = fitted_by_statsmodels(y, X, offset)
    null = sm.GLM(y, X, sm.families.NegativeBinomial(alpha=alpha), offset=offset)
    chi_square = null.score_test(slopes, exog_extra=Z[:, :1], observed=False)[0].item()
    truth = stats.chi2.sf(chi_square, 1)
    assert truth < 1e-25
    found = pvalue(gt.GlobalTest(**OPTIONS), Z[:, :1], y, **arguments)
    assert found == pytest.approx(truth, rel=1e-5, abs=0)


@pytest.mark.parametrize("trials", [1, 8, 10**6])
def test_counts_that_vary_less_than_poisson_get_its_p_value(trials):
    rng = np.random.default_rng(0)
    Z, y = rng.normal(size=(N, 3)), rng.binomial(trials, 0.5, N)
    poisson = pvalue(gt.GlobalTest(**OPTIONS | {"family": "poisson"}), Z, y)
    assert pvalue(gt.GlobalTest(**OPTIONS), Z, y) == pytest.approx(poisson, rel=1e-8)


def test_it_holds_its_level_where_poisson_does_not():
    _, y, arguments = simulate(1, 5, effect=0)
    Z, sets = np.random.default_rng(1).normal(size=(N, 2000)), {j: [j] for j in range(2000)}

    def share_rejected(family):
        test = gt.GlobalTest(**OPTIONS | {"family": family}).fit(Z, y, sets=sets, **arguments)
        return (test.summary()["pvalue"] < 0.05).mean()

    assert 0.025 < share_rejected("negative-binomial") < 0.075
    with pytest.warns(gt.GenetestsWarning, match="as the Poisson family allows"):
        assert share_rejected("poisson") > 0.3


@pytest.mark.parametrize("null", ["auto", "studentized", "permutation"])
def test_the_other_nulls_find_a_planted_set(null):
    Z, y, arguments = simulate(0.5, 5, effect=0.5)
    test = gt.GlobalTest(family="negative-binomial", null=null)
    table = test.fit(Z, y, sets={"planted": [0], "idle": [1, 2]}, **arguments).summary()
    assert (test.family_, set(table["status"])) == ("negative-binomial", {"ok"})
    assert table["pvalue"]["planted"] < 1e-4
    assert table["pvalue"]["idle"] > 0.01


def test_a_site_with_only_zeros_is_left_out():
    Z, y, _ = simulate(1, 1)
    is_silent = (y == 0) & (np.arange(N) < 40)
    site = pd.DataFrame({"site": np.where(is_silent, "x", np.resize(["a", "b"], N))})
    test, kept = gt.GlobalTest(**OPTIONS), ~is_silent
    expected = pvalue(test, Z[kept], y[kept], covariates=site[kept].reset_index(drop=True))
    with pytest.warns(gt.GenetestsWarning, match="never varies where 'site' is 'x'"):
        assert pvalue(test, Z, y, covariates=site) == pytest.approx(expected, rel=1e-8)


def test_mistakes_are_named():
    Z, y, _ = simulate(1, 1)
    dose = pd.DataFrame({"dose": (y == 0) * np.maximum(40.0 - np.arange(N), 0.0)})
    for options, outcome, arguments, words in [
        ({}, y - 1, {}, "negative-binomial family needs 'y' to be at least 0"),
        ({}, y, {"covariates": dose}, "covariate 'dose' separates"),
        ({}, y, {"kinship": np.eye(N)}, "not a negative-binomial one"),
        ({"null": "bernoulli"}, y, {}, "needs a binary outcome"),
    ]:
        with pytest.raises(gt.InputError, match=words):
            gt.GlobalTest(**OPTIONS | options).fit(Z, outcome, **arguments)


def test_the_command_line_takes_it(tmp_path, monkeypatch, capsys):
    Z, y, _ = simulate(1, 5)
    monkeypatch.chdir(tmp_path)
    for name, table in (("x", pd.DataFrame(Z).add_prefix("g")), ("y", pd.DataFrame({"y": y}))):
        table.rename(index="s{}".format).to_csv(f"{name}.csv", index_label="sample")
    line = "global --data x.csv --pheno y.csv --outcome y --family negative-binomial --out a.csv"
    assert main(line.split()) == 0
    assert "Family: negative-binomial." in capsys.readouterr().err
    expected = pvalue(gt.GlobalTest(family="negative-binomial"), Z, y)
    assert pd.read_csv("a.csv")["pvalue"].item() == pytest.approx(expected, rel=1e-5)
