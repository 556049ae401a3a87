"""Flags give the table that the same arguments give in Python."""

import re
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import genetests as gt
from tests.cli.conftest import GLOBAL, RATIO, SKAT, assert_same_results

pytestmark = pytest.mark.filterwarnings("ignore::genetests.GenetestsWarning")
REFERENCE = Path(__file__).parents[1] / "reference"


@pytest.mark.parametrize(
    ("flags", "parameters", "arguments"),
    [
        ("--outcome age --covariates sex", {}, {"y": "age", "covariates": ["sex"]}),
        ("--outcome lineage --covariates sex age", {}, {"covariates": ["sex", "age"]}),
        ("--outcome lineage --covariates 'sex, age'", {}, {"covariates": ["sex", "age"]}),
        ("--outcome lineage --covariates 'sex * age'", {}, {"covariates": "sex * age"}),
        ("--outcome lineage --covariates sex + age", {}, {"covariates": "sex + age"}),
        (
            "--outcome lineage --covariates sex,poly(age,2)",
            {},
            {"covariates": "sex + poly(age,2)"},
        ),
        ("--outcome AGE --covariates Sex", {}, {"y": "age", "covariates": ["sex"]}),
        ("--outcome age --offset relapse", {}, {"y": "age", "offset": "relapse"}),
        ("--outcome days_in_remission,relapse", {}, {"y": ("days_in_remission", "relapse")}),
        (
            "--time days_in_remission --event relapse --strata sex",
            {},
            {"y": ("days_in_remission", "relapse"), "strata": "sex"},
        ),
        (
            "--outcome lineage --directional --standardize --null asymptotic --correction holm",
            {"directional": True, "standardize": True, "null": "asymptotic", "correction": "holm"},
            {},
        ),
        (
            "--outcome lineage --kernel polynomial --degree 3 --gamma 0.01 --max-size 30",
            {"kernel": "polynomial", "degree": 3, "gamma": 0.01, "max_size": 30},
            {},
        ),
        (
            "--outcome age --screen 1 --rtol 0.05 --n-mcmc 50 --random-state 7",
            {"screen": 1, "method": gt.CrossEntropy(rtol=0.05, n_mcmc=50), "random_state": 7},
            {"y": "age"},
        ),
        (
            "--outcome age --screen 1 --method brute-force --n-draws 1e3 --add-one",
            {"screen": 1, "method": gt.BruteForce(1000, add_one=True)},
            {"y": "age"},
        ),
        (
            "--outcome age --screen 1 --method multilevel-ce --level-rho 0.2 --n-per-level 500",
            {"screen": 1, "method": gt.MultilevelCrossEntropy(rho=0.2, n_per_level=500)},
            {"y": "age"},
        ),
    ],
)
def test_global(run, few_genes, few_sets, flags, parameters, arguments):
    arguments = {"y": "lineage", "sets": few_sets} | arguments
    expected = gt.GlobalTest(**parameters).fit(few_genes, **arguments)
    assert_same_results(run(f"{GLOBAL} {flags}").table, expected)


@pytest.mark.parametrize(
    ("flags", "parameters"),
    [
        ("--weights flat --rho 1", {"weights": "flat", "rho": 1.0}),
        ("--weights 0.5,0.5 --max-maf 0.3", {"weights": (0.5, 0.5), "max_maf": 0.3}),
        ("--rho optimal --method exact", {"rho": "optimal", "method": "exact"}),
    ],
)
def test_skat(run, mice, phenotypes, few_windows, flags, parameters):
    expected = gt.SKAT(**parameters).fit(mice, phenotypes["cd8"], sets=few_windows)
    assert_same_results(run(f"{SKAT} --sets few.setid {flags}").table, expected)


def test_ratio(run, few_genes):
    result = run(f"{RATIO} --outcome lineage --reference T --alternative less --covariates age")
    expected = gt.RatioTest(alternative="less")
    expected.fit(few_genes, "lineage", reference="T", covariates=["age"])
    assert_same_results(result.table, expected)
    assert set(result.table["group"]) == {"B"}


def test_a_numeric_group_can_be_the_reference(run):
    assert set(run(f"{RATIO} --outcome relapse --reference 1").table["group"]) == {0}


@pytest.mark.parametrize(
    ("header", "layout"),
    [
        ("", "{0} {1}"),
        ("", "{0};{2}"),
        ("My weights\n\nSNP,CADD\n", "{0},{1}"),
        ("Weight\tname\n", "{1}\t{0}"),
        ("chr,rsID,weight,note,\n", "1,{0},{1},fine,"),
    ],
)
def test_weights_from_a_file(run, mice, phenotypes, few_windows, header, layout):
    variants = [snp for snps in few_windows.values() for snp in snps][::-1]
    weights = pd.Series(np.arange(1, len(variants) + 1) / 4, variants)
    lines = [layout.format(snp, w, str(w).replace(".", ",")) for snp, w in weights.items()]
    Path("w.txt").write_text(header + "\n".join(lines))
    expected = gt.SKAT(weights=weights).fit(mice, phenotypes["cd8"], sets=few_windows)
    assert_same_results(run(f"{SKAT} --sets few.setid --weights w.txt").table, expected)


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [("--window 90Mb", (90_000_000,)), ("--window 30 --step 900 --unit variants", (30, 900))],
)
def test_sliding_windows(run, mice, phenotypes, flags, arguments):
    sets = gt.io.sliding_windows(mice, *arguments, unit="variants" if "unit" in flags else "bp")
    expected = gt.SKAT(method="exact", max_size=300).fit(mice, phenotypes["cd8"], sets=sets)
    assert_same_results(run(f"{SKAT} {flags} --method exact --max-size 300").table, expected)


def test_masks(run, mice, phenotypes, few_windows):
    snps = few_windows["w001"][:3]
    Path("groups.txt").write_text(f"g var {' '.join(snps)}\ng anno lof missense other\n")
    sets = {"g.lof": snps[:1], "g.missense;lof": snps[:2]}
    expected = gt.SKAT().fit(mice, phenotypes["cd8"], sets=sets)
    assert_same_results(run(f"{SKAT} --sets groups.txt --masks 'lof,missense;lof'").table, expected)


@pytest.mark.parametrize("flags", ["--backed", "--layer good", "--use-raw"])
def test_h5ad_needs_no_pheno(run, few_genes, few_sets, flags):
    adata = few_genes.copy()
    adata.var["symbol"] = adata.var_names
    adata.var_names = [f"ENSG{i}" for i in range(adata.n_vars)]
    adata.raw = adata.copy()
    adata.layers["good"] = sparse.csr_matrix(adata.X)
    if flags != "--backed":
        adata.X = adata.X[::-1].copy()
    with anndata.settings.override(allow_write_nullable_strings=True):
        adata.write_h5ad("a.h5ad")
    result = run(
        f"global --data a.h5ad --outcome age --sets sets.gmt --gene-symbols symbol {flags}"
    )
    assert_same_results(result.table, gt.GlobalTest().fit(few_genes, "age", sets=few_sets))


def test_columns_come_from_several_tables_in_any_order(run, few_genes, few_sets):
    obs = few_genes.obs.rename(columns={"age": "age (years)"})
    obs[["lineage"]].iloc[::-1].to_csv("outcome.csv")
    obs[["age (years)", "sex"]].sample(frac=1, random_state=0).to_csv("more.tsv", sep="\t")
    few_genes.to_df().T.to_csv("genes.csv", sep=";", decimal=",")
    result = run(
        "global --data genes.csv --pheno outcome.csv --pheno more.tsv --outcome lineage "
        "--covariates 'age (years),C(sex)' --sets sets.gmt --method exact"
    )
    expected = gt.GlobalTest(method="exact")
    expected.fit(few_genes, "lineage", sets=few_sets, covariates=["age", "sex"])
    assert_same_results(result.table, expected)


def test_reader_options_reach_their_own_files(run, few_genes, few_sets):
    obs = few_genes.obs[["age"]].rename(columns={"age": "věk"}).reset_index(names="who")
    obs.assign(tube=obs["who"].to_numpy()[::-1])[["tube", "věk", "who"]].to_csv(
        "samples.csv", sep="!", encoding="cp1250", index=False
    )
    few_genes.to_df().to_csv("genes.csv", sep="~")
    flags = "--sep ! --encoding cp1250 --id-column who --data-sep ~ --samples-in rows"
    expected = gt.GlobalTest().fit(few_genes, "age", sets=few_sets)
    assert_same_results(run(f"{GLOBAL} --outcome věk {flags}").table, expected)


@pytest.mark.parametrize(
    ("flags", "n_samples"),
    [("", "1,293"), ("--no-plink-codes", "1,940"), ("--plink-codes a", "1,940")],
)
def test_plink_codes(run, mice, flags, n_samples):
    lines = [f"f {id_} {i % 3} {i % 3}\n" for i, id_ in enumerate(mice.samples)]
    Path("codes.txt").write_text("FID IID a b\n" + "".join(lines))
    result = run(f"skat --data mouse_hs1940 --pheno codes.txt --outcome b --sets few.setid {flags}")
    assert f"Using {n_samples} of 1,940" in result.err


def test_the_report_is_told_once_and_only_on_standard_error(run):
    result = run(f"{GLOBAL} --outcome lineage --covariates sex,age --min-size 10")
    assert result.err.count("Using 123 of 128 samples; left out 5") == 1
    assert result.err.count("features are in the data") == 1
    assert "Tested 3 of 4" in result.err
    assert len(result.out.splitlines()) == 5


def test_raw_counts_are_warned_of(run, few_genes):
    assert "raw counts" not in run(f"{RATIO} --outcome lineage").err
    (2 ** few_genes.to_df()).round().to_csv("genes.csv")
    assert "look like raw counts" in run(f"{RATIO} --outcome lineage --method exact").err


def test_progress_bar(run):
    assert "0/4" in run(f"{GLOBAL} --outcome age --progress").err
    assert "0/4" not in run(f"{GLOBAL} --outcome age").err


def test_the_mouse_scan_matches_the_reference(run):
    table = run(f"{SKAT} --covariates sex --sets windows.setid").table
    truth = pd.read_csv(REFERENCE / "skat.csv.gz", index_col="set").query("analysis == 'cd8;beta'")
    assert len(truth) > 100
    gaps = table["log10_pvalue"][truth.index] - truth["true_log10_pvalue"]
    assert np.abs(gaps.to_numpy()).max() < 0.03


def test_demo(run):
    result = run("demo")
    lines = result.out.splitlines()
    assert result.status == 0
    assert max(map(len, lines)) <= 100
    assert "warning" not in result.err
    best = next(line for line in lines if line.startswith("GO:"))
    assert best.endswith("activation of immune response")
    largest_gaps = re.findall(r"([\d.]+)% at most", " ".join(lines))
    assert [float(gap) < 6 for gap in largest_gaps] == [True, True]
    assert float(best.split()[2]) == pytest.approx(float(best.split()[4]), rel=0.05, abs=0)
    adata = gt.datasets.leukemia()
    groups = adata.to_df()["CD3D"].astype(float).groupby(adata.obs["lineage"], observed=True)
    truth = stats.ttest_ind(*(values for _, values in groups)).pvalue
    printed = float(next(line for line in lines if line.startswith("CD3D")).split()[1])
    assert np.log10(printed) == pytest.approx(np.log10(truth), abs=0.03)
