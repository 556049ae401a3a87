"""Kernels, weights and genotype handling against dense textbook formulas."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse, stats

import genetests as gt
from tests.estimators.truth import kernel_pvalue, pvalue


def distances(Z, power):
    return (np.abs(Z[:, None] - Z[None]) ** power).sum(axis=2)


def check(test, X, study, kernel, **arguments):
    y = study.y - 2 * study.X["g0"]  # keeps p within the reach of Imhof's integral
    found = pvalue(
        test.set_params(null="asymptotic"), X, y, covariates=study.covariates, **arguments
    )
    assert found == pytest.approx(kernel_pvalue(kernel, y, study.design), rel=1e-4)


def test_one_gene_is_the_t_test_at_any_depth(study):
    y = 1e3 * study.X["g0"] + study.y
    t = sm.OLS(y, np.column_stack([study.design, study.X["g0"]])).fit().tvalues.iloc[-1]
    table = gt.GlobalTest().fit(study.X[["g0"]], y, covariates=study.covariates).summary()
    truth = np.log10(2 * stats.t.sf(t, 76))
    assert truth < -200
    assert table["log10_pvalue_screen"].item() == pytest.approx(truth, abs=1e-5)
    assert table["log10_pvalue"].item() == pytest.approx(truth, abs=0.03)


@pytest.mark.parametrize("n_features", [3, 12])  # an explicit map, and an n × n matrix
@pytest.mark.parametrize(
    ("options", "kernel"),
    [
        ({"kernel": "polynomial"}, lambda Z: (1 + Z @ Z.T) ** 2),
        ({"kernel": "polynomial", "degree": 3, "gamma": 0.2}, lambda Z: (1 + Z @ Z.T / 5) ** 3),
        ({"kernel": "gaussian"}, lambda Z: np.exp(-distances(Z, 2) / Z.shape[1])),
        ({"kernel": "gaussian", "gamma": 0.01}, lambda Z: np.exp(-distances(Z, 2) / 100)),
        ({"kernel": "ibs"}, lambda Z: -distances(Z, 1)),
        ({"kernel": lambda Z: np.tanh(Z) @ np.tanh(Z).T}, lambda Z: np.tanh(Z) @ np.tanh(Z).T),
    ],
)
def test_kernels(options, kernel, n_features, study):
    X = study.X.iloc[:, :n_features] - 7.5
    check(gt.GlobalTest(**options), X, study, kernel(X.to_numpy()))


def test_weighted_ibs_with_an_imputed_call(study):
    G = study.G.copy()
    G.iloc[3, 2] = np.nan
    filled = G.fillna(G.mean())
    weights = stats.beta.pdf(filled.mean() / 2, 1, 25)
    check(gt.SKAT(kernel="ibs"), G, study, -distances(filled.to_numpy() * weights, 1))


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (lambda Z: -Z @ Z.T, "positive semidefinite"),
        (lambda Z: Z, "shape"),
        (lambda Z: 1 / 0, "Zero"),
    ],
)
def test_a_faulty_kernel_is_reported_in_its_row(kernel, message, study):
    with pytest.warns(gt.GenetestsWarning, match=message):
        table = gt.GlobalTest(kernel=kernel).fit(study.X, study.y).summary()
    assert table["pvalue"].isna().all()


def test_an_n_by_n_kernel_on_a_biobank_is_refused():
    X = sparse.random_array((2_000_000, 3), density=1e-4, rng=0)
    with pytest.raises(gt.InputError, match=r"2,000,000 × 2,000,000.*GB.*linear kernel"):
        gt.GlobalTest(kernel="gaussian").fit(X, np.arange(2e6))


@pytest.mark.parametrize("directional", [False, True])
def test_signed_weights(directional, study):
    weights = {"g0": 2.0, "g1": -0.5, "g2": 1.0, "g3": 0.0}
    Z = (study.X[list(weights)] / study.X[list(weights)].std() * pd.Series(weights)).to_numpy()
    test = gt.GlobalTest(directional=directional, standardize=True)
    check(test, study.X, study, Z @ (np.eye(4) + directional) @ Z.T, sets={"a": weights})
    assert test.results_["n_features"].item() == 3


@pytest.mark.parametrize("rarity", [1, 0.15])  # the dense route, and the one through carriers
@pytest.mark.parametrize("rho", [0, 0.3, 1])
@pytest.mark.parametrize("shapes", [(1, 25), (0.5, 0.5)])
def test_skat_weights_and_rho(shapes, rho, rarity, study):
    G = study.G * (study.rng.random(study.G.shape) < rarity)
    varying = G.loc[:, G.std() > 0]
    Z = varying.to_numpy() * stats.beta.pdf(varying.mean() / 2, *shapes)
    kernel = Z @ ((1 - rho) * np.eye(Z.shape[1]) + rho) @ Z.T
    check(gt.SKAT(weights=shapes, rho=rho), G, study, kernel)


def test_weights_by_variant_are_matched_by_name(study):
    weights = pd.Series(np.arange(1.0, 13), study.G.columns)
    Z = (study.G * weights).to_numpy()
    check(gt.SKAT(weights=weights[::-1]), study.G, study, Z @ Z.T)
    with pytest.raises(gt.InputError, match="'g4'"):
        gt.SKAT(weights=weights.drop("g4")).fit(study.G, study.y)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array, sparse.csc_matrix])
@pytest.mark.parametrize("missing", [np.nan, 9, -9])
def test_dosages_flipped_alleles_missing_calls_and_filters(missing, container, study):
    G = np.clip(study.G.to_numpy() + study.rng.choice([0, 0, 0.07], study.G.shape), 0, 2)
    G[:5, 0] = G[:20, 1] = np.nan  # the second variant fails max_missing
    G[:, 2] = 0
    frequency = np.nanmean(G, axis=0) / 2
    kept = [j for j in range(12) if j not in (1, 2) and frequency[j] <= 0.3]
    Z = (np.where(np.isnan(G), 2 * frequency, G) * stats.beta.pdf(frequency, 1, 25))[:, kept]
    G[:, ::2] = 2 - G[:, ::2]
    test = gt.SKAT(max_maf=0.3)
    check(test, container(np.where(np.isnan(G), missing, G)), study, Z @ Z.T)
    assert 3 < test.results_["n_features"].item() == len(kept) < 10


def test_skat_refuses_what_is_no_genotype(study):
    study.G.loc["s7", "g3"] = 3
    with pytest.raises(gt.InputError, match="X is 3 for feature 'g3' in sample 's7'"):
        gt.SKAT().fit(study.G, study.y)


def test_missing_expression_is_imputed_and_reported(study):
    study.X.loc[["s1", "s2"], "g1"] = np.nan
    Z, test = study.X.fillna(study.X.mean()).to_numpy(), gt.GlobalTest()
    check(test, study.X, study, Z @ Z.T)
    assert test.results_["status"].item().startswith("2 missing value")


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_a_large_offset_costs_no_accuracy(container, study):
    X, y = np.round(study.X.to_numpy() * 1024), np.round(study.y.to_numpy() * 1024)
    test = gt.GlobalTest(method="exact", standardize=True)
    shifted = pvalue(test, container(X + 2.0**45), y + 2.0**45, covariates=study.covariates)
    assert shifted == pytest.approx(pvalue(test, X, y, covariates=study.covariates), rel=1e-7)


def test_a_sparse_set_too_large_to_densify(study, monkeypatch):
    X = np.round(study.X.to_numpy() * 1024) * (study.G.to_numpy() > 0)
    test = gt.GlobalTest(method="exact")
    expected = pvalue(test, X, study.y, covariates=study.covariates)
    X[:, 5] += 2.0**45
    monkeypatch.setattr("genetests._study._features._MOST_DENSE_CELLS", 0)
    monkeypatch.delattr("genetests._study._features.Columns.dense")
    found = pvalue(test, sparse.csr_array(X), study.y, covariates=study.covariates)
    assert found == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("options", [{"null": "asymptotic"}, {"method": "exact"}])
def test_overdispersed_counts_are_flagged_where_they_cannot_be_allowed_for(study, options):
    test = gt.SKAT(family="poisson", **options)
    with pytest.warns(gt.GenetestsWarning, match="times as much as the Poisson"):
        test.fit(study.G, study.rng.negative_binomial(2, 0.2, 80))


def test_a_set_that_holds_the_outcome_leads_with_a_bound(study):
    table = gt.GlobalTest().fit(study.X, study.X["g5"], sets={"a": ["g1"], "b": ["g5"]}).summary()
    assert table.index[0] == "b"
    assert -1000 < table["log10_pvalue"].iloc[0] < -400
    assert "upper bound" in table["status"].iloc[0]


def test_kinship_matrix(study):
    G = study.G.assign(constant=1.0)
    Z = (study.G - study.G.mean()) / study.G.std()
    pd.testing.assert_frame_equal(gt.kinship_matrix(G), Z @ Z.T / 12, check_index_type=False)
    with pytest.raises(gt.InputError, match="'nobody'"):
        gt.kinship_matrix(G, samples=["s1", "nobody"])


@pytest.mark.parametrize("directional", [False, True])
def test_contributions(directional, study):
    y = study.y - 2.5 * study.X["g2"]
    test = gt.GlobalTest(directional=directional)
    features, samples = test.fit(
        study.X, y, sets=study.sets, covariates=study.covariates
    ).contributions("first")

    projection = np.eye(80) - study.design @ np.linalg.pinv(study.design)
    Z, r = projection @ study.X[study.sets["first"]].to_numpy(), projection @ y.to_numpy()
    loadings = (np.eye(4) + directional) @ Z.T @ r
    total = r @ Z @ loadings
    assert features["direction"].iloc[:2].to_dict() == {"g2": -1, "g0": 1}
    features = features.loc[study.sets["first"]]
    np.testing.assert_allclose(features["share"], (r @ Z) * loadings / total)
    np.testing.assert_allclose(features["z"], r @ Z / np.sqrt((Z**2).sum(axis=0) * (r @ r) / 77))
    np.testing.assert_allclose(samples.loc[y.index, "share"], r * (Z @ loadings) / total)
    with pytest.raises(gt.InputError, match="Did you mean 'first'"):
        test.contributions("frist")


def test_contributions_name_the_class_that_a_gene_marks(study):
    y = pd.Series(study.rng.choice(list("abc"), 80), study.X.index)
    study.X.loc[y == "c", "g7"] += 3
    features, samples = gt.GlobalTest().fit(study.X, y).contributions("all")
    assert (features.index[0], *features.iloc[0][["class", "direction"]]) == ("g7", "c", 1)
    assert samples["share"].sum() == pytest.approx(1)
