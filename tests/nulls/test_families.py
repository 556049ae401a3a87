"""Each family's p-value against the score and information of statsmodels' full model."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, sparse, special

import genetests as gt
from tests.estimators.truth import efficient_information, imhof, pvalue, score_pvalue

N = 150
ASYMPTOTIC = {"null": "asymptotic", "method": "exact"}


@pytest.fixture
def data():
    rng = np.random.default_rng(1)
    covariates = rng.normal(size=(N, 2))
    Z = rng.normal(size=(N, 3)) * [1, 2, 0.5] + covariates[:, :1]
    return rng, Z, covariates, 0.6 * covariates[:, 0] + 0.25 * Z[:, 0]


def full_model_pvalue(model, parameters, n_tested):
    information = efficient_information(-model.hessian(parameters), n_tested)
    return score_pvalue(model.score(parameters)[-n_tested:], information)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_glm_with_an_offset(family, data):
    rng, Z, covariates, predictor = data
    offset = rng.normal(size=N) / 2
    if family == "poisson":
        y, kind = rng.poisson(np.exp(predictor / 2 + offset)), sm.families.Poisson()
    else:
        y, kind = rng.binomial(1, special.expit(predictor + offset)), sm.families.Binomial()
    X = sm.add_constant(covariates)
    null = sm.GLM(y, X, kind, offset=offset).fit()
    full = sm.GLM(y, np.hstack([X, Z]), kind, offset=offset)
    arguments = {"covariates": covariates, "offset": offset}
    found = pvalue(gt.GlobalTest(family=family, **ASYMPTOTIC), Z, y, **arguments)
    assert found == pytest.approx(full_model_pvalue(full, np.r_[null.params, 0, 0, 0], 3), rel=1e-4)

    root, r = np.sqrt(kind.variance(null.mu))[:, None], y - null.mu
    projection = np.eye(N) - root * X @ np.linalg.pinv(root * X)
    W = projection @ (root * Z)
    diagonal = (W**2).sum(axis=1)
    statistic = np.sum((r @ Z) ** 2) / np.sum(diagonal * (r / root[:, 0]) ** 2)
    form = W @ W.T - statistic * projection * diagonal @ projection
    found = pvalue(gt.GlobalTest(family=family, null="studentized"), Z, y, **arguments)
    assert found == pytest.approx(imhof(np.linalg.eigvalsh(form), 0), rel=1e-4)


def test_gaussian_offset_is_subtracted(data):
    rng, Z, _, predictor = data
    y, offset = predictor + rng.normal(size=N), rng.normal(size=N)
    found = pvalue(gt.GlobalTest(method="exact"), Z, y + offset, offset=offset)
    assert found == pytest.approx(pvalue(gt.GlobalTest(method="exact"), Z, y), rel=1e-8)


def test_multinomial_with_covariates(data):
    rng, Z, covariates, predictor = data
    classes = (np.outer(predictor, [0, 1, -0.5]) + rng.gumbel(size=(N, 3))).argmax(axis=1)
    X = sm.add_constant(covariates)
    mu = sm.MNLogit(classes, X).fit(disp=False).predict()
    # A score for each of the three classes, whose information is singular.
    weights = mu[:, :, None] * (np.eye(3) - mu[:, None, :])

    def information(A, B):
        return np.einsum("iab,ij,ik->ajbk", weights, A, B).reshape(3 * A.shape[1], -1)

    covariance = information(Z, Z) - information(Z, X) @ np.linalg.pinv(
        information(X, X), rcond=1e-10
    ) @ information(X, Z)
    truth = score_pvalue(((np.eye(3)[classes] - mu).T @ Z).ravel(), covariance)
    for labels in ("abc", "cab"):
        y = np.array(list(labels))[classes]
        found = pvalue(gt.GlobalTest(**ASYMPTOTIC), Z, y, covariates=covariates)
        assert found == pytest.approx(truth, rel=1e-4)


@pytest.mark.filterwarnings("ignore:So many events")
@pytest.mark.parametrize("n_strata", [1, 4])
@pytest.mark.parametrize("n_covariates", [0, 2])
def test_cox_with_ties_and_strata(n_strata, n_covariates, data):
    rng, Z, covariates, predictor = data
    covariates = covariates[:, :n_covariates]
    time = np.ceil(5 * rng.exponential(np.exp(-predictor / 2)))
    event, strata = rng.random(N) < 0.7, rng.integers(n_strata, size=N)
    options = {"status": event * 1, "strata": strata, "offset": rng.normal(size=N) / 3}
    slopes = sm.PHReg(time, covariates, **options).fit().params if n_covariates else []
    full = sm.PHReg(time, np.hstack([covariates, Z]), **options)
    arguments = {"covariates": covariates, "strata": strata, "offset": options["offset"]}
    found = pvalue(gt.GlobalTest(**ASYMPTOTIC), Z, (time - 1, event), **arguments)
    assert found == pytest.approx(full_model_pvalue(full, np.r_[slopes, 0, 0, 0], 3), rel=1e-4)


@pytest.fixture
def families():
    """Sibships of 1 to 5, in shuffled order."""
    labels = np.random.default_rng(2).permutation(np.repeat(np.arange(50), [1, 2, 3, 4, 5] * 10))
    return 0.5 * (labels[:, None] == labels) + 0.5 * np.eye(N)


def restricted_fit(y, X, covariance_at, start):
    """Py and P at the maximum of the restricted likelihood, by dense algebra."""

    def parts(log_variances):
        inverse = np.linalg.inv(covariance_at(np.exp(log_variances)))
        P = inverse - inverse @ X @ np.linalg.solve(X.T @ inverse @ X, X.T @ inverse)
        logdets = np.linalg.slogdet(X.T @ inverse @ X)[1] - np.linalg.slogdet(inverse)[1]
        return logdets + y @ P @ y, P

    options = {"xatol": 1e-6, "fatol": 1e-10}
    best = optimize.minimize(lambda v: parts(v)[0], start, method="Nelder-Mead", options=options).x
    return np.exp(best), parts(best)[1]


def test_reml_in_every_form_of_kinship(data, families):
    rng, Z, covariates, predictor = data
    y = predictor + rng.multivariate_normal(np.zeros(N), 2 * families + np.eye(N))
    X = sm.add_constant(covariates)
    variances, P = restricted_fit(y, X, lambda v: v[0] * families + v[1] * np.eye(N), [0, 0])

    ids = pd.Index([f"s{i}" for i in range(N)])
    shuffled = pd.DataFrame(families, ids, ids).iloc[rng.permutation(N), rng.permutation(N)]
    backwards = sparse.coo_matrix(families[::-1, ::-1]), ids[::-1]
    sparse_frame = shuffled.astype(pd.SparseDtype(float, 0))
    for kinship in (families, sparse.csr_array(families), shuffled, backwards, sparse_frame):
        test = gt.GlobalTest(**ASYMPTOTIC)
        found = pvalue(test, pd.DataFrame(Z, ids), y, covariates=covariates, kinship=kinship)
        assert found == pytest.approx(score_pvalue(Z.T @ P @ y, Z.T @ P @ Z), rel=1e-4)
        assert test.variance_components_ == pytest.approx(variances, rel=1e-4)


def test_penalized_quasi_likelihood(data, families):
    rng, Z, covariates, predictor = data
    y = rng.binomial(1, special.expit(predictor + rng.multivariate_normal([0] * N, 9 * families)))
    X, eta = sm.add_constant(covariates), np.zeros(N)
    for _ in range(15):
        mu = special.expit(eta)
        noise = np.diag(1 / (mu * (1 - mu)))
        working = eta + noise @ (y - mu)
        tau, P = restricted_fit(working, X, lambda v, noise=noise: noise + v[0] * families, [0])
        eta = working - noise @ P @ working
    test = gt.GlobalTest()
    found = pvalue(test, Z, y, covariates=covariates, kinship=families)
    assert tau[0] > 0.1
    assert test.variance_components_[0] == pytest.approx(tau[0], rel=1e-3)
    assert found == pytest.approx(score_pvalue(Z.T @ (y - mu), Z.T @ P @ Z), rel=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (np.tril, "not symmetric"),
        (lambda K: K * np.nan, "missing or infinite"),
        (lambda K: K - np.eye(N), "diagonal"),
        (lambda K: K[1:, 1:], "150 × 150"),
    ],
)
def test_a_kinship_that_is_not_one(change, message, data, families):
    with pytest.raises(gt.InputError, match=message):
        gt.GlobalTest().fit(data[1], data[3], kinship=change(families))


def test_an_indefinite_kinship_is_mended_with_one_warning(data, families):
    rng, Z, _, predictor = data
    kinship = np.where(families == 0.5, 1.5, families)
    with pytest.warns(gt.GenetestsWarning, match="not positive semidefinite") as caught:
        found = pvalue(gt.GlobalTest(), Z, predictor > rng.logistic(size=N), kinship=kinship)
    assert len(caught) == 1
    assert 0 < found < 1


@pytest.mark.parametrize(
    ("family", "is_complete"),
    [("binomial", True), *((f, False) for f in ("binomial", "poisson", "multinomial", "cox"))],
)
def test_a_label_that_settles_the_outcome(family, is_complete, data):
    rng, Z, _, _ = data
    y = rng.integers(3 if family == "multinomial" else 2, size=N)
    marked = (y == 0) & (is_complete | (np.arange(N) < 15))
    covariates = pd.DataFrame({"age": rng.normal(size=N), "site": np.where(marked, "x", "a")})
    outcome = (rng.exponential(size=N), y) if family == "cox" else y
    test = gt.GlobalTest(family=family, method="exact")
    if family == "multinomial" or is_complete:
        with pytest.raises(gt.InputError, match=r"covariate 'site\[x\]' separates"):
            test.fit(Z, outcome, covariates=covariates)
    else:
        with pytest.warns(gt.GenetestsWarning) as caught:
            found = test.fit(Z, outcome, covariates=covariates).summary()["pvalue"].item()
        assert "never varies where 'site' is 'x'" in str(caught[0].message)
        others = tuple(part[~marked] for part in outcome) if family == "cox" else y[~marked]
        test.fit(Z[~marked], others, covariates=covariates["age"].to_numpy()[~marked])
        assert found == pytest.approx(test.summary()["pvalue"].item())


def test_separation_by_a_continuous_covariate(data):
    _, Z, covariates, _ = data
    covariates = pd.DataFrame(covariates, columns=["dose", "age"])
    with pytest.raises(gt.InputError, match="covariate 'dose' separates"):
        gt.GlobalTest().fit(Z, covariates["dose"] > 0.3, covariates=covariates)


@pytest.mark.parametrize("kind", ["rare", "cubic", "outlier"])
@pytest.mark.parametrize("seed", range(4))
def test_cox_fits_where_full_newton_steps_diverge(kind, seed):
    rng = np.random.default_rng(seed)
    x = (rng.random(300) < 0.05) * 1.0 if kind == "rare" else rng.normal(size=300)
    time, Z = rng.exponential(np.exp(-2.5 * x)), rng.normal(size=(300, 2))
    tame = given = x[:, None]
    if kind == "cubic":
        tame, given = x[:, None] ** [1, 2, 3], (2000 + 5 * x[:, None]) ** [1, 2, 3]
    kept = time > (time.min() if kind == "outlier" else 0)
    given = np.where(kept[:, None], given, 999)  # its risk is so high that it tells nothing
    slopes = sm.PHReg(time[kept], tame[kept]).fit(method="bfgs", gtol=1e-9).params
    full = sm.PHReg(time[kept], np.hstack([tame, Z])[kept])
    found = pvalue(gt.GlobalTest(), Z, (time, np.ones(300)), covariates=given)
    assert found == pytest.approx(full_model_pvalue(full, np.r_[slopes, 0, 0], 2), rel=1e-3)


def test_cox_does_not_test_what_the_strata_explain(data):
    rng, Z, _, _ = data
    strata, y = rng.integers(5, size=N), (rng.exponential(size=N), np.ones(N))
    X = np.column_stack([rng.normal(size=5)[strata], Z])
    table = gt.GlobalTest().fit(X, y, strata=strata, sets={"a": [0], "b": [1]}).summary()
    assert table["status"].tolist() == ["ok", "the features are explained by the covariates"]


def test_heavy_ties_are_flagged(data):
    rng, Z, _, _ = data
    with pytest.warns(gt.GenetestsWarning, match="Breslow's method overstates"):
        gt.GlobalTest().fit(Z, (rng.integers(3, size=N), np.ones(N)))


def test_a_strong_covariate_with_an_outlier_is_no_separation(data):
    rng, Z, covariates, _ = data
    covariates[0, 0] = 400
    y = rng.binomial(1, special.expit(4 * covariates[:, 0]))
    test = gt.GlobalTest(**ASYMPTOTIC)
    without = pvalue(test, Z[1:], y[1:], covariates=covariates[1:])
    assert pvalue(test, Z, y, covariates=covariates) == pytest.approx(without, rel=1e-5)
