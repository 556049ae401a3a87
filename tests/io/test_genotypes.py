"""Every format against calls that were written down by hand and converted by the field's tools."""

import os
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np
import pytest
from bed_reader import to_bed
from bgen import BgenWriter
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from genetests import GenetestsWarning, InputError
from genetests.io import read_genotypes
from genetests.io.genotypes import _vcf
from tests.io.helpers import everything, no_other_warnings, write_vcf

pytestmark = no_other_warnings

SAMPLES = ["01005", "b", "c", "d", "e"]
CALLS = np.array(
    [[1, 0, 0, 0, 0], [2, 2, 1, nan, 0], [1, 1, 2, 0, 0], [nan] * 5, [2, 1, 0, 2, nan]]
).T
DOSAGES = np.array([[0.75, 0.25, 1.5, nan, 1], [1.5, 1.25, 0, 0.5, nan]]).T
SPLIT = np.array([[1, 0, 0, 0, 2], [1, 1, 0, nan, 0], [0, 1, 2, nan, 1], [0, 1, 0, 2, 0]]).T
FORMATS = ["bed", "pgen", "vcf", "vcf.gz", "bcf", "bgen"]
WITH_DS = ("GT,Number=1,Type=String", "DS,Number=A,Type=Float")


@pytest.mark.parametrize("ending", FORMATS)
def test_calls_count_the_alternative_allele(data, ending):
    genotypes = read_genotypes(data / f"calls.{ending}")
    assert list(genotypes.samples) == SAMPLES
    assert genotypes.variants.reset_index().to_numpy().tolist() == [
        ["rare", "1", 100, "A", "G"],
        ["ref_minor", "1", 200, "C", "T"],
        ["1:300:GAT:G", "1", 300, "GAT", "G"],
        ["uncalled", "1", 301, "A", "C"],
        ["haploid", "X", 5_000_000, "T", "C"],
    ]
    assert_array_equal(everything(genotypes), CALLS)
    assert_array_equal(np.hstack([tile for *_, tile in genotypes._chunks()]), CALLS)


@pytest.mark.parametrize("ending", FORMATS)
def test_any_part_reads_the_same_from_threads(data, ending):
    genotypes, rows = read_genotypes(data / f"calls.{ending}"), np.array([0, 2, 3])
    parts = [np.array(c, int) for size in range(6) for c in combinations(range(5), size)][::-1]
    with ThreadPoolExecutor(3) as pool:
        blocks = list(pool.map(lambda columns: genotypes._read(rows, columns), parts))
    for columns, block in zip(parts, blocks, strict=True):
        assert block.flags.f_contiguous
        assert_array_equal(block, CALLS[np.ix_(rows, columns)])


@pytest.mark.parametrize("ending", FORMATS)
def test_the_minor_allele_is_that_of_the_samples_in_use(data, ending):
    genotypes, columns = read_genotypes(data / f"calls.{ending}"), np.array([0, 1, 3])
    carriers = genotypes._read_carriers(np.array([1, 2, 3]), columns)
    assert_array_equal(carriers.toarray().T, [[0, 0, 0], [0, 1, nan], [nan] * 3])
    assert carriers.nnz == 5
    assert_array_equal(genotypes._read_carriers(np.array([2, 4]), columns).toarray()[:, 1], [1, 0])


@pytest.mark.parametrize("ending", FORMATS)
def test_a_pickle_holds_only_the_path(data, ending):
    packed = pickle.dumps(read_genotypes(data / f"calls.{ending}"))
    assert b"ref_minor" not in packed
    assert pickle.loads(packed) is pickle.loads(packed)
    assert_array_equal(pickle.loads(packed)._read(np.arange(5), np.arange(5)), CALLS)


@pytest.mark.parametrize("ending", ["vcf", "pgen", "bgen"])
def test_dosages_including_haploid_ones(data, ending):
    assert_allclose(everything(read_genotypes(data / f"dosages.{ending}")), DOSAGES, atol=1e-4)


def test_variants_as_a_frame(data):
    genotypes = read_genotypes(data / "calls.bed")
    frame = genotypes.to_df(["ref_minor", "rare"])
    assert (list(frame.index), list(frame.columns)) == (SAMPLES, ["rare", "ref_minor"])
    assert_array_equal(frame, CALLS[:, :2])
    assert_array_equal(genotypes.to_df(), CALLS)
    with pytest.raises(InputError, match="no variant 'rs1'"):
        genotypes.to_df("rs1")


def test_hard_calls_on_request(data):
    calls = everything(read_genotypes(data / "dosages.vcf", dosage=False))
    assert_array_equal(calls.T, [[1, 0, 2, nan, 1], [2, 1, 0, 0, nan]])


@pytest.mark.parametrize("ending", ["vcf", "vcf.gz", "bcf", "pgen"])
def test_each_alternative_allele_is_a_variant(data, ending):
    genotypes = read_genotypes(data / f"multiallelic.{ending}")
    assert list(genotypes.features) == ["before", "1:200:C:T", "1:200:C:G", "after"]
    assert_array_equal(everything(genotypes), SPLIT)
    assert_array_equal(genotypes._read(np.arange(5), np.array([2])), SPLIT[:, [2]])


def test_phased_bgen_with_the_reference_last(data):
    genotypes = read_genotypes(data / "calls_ref_last.bgen", ref_first=False)
    assert list(genotypes.variants["alt"]) == ["G", "T", "G", "C", "C"]
    assert_array_equal(everything(genotypes), CALLS)


def test_multiallelic_bgen_follows_the_order_of_the_specification(tmp_path):
    # AA, AC, CC, AG, CG, GG
    with BgenWriter(tmp_path / "x.bgen", 6, samples=list("abcdef")) as writer:
        writer.add_variant("v", "rs1;rs2", "01", 5, ["A", "C", "G"], np.eye(6))
    genotypes = read_genotypes(tmp_path / "x.bgen")
    assert list(genotypes.features) == ["rs1", "rs2"]
    with ThreadPoolExecutor(1) as pool:  # the .bgi index is SQLite, which minds threads
        values = pool.submit(everything, genotypes).result()
    assert_array_equal(values.T, [[0, 1, 2, 0, 1, 0], [0, 0, 0, 1, 1, 2]])


def test_bgen_without_ids_needs_a_sample_file(tmp_path, write):
    with BgenWriter(tmp_path / "x.bgen", 2) as writer:
        writer.add_variant("v", "rs1", "1", 5, ["A", "C"], np.eye(3)[:2])
    with pytest.raises(InputError, match="no sample IDs"):
        read_genotypes(tmp_path / "x.bgen")
    ids = write("ID_1 ID_2 missing\n0 0 0\nf 007 0\nf 008 0\n", "other.sample")
    assert list(read_genotypes(tmp_path / "x.bgen", sample_file=ids).samples) == ["007", "008"]
    with pytest.raises(InputError, match="lists 1 samples"):
        read_genotypes(tmp_path / "x.bgen", sample_file=write("ID\n0\n007\n", "short.sample"))


@pytest.mark.parametrize("name", ["calls.vcf", "calls.vcf.gz", "calls.bcf"])
def test_a_vcf_without_a_current_index_is_decoded_once(data, name, monkeypatch):
    (data / "calls.bcf.csi").unlink()
    os.utime(data / "calls.vcf.gz.tbi", (0, 0))
    decoded, decode = [], _vcf._decode
    monkeypatch.setattr(_vcf, "_decode", lambda *a: decoded.append(a[0].POS) or decode(*a))
    genotypes = read_genotypes(data / name)
    for column in (2, 0, 3, 1, 2):
        assert_array_equal(genotypes._read(np.arange(5), np.array([column])), CALLS[:, [column]])
    assert decoded == [100, 200, 300, 301]


@pytest.mark.parametrize("name", ["calls.vcf.gz", "calls.bcf"])
def test_an_indexed_vcf_decodes_only_what_is_asked_for(data, name, monkeypatch):
    decoded, decode = [], _vcf._decode
    monkeypatch.setattr(_vcf, "_decode", lambda *a: decoded.append(a[0].POS) or decode(*a))
    read_genotypes(data / name)._read(np.arange(5), np.array([3]))
    assert decoded == [301]  # not the deletion at 300 that covers it


@pytest.mark.parametrize("columns", [[4], [2, 5, 50], [1, 59, 60, 80], range(81)])
def test_the_index_tells_records_at_one_position_apart(data, columns):
    genotypes = read_genotypes(data / "counting.vcf.gz")
    assert genotypes._is_indexed
    assert list(3 ** np.arange(4) @ genotypes._read(np.arange(4), np.array(columns))) == [*columns]


def test_the_index_of_another_file_is_refused(data):
    (data / "calls.vcf.gz.tbi").replace(data / "counting.vcf.gz.tbi")
    with pytest.raises(InputError, match=r"counting\.vcf\.gz"):
        everything(read_genotypes(data / "counting.vcf.gz"))


def test_odd_vcf_calls(tmp_path):
    records = [
        ("1", 1, "half", "A", "G", "GT", ["./1", "0/1", "0/1/1"]),
        ("1", 2, "no_alt", "A", ".", "GT", ["0/0", ".", "0"]),
        ("1", 3, "coded", "A", "G", "DS", ["-9", "9", "0.1"]),
        ("1", 4, "lone_dot", "A", "G", "GT:DS", [".:0.9", "0/0:0", "./.:1.4"]),
        ("1", 5, "two", "A", "G,T", "GT:DS", ["0/1:0.9,0.2", "2/2:.", "./.:."]),
    ]
    path = write_vcf(tmp_path / "x.vcf", "abc", records, WITH_DS)
    path.write_bytes(
        path.read_bytes().replace(b"\n1\t3", b"\n\n1\t3").replace(b"\n", b"\r\n") + b"\n"
    )
    expected = [
        [nan, 1, 4 / 3],
        [0, nan, 0],
        [nan, nan, 0.1],
        [0.9, 0, 1.4],
        [0.9, 0, nan],
        [0.2, 2, nan],
    ]
    assert_allclose(everything(read_genotypes(path)).T, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("fields", "calls", "message"),
    [
        ("GT", ["0/2", "0/0"], "1:7 in .* allele 2"),
        ("DS", ["2.5", "0"], "dosage 2.5"),
        ("DS", ["1,1", "0,0"], "1 ALT alleles but 2 DS"),
        ("GT", ["0/0", "A/G"], "damaged"),
    ],
)
def test_a_bad_vcf_record_is_named_every_time(tmp_path, fields, calls, message):
    path = write_vcf(tmp_path / "x.vcf", "ab", [("1", 7, ".", "A", "G", fields, calls)], WITH_DS)
    genotypes = read_genotypes(path)
    for _ in range(2):
        with pytest.raises(InputError, match=message):
            everything(genotypes)


@pytest.mark.parametrize("ending", FORMATS)
@pytest.mark.parametrize("kept", [0.0, 0.5, 0.9])
def test_a_truncated_file_is_refused(data, ending, kept):
    path = data / f"calls.{ending}"
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match=f"calls.{ending}"):
        everything(read_genotypes(path))


@pytest.mark.parametrize(("main", "other"), [("bed", "bim"), ("pgen", "pvar"), ("pgen", "psam")])
def test_files_that_do_not_belong_together(data, main, other):
    path = data / f"calls.{other}"
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    with pytest.raises(InputError, match=f"of its .{other}"):
        read_genotypes(data / f"calls.{main}")
    path.unlink()
    (data / "calls.fam").rename(data / "kept.fam")
    (data / "calls.bim").unlink(missing_ok=True)
    sample_file = None if other == "psam" else data / "kept.fam"
    with pytest.raises(InputError, match=f"needs calls.{other} beside it"):
        read_genotypes(data / f"calls.{main}", sample_file=sample_file)


def test_a_fam_that_lost_a_line_is_noticed_although_the_size_fits(tmp_path):
    to_bed(tmp_path / "x.bed", np.tile([0.0, 1.0, 2.0], (7, 1)))
    fam = tmp_path / "x.fam"
    fam.write_text("".join(fam.read_text().splitlines(keepends=True)[1:]))
    with pytest.raises(InputError, match="more samples than the 6"):
        read_genotypes(tmp_path / "x.bed")


@pytest.mark.parametrize(("changed", "opened"), [("fam", "bed"), ("vcf", "vcf")])
def test_duplicate_samples_are_an_error(data, changed, opened):
    path = data / f"calls.{changed}"
    path.write_text(path.read_text().replace("\tc\t", "\tb\t"))
    with pytest.raises(InputError, match="duplicate sample IDs: 'b'"):
        read_genotypes(data / f"calls.{opened}")


def test_a_fam_gives_families_sex_and_status(data):
    lines = ["A 1 0 0 1 2", "A 2 0 0 2 1", "B 1 0 0 0 0", "B 2 0 0 2 -9", "B 3 1 2 1 2"]
    (data / "calls.fam").write_text("\n".join(lines))
    with pytest.warns(GenetestsWarning, match="named FID_IID"):
        obs = read_genotypes(data / "calls.fam").obs
    assert list(obs.index) == ["A_1", "A_2", "B_1", "B_2", "B_3"]
    assert_array_equal(obs[["SEX", "PHENO1"]].T, [[1, 2, nan, 2, 1], [2, 1, nan, nan, 2]])


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("call.bed", {}, "Did you mean 'calls.bed'"),
        ("README.md", {}, "not a genotype file"),
        ("calls.vcf", {"dosage": True}, "no DS field"),
        ("calls.bed", {"dosage": False}, "applies to VCF"),
        ("calls.bed", {"ref_first": False}, "applies to BGEN"),
        ("regions.bed", {}, "read it as sets"),
    ],
)
def test_mistaken_arguments(data, name, options, message):
    write_vcf(data / "calls.vcf", "a", [("1", 7, ".", "A", "G", "GT", ["0/1"])])
    (data / "regions.bed").write_text("chr1\t0\t10\n")
    with pytest.raises(InputError, match=message):
        read_genotypes(data / name, **options)


def test_the_stem_of_plink_files_is_enough(data):
    assert read_genotypes(data / "calls").path.name == "calls.pgen"


@pytest.mark.parametrize(
    ("ending", "library"), [("pgen", "pgenlib"), ("vcf", "cyvcf2"), ("bgen", "bgen")]
)
def test_a_missing_library_says_what_to_install(data, monkeypatch, ending, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImportError, match=f"pip install {library}"):
        read_genotypes(data / f"calls.{ending}")


def test_a_worker_notices_another_file(data):
    packed = pickle.dumps(read_genotypes(data / "calls.vcf"))
    (data / "dosages.vcf").replace(data / "calls.vcf")
    with pytest.raises(InputError, match="has changed"):
        pickle.loads(packed)
