import gzip

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from genetests import GenetestsWarning, InputError
from genetests.io import Region, read_sets
from tests.io.helpers import MICE, no_other_warnings, seeded

pytestmark = no_other_warnings

SETS = {"A": ["x", "y"], "B": ["y"]}
WEIGHTED = {"A": {"x": 1.5, "y": -1}, "B": {"y": 2}}
SET_LIST = "G1 1 100 a,b,c\nG2\t19\t200\td\n"
ANNOTATIONS = "a G1 lof\nb G1 missense\nd G2 missense\nc G2 lof\n"
GROUPS = "G1 var a b c\nG1 anno lof missense syn\nG2 var d\nG2 anno missense\n"


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("s.gmt", "A\tabout\tx\ty\t\t\r\n\r\nB\t\t y \r\n\t\t\n", SETS),
        ("s.GMT", 'A\t"a, b"\tx\ty\nB\t"5 prime\ty\nA\tagain\ty\tx\n', SETS),
        ("s.txt", "A\tna\tx\ty\nB\tna\ty\n", SETS),
        ("s.gmt", "A\tna\tx\nempty\tna\n", {"A": ["x"], "empty": []}),
        ("s.SetID", "A x\nB\ty\nA  y\n", SETS),
        ("s.csv", "A,x\nA,y\nB,y\n", SETS),
        ("s.csv", "Gene,Pathway\nx,A\ny,A\ny,B\n", SETS),
        ("s.txt", "# export\nSNP gene\nx A\ny A\ny B\n", SETS),
        ("s.txt", '"source" "target"\n"1" "A" "x"\n"2" "A" "y"\n"3" "B" "y"\n', SETS),
        ("s.tsv", "cell cycle\t007\n", {"cell cycle": ["007"]}),
        ("s.csv", ",source,target,weight,pmid\n0,A,x,1.5,7\n1,A,y,-1,\n2,B,y,2,8\n", WEIGHTED),
        ("s.csv", "source;target;weight\nA;x;1,5\nA;y;-1\nB;y;2\n", WEIGHTED),
        ("s.txt", "A x 1.5\nA y -1\nB y 2\n", WEIGHTED),
        ("s.txt", "A 1 100 x,y\nB X 200 y\n", SETS),
        ("s.txt", "A var x y\nA anno lof lof\nB var y\nB anno lof\n", SETS),
        ("s.txt", "A var x y\nA weight 1.5 -1\nB weight 2\nB var y\n", WEIGHTED),
        ("s.txt", "A\t1:5_A/C\t1:6_G/T\t1:7_G/T\n", {"A": ["1:5_A/C", "1:6_G/T", "1:7_G/T"]}),
        ("s.txt", "A\t1:5_A/C;3\t1:6_G/T;4\n", {"A": {"1:5_A/C": 3, "1:6_G/T": 4}}),
    ],
)
def test_formats_are_told_apart(write, name, text, expected):
    assert read_sets(write(text, name)) == expected
    assert read_sets(write(gzip.compress(text.encode("utf-16")), name + ".gz")) == expected


def test_a_workbook(tmp_path):
    pairs = pd.DataFrame({"set": list("AAB"), "gene": list("xyy")})
    pairs.to_excel(tmp_path / "s.xlsx", index=False)
    assert read_sets(tmp_path / "s.xlsx") == SETS


def test_two_sets_of_one_name_are_both_kept(write):
    with pytest.warns(GenetestsWarning, match="different sets named 'A'"):
        sets = read_sets(write("A\tfirst\tx\nA\tsecond\ty\n", "s.gmt"))
    assert sets == {"A": ["x"], "A (2)": ["y"]}
    assert sets.descriptions == {"A": "first", "A (2)": "second"}


def test_a_gmt_without_descriptions_is_noticed(write):
    path = write("A\tTP53\tMDM2\nB\tEGFR\tKRAS\n", "s.gmt")
    with pytest.warns(GenetestsWarning, match="looks like a member"):
        assert read_sets(path) == {"A": ["TP53", "MDM2"], "B": ["EGFR", "KRAS"]}
    assert read_sets(path, format="gmt") == {"A": ["MDM2"], "B": ["KRAS"]}
    assert read_sets(write("A\tWP254\tMDM2\nB\tWP7\tKRAS\n", "s.gmt"))["B"] == ["KRAS"]


def test_bed_is_zero_based_and_half_open(write):
    lines = ["browser position chr1:1-9", 'track name="my genes"', "# comment"]
    lines += ["chr1\t0\t10\tgene 1\t0\t+", "chr1\t20\t21\tgene 1", "2 99999 1e+05"]
    assert read_sets(write("\n".join(lines), "s.bed")) == {
        "gene 1": [Region("chr1", 1, 10), Region("chr1", 21, 21)],
        "2:100000-100000": [Region("2", 100_000, 100_000)],
    }


def test_regions_under_another_extension_may_count_from_one(write):
    path = write("1 10 20 gene\n")
    with pytest.warns(GenetestsWarning, match="count from 0"):
        assert read_sets(path) == {"gene": [Region("1", 11, 20)]}
    assert read_sets(path, format="bed") == {"gene": [Region("1", 11, 20)]}


def test_regenie_masks(write):
    masks = write("M1 lof\nM2 lof,missense\nM3 NULL\n", "masks")
    assert read_sets(write(SET_LIST), annotations=write(ANNOTATIONS, "anno"), masks=masks) == {
        "G1.M1": ["a"],
        "G1.M2": ["a", "b"],
        "G1.M3": ["c"],
        "G2.M2": ["d"],
    }


def test_regenie_domains_and_weights(write):
    annotations = write("a G1 head lof 2\nb G1 tail lof 0.5\n", "anno")
    assert read_sets(write(SET_LIST), annotations=annotations, masks={"M": ["lof"]}) == {
        "G1.M": {"a": 2, "b": 0.5},
        "G1.head.M": {"a": 2},
        "G1.tail.M": {"b": 0.5},
    }


def test_saige_masks(write):
    assert read_sets(write(GROUPS + "G1 weight 1 2 3\n"), masks="lof,missense;lof") == {
        "G1.lof": {"a": 1},
        "G1.missense;lof": {"a": 1, "b": 2},
        "G2.missense;lof": ["d"],
    }
    with pytest.warns(GenetestsWarning, match="Did you mean 'missense'"):
        read_sets(write(GROUPS), masks="lof:misense")


@pytest.mark.parametrize(
    ("name", "text", "options", "message"),
    [
        ("s.gmt", "\n", {}, "no sets"),
        ("s.gmt", "A about x y\n", {}, "Line 1 .* tabs"),
        ("s.setid", "A x\nB\n", {}, "Line 2"),
        ("s.txt", ANNOTATIONS, {}, "Cannot tell how"),
        ("s.csv", "source,target,weight\nA,x,NA\n", {}, "Line 2 .* 'NA'"),
        ("s.csv", "source,target,weight\nA,x,1,5\n", {}, "Line 2 .* more cells"),
        ("s.csv", "source,target,weight\nA,x,1\nA,x,2\n", {}, "Line 3 .* second weight"),
        ("s.bed", "chr1\t9\t5\n", {}, "Line 1 .* start <= end"),
        ("s.bed", "chr1\t9\n", {}, "Line 1"),
        ("s.txt", "A var x y\nA anno lof\n", {}, "2 var, 1 anno"),
        ("s.txt", "A var x\nA var y\n", {}, "second 'var' line"),
        ("s.txt", "A var x\nA weight big\n", {}, "'big'"),
        ("s.txt", GROUPS, {"masks": "LoF"}, "Did you mean 'lof'"),
        ("s.txt", SET_LIST, {"masks": "lof"}, "go together"),
        ("s.gmt", "A\tna\tx\n", {"masks": "lof"}, "masks go with"),
        ("s.gmt", "A\tna\tx\n", {"format": "grp"}, "not one of"),
    ],
)
def test_faults_are_named(write, name, text, options, message):
    with pytest.raises(InputError, match=message):
        read_sets(write(text, name), **options)


def test_annotations_of_other_variants(write):
    with pytest.raises(InputError, match="'G1 rs1', where the set list has 'G1 a'"):
        read_sets(write(SET_LIST), annotations=write("rs1 G1 lof\n", "anno"), masks="lof")


def test_genotypes_are_not_regions():
    with pytest.raises(InputError, match="PLINK genotypes"):
        read_sets(MICE / "mouse_hs1940.bed")


WORD = st.text("ABCKLé0123-.:_", max_size=6)
WRITERS = {
    "s.gmt": lambda name, members: "\t".join([name, "about it", *members]),
    "pairs.txt": lambda name, members: "\n".join(f"{name} {member}" for member in members),
    "pairs.csv": lambda name, members: "\n".join(f'"{name}",{member}' for member in members),
    "regenie.txt": lambda name, members: f"{name} 7 1000 {','.join(members)}",
    "saige.txt": lambda name, members: f"{name} var {' '.join(members)}",
}


@seeded
@given(
    st.dictionaries(
        WORD.map("S{}".format), st.lists(WORD.map("g{}".format), min_size=1), min_size=1
    ),
    st.sampled_from(list(WRITERS)),
    st.sampled_from(["\n", "\r\n", "\n\n", " \n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_what_is_written_is_read(tmp_path_factory, sets, name, newline, encoding):
    text = "".join(WRITERS[name](*item) + "\n" for item in sets.items()).replace("\n", newline)
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes(text.encode(encoding))
    assert list(read_sets(path).items()) == list(sets.items())
