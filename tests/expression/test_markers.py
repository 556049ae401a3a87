"""The permutation tail of a group's sum, against counting; and the markers that it finds."""

import math
import warnings

import anndata
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from matplotlib import pyplot
from scipy import sparse, special, stats

import genetests as gt

pytestmark = pytest.mark.filterwarnings("ignore::genetests.GenetestsWarning")


def markers(values, in_group, obs=None, **options):
    obs = pd.DataFrame({"group": np.where(in_group, "in", "out"), **(obs or {})}).rename(index=str)
    adata = anndata.AnnData(np.reshape(values, (len(obs), -1)).astype(float), obs)
    gt.tl.rank_genes_groups(adata, "group", groups="in", **options)
    return adata.uns["rank_genes_groups"]["results"].loc[adata.var_names]


def law_of_sum(steps, m):
    """Of m of these whole numbers, by adding one cell after another."""
    law = np.zeros((m + 1, np.sort(steps)[-m:].sum() + 1))
    law[0, 0], nonzero = 1.0, steps[steps > 0]
    for step in nonzero:
        law[1:, step:] += law[:-1, : law.shape[1] - step].copy()
    ways = special.comb(len(steps) - nonzero.size, m - np.arange(m + 1))
    return ways @ law / special.comb(len(steps), m)


GENES = {  # whole numbers, and the unit in which they are the values
    "counts": lambda counts, rng: (counts, 1.0),
    "log1p": lambda counts, rng: (np.rint(np.log1p(counts) / 0.013).astype(int), 0.013),
    "normalized": lambda counts, rng: (
        np.rint(np.log1p(counts * rng.lognormal(1.0, 0.4, counts.size)) / 0.011).astype(int),
        0.011,
    ),
}


@pytest.mark.parametrize("kind", GENES)
@pytest.mark.parametrize("m", [2, 8, 40])
def test_tails_against_counting(kind, m):
    rng, in_group, gaps = np.random.default_rng(m), np.arange(400) < m, []
    for rate in (0.01, 0.05, 0.3, 3.0):
        for fold in (0.1, 2.0, 8.0, 40.0):
            counts = rng.poisson(rate * np.where(in_group, min(fold, 20 / rate), 1.0))
            steps, unit = GENES[kind](counts, rng)
            law, observed = law_of_sum(steps, m), steps[in_group].sum()
            for side, truth in (("greater", law[observed:]), ("less", law[: observed + 1])):
                row = markers(steps * unit, in_group, alternative=side).iloc[0]
                gaps.append(abs(row.log10_pvalue - math.log10(truth.sum())))
                assert row.method != "exact" or gaps[-1] < 1e-3
    print(np.round(np.sort(gaps)[-4:], 3))
    assert np.median(gaps) < 0.01
    assert max(gaps) < 0.15


def test_a_gene_that_is_on_or_off_gets_fisher_s_test_at_any_depth():
    cells = np.arange(20_000)
    row = markers(0.7 * ((cells < 900) | (cells % 50 == 0)), cells < 1000).iloc[0]
    truth = stats.hypergeom(20_000, 1282, 1000).logsf(901) + math.log(2)
    assert (row.method, row.null) == ("exact", "permutation")
    assert row.log10_pvalue == pytest.approx(truth / math.log(10), abs=1e-3)


@pytest.mark.parametrize("n_on", [5, 13, 90])
def test_a_perfect_marker(n_on):
    rng, m = np.random.default_rng(0), max(n_on, 13)
    row = markers(rng.uniform(1, 3, 700) * (np.arange(700) < n_on), np.arange(700) < m).iloc[0]
    truth = 2 * stats.hypergeom(700, n_on, m).pmf(n_on)
    assert row.log10_pvalue == pytest.approx(math.log10(truth), abs=1e-6)


@pytest.mark.parametrize("argument", ["strata", "covariates"])
def test_cells_change_places_within_their_batch(argument):
    rng, cells = np.random.default_rng(0), np.arange(300)
    batch, in_group = cells < 80, (cells < 30) | (cells > 290)
    counts = rng.poisson(np.where(batch, 2.0, 0.3) * np.where(in_group, 1.8, 1.0))
    law = np.convolve(law_of_sum(counts[batch], 30), law_of_sum(counts[~batch], 9))
    row = markers(counts, in_group, {"batch": batch}, **{argument: ["batch"]}).iloc[0]
    assert row.pvalue == pytest.approx(2 * law[counts[in_group].sum() :].sum(), rel=0.03)
    assert row.pvalue > 1e6 * markers(counts, in_group).iloc[0].pvalue


def test_a_measured_covariate_is_taken_out():
    rng = np.random.default_rng(0)
    depth = rng.normal(size=300) + (np.arange(300) < 40)
    values = 6 + depth[:, None] + rng.normal(size=(300, 200))
    values[:40, 0] += 2
    pvalues = markers(values, np.arange(300) < 40, {"depth": depth}, covariates=["depth"])["pvalue"]
    assert pvalues.iloc[0] < 1e-9
    assert pvalues.iloc[1:].min() > 1e-4


def test_missing_values_and_a_named_reference_leave_cells_out():
    rng = np.random.default_rng(0)
    values, labels = rng.poisson(1.0, 90).astype(float), np.repeat(["in", "out", "other"], 30)
    values[:30] += rng.poisson(0.7, 30)
    values[[3, 40]] = np.nan
    adata = anndata.AnnData(
        sparse.csr_matrix(values[:, None]), pd.DataFrame({"g": labels}).rename(index=str)
    )
    gt.tl.rank_genes_groups(adata, "g", reference="out")
    kept = ~np.isnan(values) & (labels != "other")
    expected = markers(values[kept], labels[kept] == "in")["pvalue"].item()
    assert adata.uns["rank_genes_groups"]["pvals"]["in"].item() == pytest.approx(expected)


@pytest.fixture(scope="module")
def pbmc():
    adata = sc.datasets.pbmc68k_reduced()
    adata.var["symbol"] = adata.var_names.str.lower()
    sc.tl.rank_genes_groups(adata, "bulk_labels", method="wilcoxon", key_added="wilcoxon")
    with warnings.catch_warnings():
        warnings.simplefilter("error", gt.GenetestsWarning)
        gt.tl.rank_genes_groups(adata, "bulk_labels")
    return adata


def test_wilcoxon_s_markers_are_found_in_every_cluster(pbmc):
    for group in pbmc.obs["bulk_labels"].unique():
        theirs, ours = (pbmc.uns[key]["names"][group] for key in ("wilcoxon", "rank_genes_groups"))
        assert len({*theirs[:15]} & {*ours[:30]}) >= 12
    assert len(sc.get.rank_genes_groups_df(pbmc, "CD34+", pval_cutoff=0.05, log2fc_min=0)) > 60


def test_mask_var_and_corr_method(pbmc):
    mask, options = pbmc.var["highly_variable"], {"corr_method": "bonferroni", "pts": True}
    for statistic in ("auto", "ratio"):
        copy = gt.tl.rank_genes_groups(
            pbmc, "phase", mask_var=mask.name, statistic=statistic, copy=True, **options
        )
        table = sc.get.rank_genes_groups_df(copy, "S").dropna(subset="pvals")
        assert set(copy.uns["rank_genes_groups"]["names"]["S"]) == set(mask.index[mask])
        np.testing.assert_allclose(table["pvals_adj"], np.minimum(len(table) * table["pvals"], 1))


def test_plots_show_symbols_and_fold_changes(pbmc):
    options = {"group": "CD19+ B", "gene_symbols": "symbol"}
    volcano = gt.pl.volcano(pbmc, **options)
    assert "cd79a" in {text.get_text() for text in volcano.texts}
    assert "fold change" in volcano.get_xlabel()
    assert volcano.get_xlim()[1] < 20
    assert gt.pl.top_sets(pbmc, **options).get_yticklabels()[0].get_text() == "cd79a"
    pyplot.close("all")


@pytest.mark.parametrize(
    ("scale", "options", "is_warned"),
    [
        (lambda counts: counts * 1.37, {}, False),
        (lambda counts: np.log2(1 + counts * 1.37), {"log_base": 2}, False),
        (lambda counts: np.log2(1 + counts * np.linspace(0.9, 1.1, 40)), {}, True),
    ],
)
def test_a_fourfold_change_is_2_or_the_scale_is_named(scale, options, is_warned):
    in_group = np.arange(200) < 100
    counts = np.random.default_rng(0).poisson(
        np.full((200, 40), 50) * (1 + 3 * np.outer(in_group, np.arange(40) == 0))
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        change = markers(scale(counts), in_group, **options)["log2_fold_change"].iloc[0]
    assert ["natural logarithms" in str(each.message) for each in caught] == [True] * is_warned
    assert is_warned or change == pytest.approx(2, abs=0.1)
