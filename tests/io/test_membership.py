import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from genetests import GenetestsWarning, InputError
from genetests._study import match_sets
from genetests.io import FeatureSets, Region, sliding_windows
from genetests.io.matrices import as_matrix
from tests.io.helpers import genotypes_at, matched, no_other_warnings, seeded

pytestmark = no_other_warnings


def labelled(*features):
    return as_matrix(pd.DataFrame(np.zeros((2, len(features))), columns=list(features)))


GENES = labelled("TP53", "MYC", "EGFR", "KRAS")


@pytest.mark.parametrize(
    "sets",
    [
        {"a": ["EGFR", "TP53"], 7: ["MYC"]},
        {"a": {"EGFR", "TP53"}, 7: "MYC"},
        {"a": pd.Index(["EGFR", "TP53"]), 7: np.array(["MYC"])},
        {"a": pd.Series(["EGFR", "TP53", None]), 7: ["MYC", np.nan]},
        pd.Series({"a": ("EGFR", "TP53"), 7: ["MYC"]}),
        pd.DataFrame({"source": ["a", 7, "a"], "target": ["EGFR", "MYC", "TP53"]}),
    ],
)
def test_forms_of_sets(sets):
    assert matched(sets, GENES) == {"a": [0, 2], 7: [1]}
    found = match_sets(sets, GENES)
    assert (found.membership.weights, found.needs_warning) == (None, False)
    assert found.annotations.empty


@pytest.mark.parametrize(
    "sets",
    [
        {"a": {"EGFR": 2, "other": 5, "TP53": -0.5}, "b": ["MYC"]},
        {"a": pd.Series({"EGFR": 2, "TP53": -0.5}), "b": {"MYC": 1}},
        pd.DataFrame(
            {"source": list("aba"), "target": ["EGFR", "MYC", "TP53"], "weight": [2, 1, -0.5]}
        ),
    ],
)
def test_weights_follow_their_features(sets):
    assert match_sets(sets, GENES).membership.weights.tolist() == [-0.5, 2, 1]


def test_none_is_one_set_of_all():
    assert matched(None, GENES) == {"all": [0, 1, 2, 3]}


def test_integers_are_labels_where_there_are_labels_and_else_positions():
    assert matched({"a": [7157.0, "1"], "b": [1]}, labelled(7157, 0, 1)) == {"a": [0, 2], "b": [2]}
    unlabelled = as_matrix(np.zeros((2, 3)))
    assert matched({"a": np.array([2, 0]), "b": range(2)}, unlabelled) == {"a": [0, 2], "b": [0, 1]}
    for wrong in (3, -1, "TP53"):
        with pytest.raises(InputError, match=f"from 0 to 2, not '{wrong}'"):
            match_sets({"a": [0, wrong]}, unlabelled)


@pytest.mark.parametrize(
    ("members", "features", "columns", "note"),
    [
        (["MYC", "MYC"], ["TP53", "MYC"], [1], "twice in a set .* 'MYC' in set 's'"),
        (["MYC"], ["MYC", "TP53", "MYC"], [0, 2], "several columns .*'MYC'"),
        (["MYC", "TP53 "], ["Tp53", "Myc"], [0, 1], "letter case.* 'MYC' with 'Myc'"),
        (["ENSG01"], ["ENSG011", "ENSG01.12"], [1], "version"),
        (
            ["MYC", "7157", "1956"],
            ["MYC"],
            [0],
            "1 of the sets' 3 .* '7157', '1956', where X has 'MYC'",
        ),
    ],
)
def test_what_was_resolved_is_reported(members, features, columns, note):
    found = match_sets({"s": members}, labelled(*features))
    assert found.membership.columns.tolist() == columns
    assert found.needs_warning
    assert pd.Series([found.report]).str.contains(note).all()


def test_genes_that_differ_only_in_case_stay_apart():
    assert matched({"a": ["dl"], "b": ["DL"]}, labelled("Dl", "dl")) == {"a": [1], "b": []}


@pytest.mark.parametrize(
    ("sets", "message"),
    [
        ({"a": ["7157"]}, "no feature in common. The sets have '7157', where X has 'TP53'"),
        ({}, "no features"),
        (["TP53"], "it is a list"),
        ({"a": {"MYC": np.nan}}, "weight of 'MYC' in set 'a'"),
        ({"a": {"MYC": "up"}}, "weight of 'MYC' in set 'a'"),
        ({"a": [True, False, True, True]}, "True or False"),
        ({"a": [["MYC"]]}, "'list'"),
        ({"a": [Region("1", 1, 9)]}, "no positions"),
        (pd.DataFrame({"set": ["a"], "gene": ["MYC"]}), "'source'"),
        (pd.Series([["MYC"], ["TP53"]], index=["a", "a"]), "Two sets are named 'a'"),
    ],
)
def test_unusable_sets(sets, message):
    with pytest.raises(InputError, match=message):
        match_sets(sets, GENES)


def test_descriptions():
    sets = FeatureSets(a=["MYC"], b=["TP53"])
    sets.descriptions["b"] = "guardian"
    assert match_sets(sets, GENES).annotations["description"].tolist() == ["", "guardian"]


NAMES = st.sampled_from(["a", "A", "b", "B", "c", "Dd", "dD", "DD", "e"])


@seeded
@given(st.lists(NAMES, max_size=8), st.lists(st.lists(NAMES, max_size=6), max_size=4))
def test_each_set_resolves_by_the_stated_rule_alone(features, groups):
    features, sets = [*features, "z"], dict(enumerate([*groups, ["z"]]))

    def columns_of(name):
        alike = {name} if name in features else {f for f in features if f.lower() == name.lower()}
        return {j for j, feature in enumerate(features) if {feature} == alike}

    expected = {key: sorted(set().union(*map(columns_of, group))) for key, group in sets.items()}
    assert matched(sets, labelled(*features)) == expected


@pytest.fixture
def sites(tmp_path):
    return genotypes_at(
        tmp_path,
        "1 rs1 100 A G",
        "2 rs2 100 A G",
        "1 rs3 201 A AT",
        "1 rs4 200 C T",
        "1 rs4 200 C G",
        "1 lost -9 C T",
        "23 rs5 50 C T",
    )


@pytest.mark.parametrize(
    ("member", "columns"),
    [
        (Region("chr1", 100, 200), [0, 3, 4]),
        (Region("01", 101, 201), [2, 3, 4]),
        (Region("1", -20, 99), []),
        (Region("chrX", 1, 50), [6]),
        (Region("7", 1, 500), []),
        ("chr1:200:C:G", [4]),
        ("1:200_C/T", [3]),
        ("chr2_100_G_A", [1]),
        ("1-201-A-AT", [2]),
        ("1:201:AT:A", []),
        ("1:100:A:T", []),
        ("rs4", [3, 4]),
    ],
)
def test_regions_and_loci(sites, member, columns):
    assert matched({"s": [member], "other": ["rs1"]}, sites)["s"] == columns


def test_chromosome_23_is_not_x_in_cattle(tmp_path):
    cattle = genotypes_at(tmp_path, "23 a 5 A G", "29 b 5 A G", "X c 5 A G")
    assert matched({"x": [Region("X", 1, 9)], "n": [Region("23", 1, 9)]}, cattle) == {
        "x": [2],
        "n": [0],
    }


def test_overlapping_regions_need_no_warning_and_other_contigs_are_shown(sites):
    assert not match_sets({"s": [Region("1", 1, 200), Region("1", 100, 300)]}, sites).needs_warning
    with pytest.raises(InputError, match="'NC_01:1-9', where X has '1:100'"):
        match_sets({"s": [Region("NC_01", 1, 9)]}, sites)


def test_places_for_the_manhattan_plot(sites):
    sets = {"a": ["rs3", "lost", "rs1", "rs5"], "b": [], "c": ["lost"], "d": ["rs5"], "e": ["?"]}
    found = match_sets(sets, sites).annotations
    assert found.chromosome.tolist() == ["1", "", "1", "23", ""]
    assert_array_equal(found.position, [150.5, np.nan, np.nan, 50, np.nan])


def test_windows_of_variants(sites):
    with pytest.warns(GenetestsWarning, match="1 variants have no position"):
        windows = sliding_windows(sites, 2, 1, unit="variants")
    assert matched(windows, sites) == {
        "1:100-200": [0, 3],
        "1:200-200": [3, 4],
        "1:200-201": [2, 4],
        "2:100-100": [1],
        "23:50-50": [6],
    }


@pytest.mark.parametrize(("size", "step"), [(1, 1), (10, None), (10, 3), (4, 9), (1e3, 50)])
def test_windows_of_base_pairs(tmp_path, size, step):
    positions = np.random.default_rng(0).integers(1, 200, 30)
    genotypes = genotypes_at(tmp_path, *(f"chr1 v{j} {at} A G" for j, at in enumerate(positions)))
    expected = {
        f"chr1:{first}-{first + int(size) - 1}": inside
        for first in range(1, 200, step or size)
        if (inside := [j for j, at in enumerate(positions) if first <= at < first + size])
    }
    assert matched(sliding_windows(genotypes, size, step), genotypes) == expected


@pytest.mark.parametrize(
    "options", [{"size": 0}, {"size": 2.5}, {"size": 5, "step": -1}, {"size": 5, "unit": "kb"}]
)
def test_impossible_windows(sites, options):
    with pytest.raises(InputError, match=list(options)[-1]):
        sliding_windows(sites, **options)
