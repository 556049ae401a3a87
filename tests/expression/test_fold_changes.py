"""From counts to genes: against limma and edgeR, SciPy, and simulated truths."""

import math
import re
import warnings
from itertools import combinations
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import genetests as gt
from genetests.cli import main
from . import simulated

LIMMA = pd.read_csv(Path(__file__).parents[1] / "reference" / "limma.csv.gz", index_col=0)
COUNTS, KEPT = LIMMA.filter(regex=r"^s\d").T, LIMMA.dropna()
SAMPLES = pd.DataFrame({"dex": list("aaabbb"), "donor": list("xyzxyz")}, COUNTS.index)


def fit(X, **options):
    test = gt.RatioTest(**{"log_base": 2, "method": "exact"} | options)
    return test.fit(X, SAMPLES["dex"], covariates=SAMPLES["donor"]).summary().reindex(X.columns)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_array, None])
def test_log_cpm_is_edger_s(form):
    given = anndata.AnnData(form(COUNTS.to_numpy()), SAMPLES, LIMMA[[]]) if form else COUNTS
    logs = gt.pp.log_cpm(given)
    assert type(logs) is type(given)
    table = logs.to_df() if form else logs
    pd.testing.assert_series_equal(table.iloc[0], KEPT["log_cpm"], check_names=False, rtol=1e-6)
    assert given.shape == (6, 300)


def test_moderated_tests_are_limma_s():
    logs = gt.pp.log_cpm(COUNTS)
    table, treat = (fit(logs, moderate=True, min_fold_change=fold) for fold in (1, 1.5))
    for name in ("log2_fold_change", "log2_fold_change_low", "log10_pvalue"):
        np.testing.assert_allclose(table[name], KEPT[name], atol=1e-5)
    np.testing.assert_allclose(treat["log10_pvalue"], KEPT["treat_log10_pvalue"], atol=1e-5)
    np.testing.assert_allclose(table["ratio"], 2 ** KEPT["log2_fold_change"], rtol=1e-6)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("base", [10, "e"])
def test_without_moderation_it_is_the_paired_t_test(alternative, base):
    logs = gt.pp.log_cpm(COUNTS) - 9  # a mean below 0 is as good as any
    table = fit(
        logs / math.log2(math.e if base == "e" else base), log_base=base, alternative=alternative
    )
    truth = stats.ttest_rel(logs[3:], logs[:3], alternative=alternative)
    np.testing.assert_allclose(table["pvalue"], truth.pvalue, rtol=1e-7)
    low = stats.ttest_rel(logs[3:], logs[:3]).confidence_interval().low
    np.testing.assert_allclose(table["log2_fold_change_low"], low, atol=1e-8)


@pytest.mark.parametrize(
    "options", [{"log_base": 2}, {"log_base": 2, "min_fold_change": 2}, {"min_fold_change": 1.1}]
)
def test_the_backend_measures_each_far_below_the_smallest_float(options):
    y = np.arange(2000) % 2
    values = (10 + 3 * y + np.random.default_rng(0).normal(0, 0.5, 2000))[:, None]
    row = gt.RatioTest(**options).fit(values, y).summary().iloc[0]
    assert (row.method, row.status) == ("mcmc-ce", "ok")
    assert row.log10_pvalue == pytest.approx(row.log10_pvalue_screen, abs=0.03)
    assert row.log10_pvalue < -500


@pytest.mark.filterwarnings("ignore:The values look like raw counts")
@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_a_threshold_on_plain_values_holds_its_level_there(alternative):
    y, rng = np.arange(20) < 8, np.random.default_rng(0)
    values = rng.normal(np.where(y, 75, 50)[:, None], 8, (20, 4000))
    test = gt.RatioTest(min_fold_change=1.5, alternative=alternative).fit(values, y)
    assert (test.summary()["pvalue"] < 0.05).mean() == pytest.approx(0.05, abs=0.012)


def test_a_permutation_of_logarithms_counts_both_sides():
    values = np.array([[-3.0, -1.0, 0.5, 1.0, 2.5, 4.0, -0.2]]).T
    y = np.arange(7) > 3
    truth = np.mean(
        [
            abs(values[[*c]].mean() - values.mean()) >= abs(values[y].mean() - values.mean()) - 1e-9
            for c in combinations(range(7), 3)
        ]
    )
    row = gt.RatioTest(log_base=2, null="permutation").fit(values, y).summary()
    assert row["pvalue"].item() == pytest.approx(truth)


def test_moderation_tests_a_gene_without_variance_and_not_a_constant():
    logs = gt.pp.log_cpm(COUNTS).assign(
        step=[1.0, 1, 1, 9, 9, 9], flat=3.0, gap=[np.nan, 1, 2, 3, 5, 4]
    )
    table = fit(logs, moderate=True)
    assert table.loc["step", "pvalue"] < 1e-4
    assert table["pvalue"].isna().to_numpy().nonzero()[0].tolist() == [len(table) - 2]


@pytest.mark.parametrize(
    ("scale", "options", "words"),
    [
        (lambda c: c, {}, "raw counts.*log_cpm"),
        (lambda c: c * 1.001, {}, "raw counts"),
        (lambda c: np.log2(c + 1.5), {}, "look like logarithms.*log_base=2"),
        (lambda c: (c - c.mean()) / (c.std() + 1), {}, "as after scaling"),
        (lambda c: c.div(c.sum(axis=1), axis=0) * 1e6, {"log_base": 2}, "too high"),
        (lambda c: c.div(c.sum(axis=1), axis=0) * 1e6, {}, None),
        (lambda c: np.log2(c + 1.5), {"log_base": 2}, None),
    ],
)
def test_the_wrong_scale_is_warned_of(scale, options, words):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        gt.RatioTest(method="exact", **options).fit(scale(COUNTS), SAMPLES["dex"])
    assert [bool(re.search(words, str(each.message))) for each in caught] == [True] * bool(words)


@pytest.mark.parametrize(
    ("counts", "options", "words"),
    [
        (COUNTS.assign(g7=-1), {}, "'g7' in sample 's0' is -1"),
        (COUNTS.assign(g7=np.nan), {}, "is nan"),
        (COUNTS.mul([1, 0, 1, 1, 1, 1], axis=0), {}, "no reads in sample 's1'"),
        (pd.concat([COUNTS.T * 0] * 2, ignore_index=True), {}, "transpose"),
        (np.log1p(COUNTS), {}, "look like logarithms"),
        (COUNTS, {"min_count": 1e9}, "No gene has"),
        (COUNTS, {"sample_key": "donor"}, "needs an AnnData"),
        (COUNTS.to_numpy(), {}, "not a ndarray"),
    ],
)
def test_what_is_not_counts_is_refused(counts, options, words):
    with pytest.raises(gt.InputError, match=words):
        gt.pp.log_cpm(counts, **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"log_base": 1}, "above 1"),
        ({"min_fold_change": 0.58}, "not its logarithm"),
        ({"moderate": True, "null": "permutation"}, "neither moderate"),
        ({"moderate": True}, "only 5 have a variance"),
    ],
)
def test_mistaken_options(options, words):
    with pytest.raises(gt.InputError, match=words):
        fit(gt.pp.log_cpm(COUNTS).iloc[:, :5], **options)


def test_false_discoveries_with_unequal_depth():
    rng, shares = np.random.default_rng(0), []
    for _ in range(10):
        counts, treated, change = simulated.counts(rng, rng.uniform(0.4, 1.6, 6))
        test = gt.RatioTest(log_base=2, moderate=True, method="exact")
        found = test.fit(gt.pp.log_cpm(counts), treated).summary(alpha=0.05).index
        assert len(found) > 30
        shares.append((change[found] == 0).mean())
    assert np.mean(shares) < 0.065


class TestShell:
    @pytest.fixture
    def cells(self, tmp_path, monkeypatch):
        """Each sample's reads, dealt out to four cells."""
        monkeypatch.chdir(tmp_path)
        parts = np.random.default_rng(0).multinomial(COUNTS.to_numpy(), [0.25] * 4)
        obs = (
            SAMPLES.loc[SAMPLES.index.repeat(4)]
            .reset_index(names="sample")
            .rename(index="c{}".format)
        )
        cells = anndata.AnnData(
            sparse.csr_matrix(parts.transpose(0, 2, 1).reshape(24, -1)), obs, LIMMA[[]]
        )
        with anndata.settings.override(allow_write_nullable_strings=True):
            cells.write_h5ad("cells.h5ad")
        cells.to_df().T.to_csv("cells.csv")
        obs.to_csv("obs.csv")
        COUNTS.T.to_csv("counts.csv")
        SAMPLES.to_csv("samples.csv")

    @pytest.mark.usefixtures("cells")
    @pytest.mark.parametrize(
        "data",
        [
            "counts.csv --pheno samples.csv",
            "cells.h5ad --sample-key donor,dex",
            "cells.h5ad --backed --sample-key sample --pheno samples.csv",
            "cells.csv --pheno obs.csv --sample-key sample",
        ],
    )
    def test_counts_give_limma_s_table(self, data, capsys):
        line = f"ratio --data {data} --counts --outcome dex --covariates donor --out genes.tsv"
        assert main(line.split()) == 0
        assert "warning" not in capsys.readouterr().err
        table = pd.read_csv("genes.tsv", sep="\t", index_col=0).loc[KEPT.index]
        np.testing.assert_allclose(table["log10_pvalue"], KEPT["log10_pvalue"], atol=0.03)

    @pytest.mark.usefixtures("cells")
    @pytest.mark.parametrize(
        ("flags", "status", "words"),
        [("--counts --sample-key donor", 2, "Add it to --sample-key"), ("", 0, "with --counts")],
    )
    def test_advice(self, flags, status, words, capsys):
        assert main(f"ratio --data cells.h5ad --outcome dex {flags}".split()) == status
        assert words in capsys.readouterr().err
