"""Files, mistakes, interruptions, clusters and the command line."""

import pickle
import shlex
import shutil
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed

import genetests as gt
from genetests.cli import main
from genetests.io.genotypes._bed import BedGenotypes
from .conftest import EXOME

pytestmark = pytest.mark.filterwarnings("ignore::genetests.GenetestsWarning")

SAMPLED = {"null": "auto", "method": "mcmc-ce", "tests": ("burden", "acat-v")}
COMMAND = (
    "scan --pheno traits.txt --covariate-file covariates.txt --sets genes.setlist --annotations "
    "genes.annotations --masks genes.masks --tests burden,acat-v --null asymptotic --method exact"
)


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.summary(), other.summary())
    pd.testing.assert_frame_equal(one.details(), other.details())


def small_bed(path, samples, chromosome):
    calls = np.array([[int(sample[1:]) % 3, 0, 2] for sample in samples], float)
    ids = [f"{chromosome}{letter}" for letter in "abc"]
    to_bed(path, calls, {"iid": samples, "sid": ids, "chromosome": [str(chromosome)] * 3})
    return pd.DataFrame(calls, samples, ids)


def test_files_are_joined_in_natural_order_and_matched_by_sample(tmp_path):
    samples = [f"s{i}" for i in range(7)]
    orders = {2: samples, 10: samples[3:] + samples[:3], 11: samples}
    parts = [small_bed(tmp_path / f"chr{c}.bed", order, c) for c, order in orders.items()]
    joined = pickle.loads(pickle.dumps(gt.io.read_genotypes(tmp_path / "chr*")))
    expected = pd.concat(parts, axis=1)
    pd.testing.assert_frame_equal(joined.to_df(), expected, check_names=False)
    assert joined.variants["chromosome"].tolist() == np.repeat(["2", "10", "11"], 3).tolist()
    carriers = joined._read_carriers(np.array([0, 1, 3, 4]), np.array([0, 3])).toarray()
    assert (carriers == expected.iloc[[0, 1, 3, 4], [0, 3]]).all(axis=None)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (["a.bed", "b.bed"], "different samples: .*b.bed lacks 1 .* such as 's2'"),
        (["b.bed", "a.bed"], "different samples: .*b.bed lacks 1"),
        (["a.bed", "a"], "given twice"),
        ("chr*.bed", "No genotype file matches"),
        ([], "empty"),
    ],
)
def test_files_that_cannot_be_joined(files, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    small_bed(tmp_path / "a.bed", ["s0", "s1", "s2"], 1)
    small_bed(tmp_path / "b.bed", ["s0", "s1"], 2)
    with pytest.raises(gt.InputError, match=message):
        gt.io.read_genotypes(files)


@pytest.mark.parametrize(
    ("listed", "text", "message"),
    [
        ("y gone.loco", "", "gone.loco, which does not exist"),
        ("y y.loco\ny y.loco", "", "Line 2 .* a new phenotype"),
        ("FID_IID a_a", "", r"Give the \*_pred.list"),
        ("y y.loco", "a_a b_b\n1 0 0", "not 'FID_IID'"),
        ("y y.loco", "FID_IID a_a b_b\n1 0", "Line 2 .* 2 predictions"),
        ("y y.loco", "FID_IID a_a b_b\n1 0 x", "'x', which is not a number"),
    ],
)
def test_bad_predictions(listed, text, message, tmp_path):
    (tmp_path / "pred.list").write_text(listed)
    (tmp_path / "y.loco").write_text(text)
    with pytest.raises(gt.InputError, match=message):
        gt.io.read_loco(tmp_path / "pred.list")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.drop("p7_p7"), "lack 1 of its 4,000 samples, such as 'p7'"),
        (lambda table: table.drop(columns="2"), "lack chromosome '2'"),
        (lambda table: None, "no phenotype 'trait1'"),
    ],
)
def test_incomplete_predictions_fail_before_the_scan(change, message, scan, exome, computed):
    loco = exome.loco | {"trait1": change(exome.loco["trait1"])}
    with pytest.raises(gt.InputError, match=message):
        scan(loco={name: table for name, table in loco.items() if table is not None})
    assert not computed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"options": {"tests": ("burden", "skato")}}, "tests='skato' is not one of"),
        ({"options": {"max_maf": (0.01, 5)}}, "max_maf=5 must be"),
        ({"options": {"max_maf": (0.01, 0.01)}}, "each once"),
        ({"options": {"vc_max_maf": 0.05}}, "which max_maf does not"),
        ({"options": {"null": "bernoulli"}}, "needs a binary outcome"),
        ({"y": "ldl"}, "Unknown column 'ldl'"),
        ({"condition": ["1:10003:C:T", "rs1"]}, "condition names 'rs1'"),
        ({"frequencies": pd.Series({"rs1": 0.1})}, "no variant in common"),
    ],
)
def test_mistakes(arguments, message, scan):
    with pytest.raises(gt.InputError, match=message):
        scan(**arguments)


def test_a_bad_phenotype_or_gene_costs_only_its_own_rows(scan, exome):
    X = exome.genotypes.to_df([variant for each in exome.few.values() for variant in each])
    X.loc["p3", exome.few["G1_9", "M1"][0]] = 7.0
    y = exome.traits.assign(flat=1.0, absent=np.nan, infinite=np.append(np.inf, np.ones(3999)))
    with pytest.warns(gt.GenetestsWarning, match="'flat' is not tested"):
        rows = scan(y, X, sets=exome.few | {("nowhere", "M1"): ["rs1"]}).summary()
    status = rows.set_index("phenotype", append=True)["status"]
    assert "does not vary" in status["G1_0", "flat"]
    assert "No sample has" in status["G1_0", "absent"]
    assert "infinite" in status["G1_0", "infinite"]
    assert "is 7" in status["G1_9", "trait0"]
    assert "no variant of the gene" in status["nowhere", "trait0"]
    expected = scan().summary().drop("G1_9")["log10_pvalue"]
    pd.testing.assert_series_equal(rows["log10_pvalue"].dropna(), expected)


def test_each_variant_is_read_once(scan, exome, monkeypatch):
    read, decode = [], BedGenotypes._decode_carriers

    def counting(self, rows, columns):
        read.extend(self.features[columns])
        return decode(self, rows, columns)

    monkeypatch.setattr(BedGenotypes, "_decode_carriers", counting)
    scan(exome.mixed.where(np.random.default_rng(0).random((4000, 2)) < 0.9))
    assert sorted(read) == sorted(set().union(*exome.few.values()))


def test_a_resumed_scan_gives_the_same_tables(scan, exome, tmp_path, computed):
    path = tmp_path / "scan.checkpoint"
    whole = scan(exome.mixed, options=SAMPLED, checkpoint=path)
    path.write_text("\n".join(path.read_text().splitlines()[:3]))
    computed.clear()
    assert_same(scan(exome.mixed, options=SAMPLED, checkpoint=path), whole)
    assert len(computed) == len(whole.details()) / 2
    with pytest.raises(gt.InputError, match="a covariate has changed"):
        scan(exome.mixed, options=SAMPLED, checkpoint=path, condition="1:10003:C:T")


def test_dask_gives_the_same_tables(scan, exome):
    from dask.distributed import Client

    loco = exome.loco | {"disease0": exome.loco["trait1"]}
    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with Client(**local), joblib.parallel_config(backend="dask"):
        spread = scan(exome.mixed, options=SAMPLED, loco=loco)
    assert_same(spread, scan(exome.mixed, options=SAMPLED | {"n_jobs": 1}, loco=loco))


def test_a_pickle_keeps_the_tables_and_the_drivers(scan):
    fitted = scan()
    copy = pickle.loads(pickle.dumps(fitted))
    assert_same(copy, fitted)
    assert copy.contributions("G1_0", "trait0").equals(fitted.contributions("G1_0", "trait0"))


def test_runs_by_chromosome_merge_to_the_whole(scan):
    runs = [scan(X=gt.io.read_genotypes(EXOME / f"chr{c}.bed")) for c in (2, 1)]
    with warnings.catch_warnings(action="error"):
        merged = gt.merge_results(runs)
    pd.testing.assert_frame_equal(merged, scan().summary())
    with pytest.warns(gt.GenetestsWarning, match="Table 2 was adjusted for other rows"):
        gt.merge_results([runs[0], runs[1].summary(top=1)])
    with pytest.raises(gt.InputError, match="Two tables have tested"):
        gt.merge_results([runs[0], runs[0].summary()])


def test_plots_take_one_phenotype_or_all(scan):
    fitted = scan()
    one, both = (gt.pl.manhattan(fitted, group=group) for group in ("trait0", None))
    assert [len(ax.collections[0].get_offsets()) for ax in (one, both)] == [4, 8]
    assert "G1_0 (trait0)" in [text.get_text() for text in both.texts]
    assert "4 tests" in gt.pl.qq(fitted, group="trait1").texts[0].get_text()


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    shutil.copytree(EXOME, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(shlex.split(line)), capsys.readouterr().err)


def test_the_command_gives_the_library_s_tables(run, scan, exome, tmp_path):
    (tmp_path / "given.txt").write_text("1:10008:C:T 0.2 0\n")
    flags = "--loco fit_pred.list --condition 2:20013:C:T --frequencies given.txt --plot a.png"
    assert run(f"{COMMAND} --data chr1.bed chr2.bed {flags} --out a.tsv --details b.csv")[0] == 0
    arguments = {"condition": "2:20013:C:T", "frequencies": pd.Series({"1:10008:C:T": 0.2})}
    fitted = scan(
        sets=exome.sets, loco=exome.loco, options={"tests": SAMPLED["tests"]}, **arguments
    )
    for name, sep, expected in [
        ("a.tsv", "\t", fitted.summary()),
        ("b.csv", ",", fitted.details()),
    ]:
        table = pd.read_csv(name, sep=sep, index_col="name")
        assert list(table) == list(expected)
        columns = ["phenotype", "log10_pvalue", "beta"]
        pd.testing.assert_frame_equal(table[columns], expected[columns])
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_merges_runs(run):
    for data, out in [("chr1.bed", "1.tsv"), ("chr2.bed", "2.csv.gz"), ("'chr?.bed'", "all.tsv")]:
        assert run(f"{COMMAND} --data {data} --outcomes trait1 --out {out}")[0] == 0
    assert run("merge --tables 2.csv.gz 1.tsv --out merged.tsv")[0] == 0
    tables = (pd.read_csv(name, sep="\t") for name in ("merged.tsv", "all.tsv"))
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--outcomes trait0,trait9", "has no column 'trait9'"),
        ("--outcome trait0", "Did you mean --outcomes?"),
        ("--masks nonsense", "The masks name 'nonsense'"),
        ("--pred fit_pred.list", "Did you mean --loco?"),
        ("--max-maf singletons", "--max-maf singletons must be"),
        ("--out a.tsv --details a.tsv", "--details"),
        ("--loco fit_pred.list --out fit_1.loco", "fit_1.loco"),
        ("--frequencies genes.masks", "Line 2 of genes.masks should hold a variant"),
    ],
)
def test_mistakes_on_the_command_line(flags, message, run, computed):
    status, said = run(f"{COMMAND} --data chr1.bed {flags}")
    assert (status, computed) == (2, [])
    assert message in said
