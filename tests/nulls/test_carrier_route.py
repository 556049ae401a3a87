"""Scores from the carriers alone, against those of the whitened dense features."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special

from genetests._statistics import Scorer, _carrier_route
from genetests._study import Columns, Features, Study
from genetests.nulls import choose_family

pytestmark = pytest.mark.filterwarnings("ignore:So many events are tied")

N = 600
UNRELATED = ["gaussian", "binomial", "poisson", "cox", "cox strata", "multinomial"]
RELATED = [f"{name} {kind}" for name in ("gaussian", "binomial") for kind in ("sparse", "dense")]


def kinship_of(kind, n, rng):
    """Families of several sizes whose members are scattered, or one matrix without zeros."""
    if kind == "dense":
        factor = rng.normal(size=(n, 40)) / np.sqrt(40)
        return factor @ factor.T + 0.1 * np.eye(n), factor @ rng.normal(size=40)
    family = rng.integers(n // 3, size=n)
    members = sparse.csr_array((np.ones(n), (np.arange(n), family)))
    kinship = 0.5 * (members @ members.T + sparse.csr_array(sparse.identity(n)))
    return sparse.csr_array(kinship), rng.normal(size=n)[family]


def fit(name, n=N):
    """The model, and a rare covariate of it."""
    rng = np.random.default_rng(0)
    family, _, kind = name.partition(" ")
    covariates = pd.DataFrame({"x": rng.normal(size=n), "rare": 1.0 * (np.arange(n) % 20 == 0)})
    kinship, shared = kinship_of(kind, n, rng) if name in RELATED else (None, 0.0)
    predictor = 0.5 * covariates["x"].to_numpy() + shared
    time = np.round(rng.exponential(np.exp(-predictor)), 1)  # with ties
    event = (rng.random(n) < 0.6) & (time > 0.0)  # some are censored before any event
    strata = None
    if kind == "strata":
        strata = np.r_[4, rng.integers(4, size=n - 1)]
        event &= strata != 3  # one stratum has a single sample, and one has no event
    outcome = {
        "gaussian": {"y": predictor + rng.normal(size=n)},
        "binomial": {"y": rng.binomial(1, special.expit(predictor))},
        "poisson": {"y": rng.poisson(np.exp(predictor))},
        "multinomial": {"y": rng.choice(list("abcd"), n)},
        "cox": {"time": time, "event": 1.0 * event},
    }[family]
    outcome, rows = pd.DataFrame(outcome), np.arange(n)
    study = Study(rows, outcome.index, outcome, covariates, None, strata, np.zeros(n), kinship, "")
    model = choose_family(family, outcome).fit(study)
    assert kinship is None or model.variance_components[0] > 0.0
    return model, covariates["rare"].to_numpy()


@pytest.fixture(scope="module", params=UNRELATED + RELATED)
def fitted(request):
    return fit(request.param)


def columns_of(Z, rng):
    """In another order than they are stored in, and with weights of both signs."""
    k = Z.shape[1]
    weights = rng.uniform(0.5, 20, k) * rng.choice([-1, 1], k)
    return Columns(Features.from_block(sparse.csc_array(Z)), np.arange(k)[::-1].copy(), weights)


def assert_same_as_dense(model, columns, equivalent=None):
    found = Scorer(model)._carriers.score(columns)
    truth = Scorer(model).score(equivalent or columns, needs_factor=True)
    np.testing.assert_array_equal(found.variances() == 0.0, truth.variances() == 0.0)
    sd = np.sqrt(truth.variances())
    assert (np.abs(found.values - truth.values) <= 1e-9 * sd).all()
    assert (np.abs(found.information() - truth.information()) <= 1e-9 * np.outer(sd, sd)).all()
    return found


@pytest.mark.parametrize(
    ("k", "density"), [(1, 0.02), (8, 0.01), (8, 0.5), (90, 0.002), (90, 0.02)]
)
def test_it_gives_the_score_of_the_dense_route(fitted, k, density):
    rng = np.random.default_rng(k)
    Z = (rng.random((N, k)) < density) * rng.uniform(0.1, 2.0, (N, k))
    assert assert_same_as_dense(fitted[0], columns_of(Z, rng)).values.any()


def test_the_sets_above_take_both_ways_to_the_products():
    assert _carrier_route._spreading_is_cheaper(8 * N // 100, 8, N)
    assert not _carrier_route._spreading_is_cheaper(90 * N // 50, 90, N)


@pytest.mark.parametrize("n_others", [2, 150])
def test_explained_features_are_exact_zeros(fitted, n_others):
    (model, rare), rng = fitted, np.random.default_rng(1)
    others = 1.0 * (rng.random((N, n_others)) < 0.03)
    explained = [3 * rare, np.zeros(N), np.full(N, 0.3)]
    Z = np.column_stack([others, *explained, rng.integers(3, size=N), others[:, 0]])
    columns = columns_of(Z, rng)
    Z[:, -2] += 1e8  # must cost no digits
    shifted = replace(columns, features=Features.from_block(sparse.csc_array(Z)))
    found = assert_same_as_dense(model, shifted, columns)
    is_zero = (found.variances() == 0.0).reshape(model.n_classes, -1)
    assert (is_zero == np.isin(np.arange(Z.shape[1]), [2, 3, 4])).all()


def test_many_carriers_in_one_large_block_go_the_dense_route():
    rng, scorer = np.random.default_rng(0), Scorer(fit("gaussian dense")[0])
    for density, is_dense in (0.002, False), (0.09, True):
        columns = columns_of(1.0 * (rng.random((N, 100)) < density), rng)
        assert scorer.score(columns, needs_factor=False).is_factor == is_dense


@pytest.mark.parametrize("name", ["gaussian", "cox", "multinomial", "gaussian sparse"])
def test_a_set_takes_no_memory_for_each_sample(name):
    n, rng = 6_000, np.random.default_rng(0)
    scorer = Scorer(fit(name, n)[0])
    Z = np.zeros((n, 3))
    Z[rng.choice(n, 12), np.arange(12) % 3] = 1.0
    columns = columns_of(Z, rng)
    scorer.score(columns, needs_factor=False)
    tracemalloc.start()
    try:
        scorer.score(columns, needs_factor=False)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2 * n
