"""What the sets of a scan share must not show in any one row."""

import math

import numpy as np
import pytest
from scipy import stats

import genetests as gt
from genetests.tails.discrete.permutation import SharedPermutations, _shared

pytestmark = pytest.mark.filterwarnings("ignore::genetests.GenetestsWarning")
N = 40


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(0)
    X, strata = rng.normal(size=(N, 12)), rng.permutation(np.arange(N) % 2)
    return X, 0.25 * X[:, 0] + 3.0 * strata + rng.exponential(size=N), strata


def permuted_rows(study, sets, **options):
    X, y, strata = study
    test = gt.GlobalTest(null="permutation", **options)
    return test.fit(X, y, sets=sets, strata=strata, covariates=strata).results_


def test_shared_permutations_are_uniform_within_strata():
    table = SharedPermutations(np.arange(5.0), np.array([7, 2, 7, 2, 7])).table(0)
    orders, counts = np.unique(table, axis=0, return_counts=True)
    assert len(orders) == math.factorial(3) * math.factorial(2)
    assert (np.sort(orders[:, ::2]) == [0, 2, 4]).all()
    assert stats.chisquare(counts).pvalue > 1e-3


def test_sets_with_large_pvalues_meet_the_same_permutations(study):
    twins = {"one": [0, 1, 2], "other": [0, 1, 2]}
    rows = permuted_rows(study, twins)
    assert rows["method"].tolist() == ["brute-force"] * 2
    assert rows["log10_pvalue"].nunique() == 1
    among_others = permuted_rows(study, {"first": [3, 4], **twins}, n_jobs=2)
    assert among_others.loc["one", "pvalue"] == rows.loc["one", "pvalue"]
    reseeded = permuted_rows(study, twins, random_state=1)
    assert reseeded.loc["one", "pvalue"] != rows.loc["one", "pvalue"]


@pytest.mark.parametrize("n_shared", [500, 8000])  # the first run out
def test_they_give_true_pvalues_and_errors(study, n_shared, monkeypatch):
    monkeypatch.setattr(_shared, "_MOST_VALUES", N * n_shared)
    X, y, strata = study
    columns, rng = np.column_stack([y, X[:, :3]]), np.random.default_rng(1)
    scores = np.zeros((1_000_000, 3))
    for members in (strata == 0, strata == 1):
        columns[members] -= columns[members].mean(axis=0)
        for batch in np.split(scores, 10):
            labels = np.tile(columns[members, 0], (len(batch), 1))
            batch += rng.permuted(labels, axis=1) @ columns[members, 1:]
    truth = np.mean((scores**2).sum(axis=1) >= np.sum((columns[:, 0] @ columns[:, 1:]) ** 2))
    rows = [permuted_rows(study, {"a": [0, 1, 2]}, random_state=i).iloc[0] for i in range(100)]
    z = np.array([(row["pvalue"] / truth - 1.0) / row["rel_se"] for row in rows])
    assert abs(z.mean()) < 0.45
    assert 0.75 < z.std() < 1.3


def test_a_set_that_overflows_fails_alone(study):
    X, y, _ = study
    sets = {f"set {j}": dict.fromkeys(range(j, j + 3), 1.0) for j in range(9)}
    sets = {f"{name}, {copy}": members for copy in range(4) for name, members in sets.items()}
    sound = gt.GlobalTest().fit(X, y, sets=sets).results_
    sets["set 2, 0"] = {0: 1e200, 1: 1.0}
    with np.errstate(all="ignore"):
        rows = gt.GlobalTest().fit(X, y, sets=sets).results_
    assert rows.index[rows["pvalue"].isna()].tolist() == ["set 2, 0"]
    assert rows["pvalue"].dropna().equals(sound["pvalue"].drop("set 2, 0"))
