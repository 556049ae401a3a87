import tracemalloc
import warnings
from pathlib import Path

import anndata
import matplotlib
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from matplotlib import pyplot
from scipy import sparse, stats

import genetests as gt

matplotlib.use("agg")
STORED = Path(__file__).parent / "stored" / "uns_version_1.h5ad"
SETS = {"markers": ["g0", "g1", "g2"], "sick": ["g3", "g4"], "absent": ["nothing"], "all": ["g9"]}
EXACT = {"method": "exact"}
RATIO = {"statistic": "ratio", **EXACT}


def make_cells(n_donors=8, per_donor=60, n_genes=12, seed=0):
    """g0, g1 and g2 mark the types; g3 and g4 rise with disease; every gene varies by donor."""
    rng = np.random.default_rng(seed)
    donor = np.repeat(np.arange(n_donors), per_donor)
    kind = rng.integers(3, size=len(donor))
    rate = 2 * rng.lognormal(0, 0.3, (n_donors, n_genes))[donor]
    rate[np.arange(len(donor)), kind] *= 5
    rate[donor % 2 == 1, 3:5] *= 4
    counts = sparse.csr_matrix(rng.poisson(rate).astype(np.float32))
    obs = pd.DataFrame(
        {
            "donor": pd.Categorical([f"d{i}" for i in donor]),
            "type": pd.Categorical.from_codes(kind, ["B", "NK", "T"]),
            "disease": pd.Categorical.from_codes(donor % 2, ["no", "yes"]),
            "age": rng.uniform(20, 70, n_donors)[donor],
        },
        index=[f"c{i}" for i in range(len(donor))],
    )
    var = pd.DataFrame(index=[f"g{j}" for j in range(n_genes)])
    return anndata.AnnData(counts.log1p(), obs, var, layers={"counts": counts})


@pytest.fixture
def cells():
    yield make_cells()
    pyplot.close("all")


def means_by(adata, keys):
    values = adata.to_df().astype(float)
    return values.groupby([adata.obs[key] for key in keys], observed=True).mean()


def assert_same_pvalues(table, expected):
    assert expected["log10_pvalue"].notna().any()
    np.testing.assert_allclose(
        table["log10_pvalue"][expected.index], expected["log10_pvalue"], rtol=1e-6
    )


def saved(adata, path, **options):
    with anndata.settings.override(allow_write_nullable_strings=True):  # for pandas 3's own index
        adata.write_h5ad(path)
    return anndata.read_h5ad(path, **options)


class TestRankGenesGroups:
    def test_scanpy_reads_what_the_estimator_found(self, cells):
        assert gt.tl.rank_genes_groups(cells, "type", statistic="ratio") is None
        expected = gt.RatioTest().fit(cells, "type", reference="rest").summary()
        for group, marker in {"B": "g0", "NK": "g1", "T": "g2"}.items():
            table = sc.get.rank_genes_groups_df(cells, group).set_index("names")
            rows = expected[expected["group"] == group].loc[table.index]
            assert table.index[0] == marker
            assert table["scores"].is_monotonic_decreasing
            np.testing.assert_allclose(table["pvals"], rows["pvalue"], rtol=1e-12)
            np.testing.assert_allclose(table["pvals_adj"], rows["pvalue_adj"], rtol=1e-12)
            np.testing.assert_allclose(2 * stats.norm.sf(table["scores"].abs()), rows["pvalue"])
            assert (np.sign(table["scores"]) == np.sign(table["logfoldchanges"])).all()

    @pytest.mark.parametrize(("reference", "base"), [("rest", None), ("NK", 2)])
    def test_fold_changes_and_shares_are_scanpys(self, cells, reference, base):
        cells.uns["log1p"] = {"base": base}
        shared = {"reference": reference, "pts": True}
        gt.tl.rank_genes_groups(cells, "type", key_added="ours", **shared, **EXACT)
        sc.tl.rank_genes_groups(cells, "type", method="t-test", key_added="theirs", **shared)
        ours, theirs = (
            sc.get.rank_genes_groups_df(cells, None, key=key).set_index(["group", "names"])
            for key in ("ours", "theirs")
        )
        assert list(ours.columns) == list(theirs.columns)
        columns = [name for name in theirs if name.startswith(("logfold", "pct"))]
        np.testing.assert_allclose(ours.loc[theirs.index, columns], theirs[columns], atol=1e-4)

    @pytest.mark.parametrize(
        ("plot", "options"),
        [
            ("", {}),
            ("_dotplot", {"values_to_plot": "logfoldchanges", "min_logfoldchange": 1}),
            ("_matrixplot", {"values_to_plot": "log10_pvals_adj"}),
            ("_heatmap", {}),
            ("_violin", {"groups": "B", "strip": False}),
        ],
    )
    def test_scanpy_draws_the_markers_after_saving(self, cells, tmp_path, plot, options):
        gt.tl.rank_genes_groups(cells, "type", **EXACT)
        again = saved(cells, tmp_path / "a.h5ad")
        if plot.endswith(("plot", "map")):
            options = options | {"dendrogram": False}
        getattr(sc.pl, f"rank_genes_groups{plot}")(again, n_genes=1, show=False, **options)
        figures = map(pyplot.figure, pyplot.get_fignums())
        texts = {t.get_text() for f in figures for t in f.findobj(matplotlib.text.Text)}
        assert "g0" in texts
        assert "g7" not in texts

    def test_scanpy_filters_it(self, cells):
        gt.tl.rank_genes_groups(cells, "type", pts=True, **EXACT)
        sc.tl.filter_rank_genes_groups(cells, min_fold_change=1.5, max_out_group_fraction=1)
        kept = pd.DataFrame(cells.uns["rank_genes_groups_filtered"]["names"]).dropna(how="all")
        assert kept.to_numpy().tolist() == [["g0", "g1", "g2"]]

    def test_the_order_holds_where_floats_are_zero(self):
        y = np.repeat(["a", "b"], 500)
        noise = np.random.default_rng(0).normal(0, 0.01, (1000, 3))
        values = 5 + noise + np.outer(y == "b", [1, 3, 2])
        adata = anndata.AnnData(values, pd.DataFrame({"y": y}).rename(index=str))
        gt.tl.rank_genes_groups(adata, "y", **RATIO)
        entry = adata.uns["rank_genes_groups"]
        assert entry["pvals"]["b"].tolist() == [0, 0, 0]
        assert entry["names"]["b"].tolist() == entry["names"]["a"].tolist()[::-1] == ["1", "2", "0"]
        two_tails = (np.log(2) + stats.norm.logsf(entry["scores"]["b"])) / np.log(10)
        np.testing.assert_allclose(two_tails, entry["log10_pvals"]["b"])

    @pytest.mark.parametrize("alternative", ["greater", "less"])
    def test_one_sided_scores_keep_their_sign(self, cells, alternative):
        gt.tl.rank_genes_groups(cells, "type", groups=["B"], alternative=alternative, **EXACT)
        table = sc.get.rank_genes_groups_df(cells, None)
        tail = stats.norm.sf if alternative == "greater" else stats.norm.cdf
        assert table["names"][0] == "g0"
        np.testing.assert_allclose(tail(table["scores"]), table["pvals"])

    def test_options_of_the_layout(self, cells):
        copy = gt.tl.rank_genes_groups(
            cells, "type", groups=["T"], reference="B", n_genes=2, rankby_abs=True, copy=True
        )
        assert not cells.uns
        entry = copy.uns["rank_genes_groups"]
        assert entry["names"].dtype.names == ("T",)
        assert set(entry["names"]["T"]) == {"g0", "g2"}
        assert len(entry["results"]) == cells.n_vars

    @pytest.mark.parametrize("sample_key", [None, "donor"])
    def test_a_gene_of_one_group_is_pointed_out(self, cells, sample_key):
        cells.X = cells.X.toarray()
        cells.X[cells.obs["type"] != "B", 5] = 0
        with pytest.warns(gt.GenetestsWarning, match="nowhere in its reference, such as 'g5'"):
            gt.tl.rank_genes_groups(cells, "type", sample_key=sample_key, **RATIO)
        row = sc.get.rank_genes_groups_df(cells, "B").set_index("names").loc["g5"]
        assert np.isnan(row["pvals"])
        assert row["scores"] == 0
        assert row["logfoldchanges"] > 20
        gt.tl.rank_genes_groups(cells, "type", sample_key=sample_key)
        assert (
            "g5" in sc.get.rank_genes_groups_df(cells, "B", pval_cutoff=1e-3)["names"][:2].tolist()
        )


class TestValues:
    def test_raw_is_the_default_as_in_scanpy(self, cells):
        expected = gt.GlobalTest().fit(cells, "type", sets=SETS).summary()
        cells.raw = cells.copy()
        cells.X = stats.zscore(cells.X.toarray())
        gt.tl.global_test(cells, "type", sets=SETS)
        assert_same_pvalues(cells.uns["global_test"]["results"], expected)
        with pytest.warns(gt.GenetestsWarning) as caught:
            gt.tl.rank_genes_groups(cells, "type", use_raw=False, **EXACT)
        assert "as after scaling" in str(caught[0].message)

    def test_counts_are_warned_of_and_their_fold_change_is_the_ratio(self, cells):
        with pytest.warns(gt.GenetestsWarning, match="layer 'counts' look like raw counts"):
            gt.tl.global_test(cells, "age", layer="counts", **EXACT)
        with pytest.warns(gt.GenetestsWarning, match="raw counts"):
            gt.tl.rank_genes_groups(cells, "type", layer="counts", **EXACT)
        counts, is_b = cells.to_df("counts")["g0"], cells.obs["type"] == "B"
        change = cells.uns["rank_genes_groups"]["logfoldchanges"]["B"][0]
        assert change == pytest.approx(np.log2(counts[is_b].mean() / counts[~is_b].mean()))

    def test_logarithms_and_genotypes_are_not_warned_of(self, cells):
        cells.layers["calls"] = np.minimum(cells.layers["counts"].toarray(), 2)
        with warnings.catch_warnings():
            warnings.simplefilter("error", gt.GenetestsWarning)
            gt.tl.rank_genes_groups(cells, "type", **EXACT)
            gt.tl.global_test(cells, "age", layer="calls", **EXACT)


class TestPooling:
    @pytest.mark.parametrize("storage", ["csr", "csc", "dense", "backed"])
    def test_sets_are_tested_on_the_means_of_donors(self, cells, storage, tmp_path, monkeypatch):
        monkeypatch.setattr("genetests.io.matrices._matrix.TILE_VALUES", 1000)
        means, obs = means_by(cells, ["donor"]), cells.obs.groupby("donor", observed=True).first()
        expected = gt.GlobalTest().fit(means, obs["disease"], sets=SETS, covariates=obs[["age"]])
        if storage == "backed":
            cells = saved(cells, tmp_path / "a.h5ad", backed="r")
        else:
            cells.X = cells.X.toarray() if storage == "dense" else cells.X.asformat(storage)
        gt.tl.global_test(cells, "disease", sets=SETS, covariates="1 + age", sample_key="donor")
        assert_same_pvalues(cells.uns["global_test"]["results"], expected.summary())
        assert "Pooled 480 cells into 8 samples" in cells.uns["global_test"]["report"]

    def test_groups_of_donors(self, cells):
        means, obs = means_by(cells, ["donor"]), cells.obs.groupby("donor", observed=True).first()
        expected = gt.RatioTest(**EXACT).fit(means, obs["disease"], covariates=obs[["age"]])
        gt.tl.rank_genes_groups(
            cells, "disease", reference="no", covariates=["age"], sample_key="donor", **RATIO
        )
        assert_same_pvalues(cells.uns["rank_genes_groups"]["results"], expected.summary())
        assert set(cells.uns["rank_genes_groups"]["names"]["yes"][:2]) == {"g3", "g4"}

    def test_cell_types_are_compared_within_donors(self, cells):
        cells = cells[(cells.obs["donor"] != "d0") | (cells.obs["type"] != "B")].copy()
        gt.tl.rank_genes_groups(cells, "type", groups="B", sample_key="donor", **EXACT)
        cells.obs["is_b"] = cells.obs["type"] == "B"
        means = means_by(cells, ["donor", "is_b"]).drop("d0")
        b, rest = (means.xs(side, level="is_b") for side in (True, False))
        entry = cells.uns["rank_genes_groups"]
        table = entry["results"].loc[means.columns]
        assert "'B': 7 pairs" in entry["report"]
        np.testing.assert_allclose(table["ratio"], b.mean() / rest.mean())
        np.testing.assert_allclose(table["pvalue"], stats.ttest_rel(b, rest)[1], 1e-5)

    def test_pooling_holds_the_error_rate_that_cells_break(self):
        cells = make_cells(n_donors=12, n_genes=400)
        rates = []
        for sample_key in (None, "donor"):
            gt.tl.rank_genes_groups(cells, "disease", groups="yes", sample_key=sample_key, **EXACT)
            table = cells.uns["rank_genes_groups"]["results"].drop(["g3", "g4"])
            rates.append(np.mean(table["pvalue"] < 0.05))
        assert rates[0] > 0.4
        assert 0.02 < rates[1] < 0.09

    def test_several_keys_and_cells_without_one(self, cells):
        cells.obs.loc[cells.obs_names[:5], "donor"] = np.nan
        means = means_by(cells, ["donor", "type"])
        obs = means.index.to_frame()
        expected = gt.GlobalTest().fit(means, obs["type"], covariates=obs[["donor"]], sets=SETS)
        with pytest.warns(gt.GenetestsWarning, match="Left out 5 cells"):
            gt.tl.global_test(
                cells, "type", sets=SETS, covariates=["donor"], sample_key=["donor", "type"]
            )
        assert_same_pvalues(cells.uns["global_test"]["results"], expected.summary())

    def test_a_type_of_one_donor_is_left_out(self, cells):
        cells = cells[(cells.obs["donor"] == "d0") | (cells.obs["type"] != "B")].copy()
        with pytest.warns(gt.GenetestsWarning, match="Too few samples have cells of 'B'"):
            gt.tl.rank_genes_groups(cells, "type", sample_key="donor", **EXACT)
        assert cells.uns["rank_genes_groups"]["names"].dtype.names == ("NK", "T")

    def test_sparse_cells_stay_sparse(self):
        n_cells, n_genes = 20_000, 2_000
        values = sparse.random_array((n_cells, n_genes), density=0.005, format="csr", rng=0)
        donor = np.arange(n_cells) % 10
        obs = pd.DataFrame({"donor": donor, "age": donor**2}).rename(index=str)
        adata = anndata.AnnData(values, obs)
        options = {"sets": {"s": ["1", "2"]}, "sample_key": "donor", **EXACT}
        gt.tl.global_test(adata, "age", **options)  # compiles
        tracemalloc.start()
        gt.tl.global_test(adata, "age", **options)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < n_cells * n_genes * 8 / 20


class TestStoring:
    def test_skat(self, mice, phenotypes, windows, tmp_path):
        sets = dict(list(windows.items())[:3])
        calls = mice.to_df([snp for snps in sets.values() for snp in snps])
        adata = anndata.AnnData(calls, obs=phenotypes.loc[calls.index])
        options = {"weights": (1, 5), "rho": 0.5, "method": gt.CrossEntropy(rtol=0.02)}
        with pytest.warns(gt.GenetestsWarning, match="Using 1,410"):
            gt.tl.skat(adata, "cd8", sets=sets, covariates=["sex"], **options)
        with pytest.warns(gt.GenetestsWarning, match="Using 1,410"):
            expected = gt.SKAT(**options).fit(adata, "cd8", sets=sets, covariates=["sex"])
        entry = saved(adata, tmp_path / "a.h5ad").uns["skat"]
        assert_same_pvalues(entry["results"], expected.summary())
        assert (entry["params"]["weights"], entry["params"]["covariates"]) == ("1, 5", "sex")

    def test_entries_survive_with_untested_rows_and_odd_names(self, cells, tmp_path):
        sets = gt.io.FeatureSets(SETS | {"a/b": ["g1"], 7: ["g2"]})
        sets.descriptions["markers"] = "β"
        cells.obs["type"] = cells.obs["type"].cat.rename_categories(["B/plasma", "CD4+ T", "γδ"])
        gt.tl.global_test(cells, "age", sets=sets, covariates=cells.obs[["disease"]], **EXACT)
        gt.tl.rank_genes_groups(cells, "type", **EXACT)
        again = saved(cells, tmp_path / "a.h5ad")
        for key, entry in cells.uns.items():
            assert again.uns[key]["params"] == entry["params"]
            pd.testing.assert_frame_equal(
                again.uns[key]["results"],
                entry["results"],
                check_dtype=False,
                check_index_type=False,
            )
        assert np.isnan(again.uns["global_test"]["results"].loc["absent", "pvalue"])
        pd.testing.assert_frame_equal(
            *(sc.get.rank_genes_groups_df(a, None) for a in (cells, again))
        )

    def test_a_stored_file_of_version_1_opens(self):
        """This file stands for those of users: never write it again."""
        stored = anndata.read_h5ad(STORED)
        today = stored.copy()
        gt.tl.global_test(today, "age", sets=SETS, **EXACT)
        gt.tl.rank_genes_groups(today, "type", **RATIO)
        for key, entry in stored.uns.items():
            assert entry["format_version"] == 1
            assert set(entry) <= set(today.uns[key])
            assert set(entry["params"]) <= set(today.uns[key]["params"])
            assert set(entry["results"]) <= set(today.uns[key]["results"])
            assert gt.pl.qq(stored, key=key).collections
        pd.testing.assert_frame_equal(
            *(sc.get.rank_genes_groups_df(a, None) for a in (stored, today))
        )
        pyplot.close("all")


@pytest.mark.parametrize(
    ("tool", "name", "options", "words"),
    [
        ("rank_genes_groups", "typ", {}, "Did you mean 'type'"),
        ("rank_genes_groups", "type", {"groups": ["b"]}, "Did you mean 'B'"),
        ("rank_genes_groups", "type", {"reference": "nk"}, "Did you mean 'NK'"),
        ("rank_genes_groups", "type", {"groups": ["B"], "reference": "B"}, "besides the reference"),
        ("rank_genes_groups", "type", {"corr_method": "sidak"}, "corr_method='sidak'"),
        ("rank_genes_groups", "type", {"tie_correct": True}, "no option 'tie_correct'"),
        ("rank_genes_groups", "type", {"mask_var": [True]}, "each of the 12 genes"),
        ("rank_genes_groups", "type", {"method": "wilcoxon"}, "method='wilcoxon'"),
        ("rank_genes_groups", "disease", {"sample_key": "disease"}, "Too few samples"),
        ("global_test", "type", {"sample_key": "donor"}, "'type' varies among the cells of"),
        ("global_test", "age", {"sample_key": "donr"}, "Did you mean 'donor'"),
        ("global_test", "age", {"sample_key": "donor", "covariates": ["sx"]}, "'sx'"),
    ],
)
def test_mistakes(cells, tool, name, options, words):
    with pytest.raises(gt.InputError, match=words):
        getattr(gt.tl, tool)(cells, name, **options)
    assert not cells.uns
