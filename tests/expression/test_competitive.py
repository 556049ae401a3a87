"""The competitive test keeps its level where the self-contained one asks something else."""

import pickle

import numpy as np
import pytest

import genetests as gt
from . import simulated


def competitive(values, y, sets, **options):
    return gt.GlobalTest(competitive=True, **options).fit(values, y, sets=sets)


def test_random_sets_do_not_stand_out():
    adata, rng = gt.datasets.leukemia(), np.random.default_rng(0)
    sets = {i: rng.choice(adata.var_names, 10 + i % 40, replace=False) for i in range(600)}
    pvalues = competitive(adata, "lineage", sets).summary()["pvalue"]
    assert 0.015 < (pvalues < 0.05).mean() < 0.06
    assert (
        gt.GlobalTest(method="exact").fit(adata, "lineage", sets=sets).summary()["pvalue"] < 0.05
    ).mean() > 0.9


@pytest.mark.parametrize(("n_samples", "directional"), [(6, False), (40, False), (40, True)])
def test_correlated_sets_do_not_stand_out(n_samples, directional):
    data = simulated.correlated_sets(np.random.default_rng(0), n_samples, 1500, 10, 0.3)
    table = competitive(*data, directional=directional).summary()
    assert 0.015 < (table["pvalue"] < 0.05).mean() < 0.07
    assert table["correlation"].mean() == pytest.approx(0.3, abs=0.06)


@pytest.fixture(scope="module")
def planted():
    """Set 0 rises, set 1 falls, and in set 2 every other gene does."""
    values, y, sets = simulated.correlated_sets(np.random.default_rng(0), 30, 40, 30, 0.03, 0.2)
    values[:, :90] += 1.5 * np.outer(
        y, np.repeat([1, -1, 0], 30) + np.append(np.zeros(60), [1, -1] * 15)
    )
    values[:, 7] += 8 * y
    return values, y, sets


def test_planted_sets_are_found_with_their_direction_and_genes(planted):
    test = competitive(*planted)
    table = test.summary(alpha=0.05)
    assert set(table.index) == {0, 1, 2}
    assert (table["status"] == "ok").all()
    assert table["method"].iloc[0] == "mcmc-ce"
    assert table.loc[[0, 1], "direction"].tolist() == [1, -1]
    assert table.loc[0, "lead_features"].startswith("7,")
    genes = pickle.loads(pickle.dumps(test)).contributions(0).features
    assert (genes.index[0], genes["share"].sum()) == (7, pytest.approx(1))
    assert set(competitive(*planted, directional=True).summary(alpha=0.05).index) == {0, 1}


def test_signed_weights_say_which_way_each_gene_should_move(planted):
    values, y, _ = planted
    sets = {"signed": {j: (-1) ** j for j in range(60, 90)}, "flat": [0], "all": range(2400)}
    values = np.column_stack([np.ones(30), values[:, 1:]])
    table = competitive(values, y, sets, directional=True).summary()
    assert table.loc["signed", "pvalue"] < 1e-5
    assert "constant" in table.loc["flat", "status"]
    assert "outside the set" in table.loc["all", "status"]


@pytest.mark.parametrize("outcome", ["classes", "survival", "measurement"])
def test_other_outcomes(outcome, planted):
    values, y, sets = planted
    noisy = y + np.random.default_rng(0).normal(0, 0.2, 30)
    y = {
        "classes": np.where(y, "a", np.where(np.arange(30) % 4, "b", "c")),
        "survival": (np.exp(-noisy), y),
        "measurement": noisy,
    }[outcome]
    assert set(competitive(values, y, sets).summary(top=3).index) == {0, 1, 2}


def test_a_resumed_scan_keeps_its_columns(planted, tmp_path):
    (values, y, sets), test = planted, gt.GlobalTest(competitive=True)
    first, again = (
        test.fit(values, y, sets=sets, checkpoint=tmp_path / "c").summary() for _ in "12"
    )
    assert again.equals(first)


@pytest.mark.parametrize(
    ("shape", "options", "words"),
    [
        ((30, 20), {}, "all your genes"),
        ((3, 99), {}, "degree"),
        ((30, 99), {"null": "permutation"}, "null of its own"),
    ],
)
def test_mistakes(shape, options, words, planted):
    values, y, _ = planted
    with pytest.raises(gt.InputError, match=words):
        competitive(values[: shape[0], : shape[1]], y[: shape[0]], {"a": [0, 1]}, **options)
