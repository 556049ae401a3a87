"""Ordinary files that are easily misread. Those in `faults` are made up."""

import gzip
import io
import shlex
import shutil
import warnings
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from scipy import sparse
from scipy.io import mmwrite

import genetests as gt
from genetests.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::genetests.GenetestsWarning")

USUAL = {"--data": "g.vcf", "--pheno": "y.txt", "--outcome": "y", "--window": "1kb"}
BED = {"data": "g.bed"}


@pytest.fixture
def skat(tmp_path, monkeypatch, capsys):
    """In a copy of a folder, the table or None, and what was said. A flag of None is left out."""
    monkeypatch.chdir(tmp_path)

    def run(folder=None, more="", **flags):
        if folder:
            shutil.copytree(Path(__file__).parent / "faults" / folder, ".", dirs_exist_ok=True)
        flags = {"window": None} | flags if "sets" in flags else flags
        flags = USUAL | {f"--{name.replace('_', '-')}": value for name, value in flags.items()}
        words = [word for pair in flags.items() if pair[1] is not None for word in pair]
        status = main(
            ["skat", "--method", "exact", "--weights", "flat", *words, *shlex.split(more)]
        )
        out, said = capsys.readouterr()
        assert status in (0, 2)
        return pd.read_csv(io.StringIO(out), sep="\t", index_col=0) if out else None, said

    return run


def assert_same(one, other):
    np.testing.assert_allclose(one[0]["log10_pvalue"], other[0]["log10_pvalue"], rtol=1e-6)
    assert one[0]["n_features"].tolist() == other[0]["n_features"].tolist()


@pytest.mark.parametrize(
    ("folder", "flags", "sizes"),
    [
        ("saige_old_ids", {"sets": "groups.txt"}, [3, 3]),
        ("bed12_blocks", {"sets": "t.bed"}, [2]),
        ("chr23_chr25_merged", {}, [1, 1, 1]),
        ("chr23_chr25_merged", {"sets": "regions.bed"}, [1, 1]),
        *(
            (
                "regenie_two_weights",
                {"sets": "sets.txt", "annotations": name, "masks": "masks.txt"},
                [3],
            )
            for name in ("two.txt", "three.txt")
        ),
    ],
)
def test_sets_have_their_members(folder, flags, sizes, skat):
    table, _ = skat(folder, **flags)
    assert table["n_features"].tolist() == sizes
    assert "chr25" not in folder or table["chromosome"].iloc[0] == "chr25"


@pytest.mark.parametrize(
    ("folder", "flags", "like"),
    [
        ("star_allele", {}, {"data": "nostar.vcf"}),
        ("vcf_id_list", {"sets": "s.setid"}, {"data": "plain.vcf"}),
        ("plink2_none", {"pheno": "a.psam", "outcome": "status"}, {"pheno": "b.psam"}),
        ("kinship_id_file_ignored", {"kinship": "k.rel.gz"}, {"kinship": "k.rel"}),
        ("kinship_id_file_ignored", {"kinship": "k.king"}, {"kinship": "k.rel"}),
        ("kinship_refused", {"kinship": "k.mtx"}, {"kinship": "k.grm.gz"}),
        (
            "eigenvec_shadows_fam",
            BED | {"pheno": "pca.eigenvec", "outcome": "PHENO1", "covariates": "PC1,PC2"},
            {"pheno": "named.txt"},
        ),
    ],
)
def test_a_file_gives_the_row_of_its_plain_twin(folder, flags, like, skat):
    assert_same(skat(folder, **flags), skat(**flags | like))


@pytest.mark.parametrize(
    ("folder", "flags", "words"),
    [
        (
            "plink2_none",
            {"pheno": "a.psam", "outcome": "status"},
            "Using 18 of 24|Family: binomial",
        ),
        (
            "oxford_zero",
            BED | {"sample_file": "g.sample", "covariates": "kids", "pheno": None},
            "Using 24 of 24|kids as a number",
        ),
        ("fid_iid_names", {}, "Using 24 of 24"),
        ("fid_ignored", BED | {"pheno": "other.txt"}, "but another FID"),
        (
            "fid_ignored",
            BED | {"sample_file": "pairs.fam", "pheno": "subset.txt"},
            "Using 12 of 24",
        ),
        (
            "fid_ignored",
            BED | {"sample_file": "pairs.fam", "pheno": "nohead.cov", "outcome": "PHENO1"},
            "Using 24 of 24",
        ),
        ("saige_sample_list", {"data": "g.bgen", "sample_file": "ids.txt"}, "Using 24 of 24"),
    ],
)
def test_samples_are_matched(folder, flags, words, skat):
    table, said = skat(folder, **flags)
    assert table["pvalue"].notna().all()
    assert all(part in said for part in words.split("|"))


def test_a_column_keeps_its_fids_in_python(skat):
    expected, _ = skat("fid_iid_names")
    X, y = gt.io.read_genotypes("g.vcf"), gt.io.read_table("y.txt")
    for outcome in (y, y["y"][::-1]):
        found = gt.SKAT(weights="flat", method="exact").fit(X, outcome).summary()
        assert found["log10_pvalue"].item() == pytest.approx(expected["log10_pvalue"].item())


def test_valid_vcfs(skat):
    skat("vcf_valid_refused")
    assert gt.io.read_genotypes("ds.vcf").to_df()["a"].tolist() == [1, 2, 0]
    try:
        outcome = gt.io.read_genotypes("v44.vcf").to_df()["a"].tolist()
    except gt.InputError as error:
        outcome = str(error)
    assert outcome == [1, 2, 0] or "VCF 4.4 allows" in outcome


@pytest.mark.parametrize("name", ["k.king", "k.king.bin", "k.rel.bin", "k.kin0"])
def test_other_shapes_of_kinship(name, skat):
    expected = skat("kinship_id_file_ignored", kinship="k.rel")
    matrix, ids = gt.io.read_kinship("k.rel")
    lower = np.tril_indices(24, -("king" in name or "kin0" in name))
    if name == "k.king":
        Path(name).write_text(
            "".join(" ".join(map(str, row[:i] / 2)) + "\n" for i, row in enumerate(matrix))
        )
    elif name == "k.kin0":
        pairs = [
            f"{ids[i]} {ids[j]} {matrix[i, j] / 2}\n"
            for i, j in zip(*lower, strict=True)
            if matrix[i, j]
        ]
        Path(name).write_text("#IID1 IID2 KINSHIP\n" + "".join(pairs))
    else:
        (matrix[lower] / 2 if "king" in name else matrix.astype("<f4")).tofile(name)
    assert_same(skat(kinship=name), expected)
    Path("k.rel.id").unlink()
    assert "needs its samples' IDs" in skat(kinship="k.rel")[1]


def test_king_s_pairs_leave_the_others_unrelated(skat):
    skat("kinship_refused")
    Path("k.kin0").write_text("FID1 ID1 FID2 ID2 Kinship\ns0 s0 s1 s1 0.25\n")
    assert "Using 24 of 24" in skat(kinship="k.kin0")[1]


def test_gct_and_gmx(skat):
    skat("gct")
    for name in ("plain", "na", "v13"):
        adata = gt.io.read_matrix(f"{name}.gct")
        assert adata.to_df().to_dict("list") == {"G1": [1.5, 2, 3], "G2": [1, 2.5, 3]}
    assert adata.obs["age"].to_dict() == {"a": 51, "b": 62, "c": 33}
    skat("gmx")
    shutil.copy("s.gmx", "s.txt")
    expected = {f"S{x}": [f"{x}1", f"{x}2"] for x in "ABCD"}
    assert gt.io.read_sets("s.gmx") == gt.io.read_sets("s.txt") == expected


def test_two_formats_that_differ_are_both_named(write):
    with pytest.raises(gt.InputError, match="format='regenie' or format='bed'"):
        gt.io.read_sets(write("1 1 100 rs1,rs2\n2 1 200 rs3,rs4\n"))


def test_scores_in_annotations(skat):
    skat("regenie_two_weights")
    Path("a.txt").write_text("rs1 GA LoF NA\nrs2 GA LoF 1\nrs3 GA missense(5/5) 3\n")
    flags = {"sets": "sets.txt", "annotations": "a.txt", "masks": "LoF;missense(5/5)"}
    table, said = skat(**flags)
    assert table["n_features"].item() == 3
    assert "column 4 of a.txt are weights, with their median for the 1" in said
    assert_same(skat(**flags, weights_column="0"), skat(sets="sets.txt"))
    chosen = gt.io.read_sets("sets.txt", annotations="three.txt", masks="LoF", weights_column=5)
    assert chosen == {"GA.LoF": {"rs1": 0.6, "rs2": 0.1}}


@pytest.mark.parametrize(
    ("flags", "more", "words"),
    [
        (
            {"pheno": "named.txt", "outcome": "PC1,PC2"},
            "",
            "`genetests scan`, and for survival --time",
        ),
        *(
            ({}, f"{flag} 0.1 {flag}=0.2", f"{flag} is given twice")
            for flag in ("--rho", "--max-maf")
        ),
        *(({}, f"{flag} other", f"{flag} is given twice") for flag in ("--data", "--outcome")),
    ],
)
def test_nonsense_is_refused(flags, more, words, skat):
    table, said = skat("eigenvec_shadows_fam", more, **BED | flags)
    assert table is None
    assert words in said


@pytest.fixture
def study(skat):
    skat("saige_old_ids")
    table = gt.io.read_table("y.txt").assign(code=np.arange(24) % 3, patient=1 + np.arange(24) // 2)
    table["a.b"], table["site"] = np.linspace(1, 2, 24) ** 2, np.where(np.arange(24) < 4, "x", "a")
    table["ill"] = (np.arange(24) % 2) * (np.arange(24) >= 4)
    table.reset_index().assign(FID=0).set_index("FID").to_csv("all.txt", sep=" ")
    return gt.io.read_genotypes("g.vcf"), gt.io.read_table("all.txt")


def test_case_codes_apply_to_a_binary_outcome_alone(study, skat):
    X, table = study
    for flags, used in [
        ({"covariates": "code"}, 24),
        ({"outcome": "code", "family": "gaussian"}, 24),
        ({"outcome": "code"}, 16),
    ]:
        assert f"Using {used} of 24" in skat(pheno="all.txt", **flags)[1]
    test = gt.SKAT(method="exact").fit(X, table["code"])
    assert (test.n_samples_, test.family_) == (16, "binomial")
    assert test.fit(X, table["y"], covariates=table[["FID", "code"]]).n_samples_ == 24
    assert "Covariates: code as a number." in test.report_


def test_numbered_patients(study):
    (X, table), test = study, gt.SKAT(method="exact")
    with pytest.warns(gt.GenetestsWarning, match=r"look like labels.*C\(patient\)"):
        test.fit(X, table["y"], covariates=table["patient"])
    test.fit(X, table["y"], covariates=table["patient"].astype(int).astype(str))
    assert "patient as 12 labels" in test.report_


def test_a_centre_without_cases(study, skat):
    found = skat(pheno="all.txt", outcome="ill", covariates="site")
    assert "those 4 samples carry no information" in found[1]
    study[1][4:].reset_index().to_csv("some.txt", sep=" ", index=False)
    assert_same(found, skat(pheno="some.txt", outcome="ill"))
    scan = gt.RegionScan(max_maf=0.5, method="exact")
    scan.fit(study[0], study[1][["y", "ill"]], sets={"a": ["rs1"]}, covariates=study[1]["site"])
    assert scan.n_samples_ == {"y": 24, "ill": 20}


@pytest.mark.parametrize(
    ("formula", "like"),
    [("C(code, Sum)", "C(code)"), ("Q('a.b')", "a.b"), ("log(a.b)", "np.log(`a.b`)")],
)
def test_formulas(formula, like, study, skat):
    assert_same(*(skat(pheno="all.txt", covariates=each) for each in (formula, like)))


def test_a_dry_run_gives_the_estimator_s_report(study, skat):
    table, said = skat(
        more="--dry-run --out a.tsv", pheno="all.txt", sets="groups.txt", covariates="site"
    )
    assert table is None
    assert not list(Path().glob("a.tsv*"))
    test = gt.SKAT().fit(
        study[0], study[1]["y"], sets=gt.io.read_sets("groups.txt"), covariates=study[1]["site"]
    )
    for words in (
        "6 variants in g.vcf",
        "all.txt is a PLINK table",
        "2 of 2 sets",
        "site as 2 labels",
    ):
        assert words in said
        assert words in test.report_


def test_featurecounts(write):
    head = "# Program:featureCounts\nGeneid\tChr\tStart\tEnd\tStrand\tLength"
    head += "\t/d/a.bam\t/d/b.sorted.bam\n"
    path = write(head + "G1\t1;1\t5;9\t7;12\t+;+\t7\t10\t20\nG2\t2\t5\t9\t-\t5\t0\t3\n")
    adata = gt.io.read_matrix(path)
    assert adata.to_df().to_dict("index") == {"a": {"G1": 10, "G2": 0}, "b": {"G1": 20, "G2": 3}}
    assert adata.var["Length"].tolist() == [7, 5]
    assert gt.io.read_matrix(path, samples=["b.sorted", "a"]).obs_names[1] == "b.sorted"


def test_htseq_and_star(write, tmp_path):
    tallies = "".join(
        f"N_{n}\t9\t9\t9\n" for n in ("unmapped", "multimapping", "noFeature", "ambiguous")
    )
    for i, name in enumerate("ab"):
        write(f"G1\t{i}\nG2\t7\n__no_feature\t99\n", f"{name}.counts.txt")
        write(f"{tallies}G1\t{i + 1}\t0\t{i}\nG2\t8\t1\t7\n", f"{name}_ReadsPerGene.out.tab")
    merged = write("gene\ta\tb\nG1\t0\t1\nG2\t7\t7\n__no_feature\t99\t99\n")
    for path in (merged, tmp_path / "*.counts.txt", sorted(tmp_path.glob("*.tab"))):
        assert gt.io.read_matrix(path).to_df().to_dict() == {
            "G1": {"a": 0, "b": 1},
            "G2": {"a": 7, "b": 7},
        }
    assert gt.io.read_matrix(tmp_path / "a_ReadsPerGene.out.tab").shape == (1, 2)


def test_10x_as_scanpy_reads_it(tmp_path):
    counts = sparse.csc_array(np.random.default_rng(0).poisson(1, (4, 5)))
    features = {
        "id": ["E1", "E2", "E3", "CD3"],
        "name": ["A", "B", "A", "CD3"],
        "genome": ["h"] * 4,
    }
    features["feature_type"], cells = (
        ["Gene Expression"] * 3 + ["Antibody Capture"],
        [f"c{i}-1" for i in range(5)],
    )
    with gzip.open(tmp_path / "matrix.mtx.gz", "wb") as file:
        mmwrite(file, counts)
    pd.DataFrame(features).drop(columns="genome").to_csv(
        tmp_path / "features.tsv.gz", sep="\t", header=False, index=False
    )
    pd.Series(cells).to_csv(tmp_path / "barcodes.tsv.gz", header=False, index=False)
    with h5py.File(tmp_path / "f.h5", "w") as file:
        for name, values in (
            {f"features/{k}": v for k, v in features.items()} | {"barcodes": cells}
        ).items():
            file[f"matrix/{name}"] = np.array(values, "S")
        for name in ("data", "indices", "indptr", "shape"):
            file[f"matrix/{name}"] = getattr(counts, name)
    expected = sc.read_10x_mtx(tmp_path).to_df()
    for path in (tmp_path, tmp_path / "f.h5"):
        pd.testing.assert_frame_equal(gt.io.read_matrix(path).to_df(), expected)


@pytest.mark.parametrize("flags", ["--outcome tissue", "--pheno a.cls --outcome class"])
def test_geo_and_cls(flags, skat, capsys):
    rows = [
        '!Series_title\t"A study"',
        "!Sample_characteristics_ch1" + "".join(f'\t"tissue: {x}"' for x in "aabb"),
        "!series_matrix_table_begin",
        '"ID_REF"' + "".join(f'\t"GSM{i}"' for i in range(4)),
        '"1007_s_at"\t1.0\t1.5\t4.0\t4.5',
        "!series_matrix_table_end",
    ]
    Path("GSE1.txt.gz").write_bytes(gzip.compress("\n".join(rows).encode()))
    Path("a.cls").write_text("4 2 1\n# a b\n0 0 1 1\n")
    assert main(f"ratio --data GSE1.txt.gz --log-base 2 {flags}".split()) == 0
    row = pd.read_csv(io.StringIO(capsys.readouterr().out), sep="\t").iloc[0]
    assert (row["name"], row["group"], row["log2_fold_change"]) == ("1007_s_at", "b", 3)


def test_the_scale_is_checked_on_every_way_in(skat, capsys):
    rng, obs = np.random.default_rng(0), pd.DataFrame({"g": list("aaabbb")}, list("123456"))
    salmon = rng.gamma(50, np.outer([1, 1, 1, 2, 2, 2], rng.lognormal(1, 1, 500)))
    scaled = (salmon - salmon.mean(axis=0)) / salmon.std(axis=0)
    for values, words in ((salmon, "raw counts"), (scaled, "as after scaling")):
        with anndata.settings.override(allow_write_nullable_strings=True):
            anndata.AnnData(values, obs).write_h5ad("a.h5ad")
        main(["ratio", "--data", "a.h5ad", "--outcome", "g", "--method", "exact"])
        assert words in capsys.readouterr().err
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(gt.GenetestsWarning, match="raw counts"),
    ):
        gt.GlobalTest().fit(salmon, obs["g"])


def test_a_set_is_not_labelled_by_its_address():
    table = pd.DataFrame(
        {"log10_pvalue": -3.0, "log10_pvalue_adj": -2.0, "description": "http://x/A"}, ["A"]
    )
    assert gt.pl.top_sets(table).get_yticklabels()[0].get_text() == "A"


@pytest.mark.parametrize("line", ["{},{}", "{};{}", '"{}"\t"{}"', "{} {}", "{}\t{}.0"])
def test_one_sample_s_counts_saved_again(line, tmp_path):
    rows = [("A", 5), ("B", 7), ("__no_feature", 3), ("Total", 15)]
    (path := tmp_path / "s1.txt").write_text("\n".join(line.format(*row) for row in rows))
    assert gt.io.read_matrix(path).to_df().to_dict("index") == {"s1": {"A": 5, "B": 7}}
