"""Programs written against this release keep working, and what it stored opens whole."""

import gzip
import json
import math
import pickle
import re
import shlex
import shutil
from functools import partial
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import genetests as gt
from genetests.cli import main
from genetests.cli._parser import build_parser
from tests.release import cases

pytestmark = pytest.mark.filterwarnings("ignore::genetests.GenetestsWarning")

STORED = Path(__file__).parents[1] / "stored" / "81a158d"
RECORDED = json.loads(gzip.decompress((STORED / "answers.json.gz").read_bytes()))
SCANS = cases.scans()
PVALUES = ["pvalue", "pvalue_adj", "log10_pvalue", "log10_pvalue_adj"]
# The release trusted normal theory on these outcomes. All other scans must be as they were.
CORRECTED = re.compile(
    "(global|directional)/(binomial|multinomial)/(auto|exact)|directional/cox/"
    "|.*/(few cases|poisson|related binomial)/|kernel/.*/uneven|options/(offset|formula|no screen)/"
)
SOUNDNESS = re.compile("null is unsafe|vary more than others|is too small")


@pytest.fixture(scope="module")
def study():
    return cases.load_study(STORED)


def assert_same(now, then):
    """Later columns may be added. Numbers agree to 1e-9, or are both 0 but for rounding."""
    assert list(now)[: then.shape[1]] == list(then)
    pd.testing.assert_frame_equal(now[list(then)], then, check_dtype=False, rtol=1e-9, atol=1e-13)


def assert_same_rows(table, recorded):
    """Exact rows to 1e-9, and sampled ones within five standard errors of the difference."""
    now, then = pd.DataFrame(cases.plain(table)), pd.DataFrame(recorded)
    key = ["name", "group"] if "group" in then else ["name"]
    now, then = (each.sort_values(key, ignore_index=True) for each in (now, then))
    is_sampled = then["rel_se"] > 0
    noisy = [*PVALUES, "rel_se", "method"]
    assert_same(now.drop(columns=noisy), then.drop(columns=noisy))
    assert list(now)[: then.shape[1]] == list(then)
    exact = [name for name in noisy if not (is_sampled.any() and name.endswith("_adj"))]
    assert_same(now.loc[~is_sampled, exact], then.loc[~is_sampled, exact])
    gap = math.log(10) * (now["log10_pvalue"] - then["log10_pvalue"]).abs()
    assert (gap <= 5 * np.hypot(now["rel_se"], then["rel_se"]))[is_sampled].all()
    assert (now["rel_se"] <= 3 * then["rel_se"])[is_sampled].all()


def assert_says_all(now, then):
    """A report may gain sentences."""
    assert set(then.removesuffix(".").split(". ")) <= set(now.removesuffix(".").split(". "))


def without_soundness(status):
    return "; ".join(part for part in status.split("; ") if not SOUNDNESS.search(part)) or "ok"


def assert_corrected_rows(name, study, table, recorded):
    """A row that the default has moved gives its old numbers if its old null is named."""
    then, now = pd.DataFrame(recorded).set_index("name"), table.copy()
    old_null, old_status = then["null"][now.index], then["status"][now.index]
    is_moved = (now["null"] != old_null) & now["pvalue"].notna()
    assert not (is_moved.any() and SCANS[name].keywords.get("null", "auto") != "auto")
    assert now["null"][is_moved].isin(["rotation", "empirical", "bernoulli"]).all()
    assert not (now["status"] == "ok")[~is_moved & (old_status != "ok")].any()
    for null in set(old_null[is_moved]):
        named = cases.answer(partial(SCANS[name], null=null), study)[1].summary()
        rows = now.index[is_moved & (old_null == null)]
        now.loc[rows] = named.loc[rows]
    adjusted = ["pvalue_adj", "log10_pvalue_adj"] * bool(is_moved.any())
    now[adjusted] = then[adjusted]
    now["status"], then["status"] = (each["status"].map(without_soundness) for each in (now, then))
    assert_same_rows(now, cases.plain(then))


def test_public_names_keep_their_arguments():
    names = cases.public_names()
    assert set(RECORDED["names"]) <= set(names)
    for name, then in RECORDED["names"].items():
        if then is None:
            continue
        now = names[name]
        by_position = [each for each in then if each["kind"].startswith("POSITIONAL")]
        assert now[: len(by_position)] == by_position, name
        assert all(each in now for each in then), name
        assert all("_empty" not in each["default"] for each in now if each not in then), name


def test_flags_take_what_they_took():
    flags = cases.flags(build_parser())
    for command, then in RECORDED["flags"].items():
        assert {flag: flags[command].get(flag) for flag in then} == then


@pytest.mark.parametrize("name", RECORDED["scans"])
def test_a_scan_gives_the_same_answer(name, study):
    then, (now, test) = RECORDED["scans"][name], cases.answer(SCANS[name], study)
    assert now.get("error") == then.get("error")
    if test is None:
        return
    # The default now allows for overdispersed counts, of which it could only warn.
    is_allowed_for = name.endswith(("/poisson/auto", "/offset/skat"))
    kept = [w for w in then["warnings"] if not (is_allowed_for and w.startswith("The counts vary"))]
    assert now["warnings"] == kept
    for attribute, value in then["attributes"].items():
        expected = pytest.approx(value, rel=1e-9) if isinstance(value, list) else value
        if attribute == "report_":
            assert_says_all(now["attributes"][attribute], value)
        else:
            assert now["attributes"][attribute] == expected
    assert test.summary()["log10_pvalue"].dropna().is_monotonic_increasing
    if CORRECTED.match(name):
        assert_corrected_rows(name, study, test.summary(), then["table"])
    else:
        assert_same_rows(test.summary(), then["table"])
    for part, recorded in enumerate(RECORDED["contributions"].get(name, [])):
        found = test.contributions("weighted")[part][:5]
        assert_same(pd.DataFrame(cases.plain(found)), pd.DataFrame(recorded))


@pytest.mark.parametrize("name", RECORDED["pickles"])
def test_a_pickled_estimator_gives_its_options_and_results(name):
    then = RECORDED["pickles"][name]
    test = pickle.loads(gzip.decompress((STORED / "pickles" / f"{name}.pkl.gz").read_bytes()))
    for each in (test, pickle.loads(pickle.dumps(test))):
        options = clone(each).get_params()
        assert {option: repr(options[option]) for option in then["options"]} == then["options"]
        if then["table"] is not None:
            assert_same(pd.DataFrame(cases.plain(each.summary())), pd.DataFrame(then["table"]))
        if then["table"] is not None and hasattr(each, "contributions"):
            with pytest.raises(gt.InputError, match="Call fit again"):
                each.contributions(each.summary().index[0])


def test_pickled_genotypes_still_read_their_file(mice, monkeypatch):
    monkeypatch.chdir(mice.path.parent)
    stored, some = pickle.loads((STORED / "mice.pkl").read_bytes()), mice.features[:9]
    pd.testing.assert_frame_equal(stored.to_df(some), mice.to_df(some))


def by_name(table):
    """Rounding alone ranks a gene's rows for two groups, whose p-values are equal."""
    by_group = table.sort_values("group") if "group" in table else table
    return by_group.sort_index(kind="stable")


def assert_holds(now, then):
    if isinstance(then, dict):
        for key in then.keys() - {"genetests"}:
            (assert_says_all if key == "report" else assert_holds)(now[key], then[key])
    elif isinstance(then, pd.DataFrame):
        assert_same(by_name(now), by_name(then))
    elif isinstance(then, np.ndarray):
        assert_same(pd.DataFrame(now), pd.DataFrame(then))
    else:
        assert now == then


def test_uns_entries_are_written_as_they_were(study, tmp_path):
    stored, today = anndata.read_h5ad(STORED / "uns.h5ad"), study.copy()
    cases.store_in_uns(today, statistic="ratio")
    today.write_h5ad(tmp_path / "today.h5ad")
    assert len(stored.uns) == 5
    assert_holds(anndata.read_h5ad(tmp_path / "today.h5ad").uns, dict(stored.uns))
    for key in stored.uns:
        assert gt.pl.qq(stored, key=key).collections


@pytest.mark.parametrize("command", cases.COMMANDS)
def test_a_checkpoint_resumes_to_the_same_table(command, tmp_path, monkeypatch, capsys):
    for name in ("x.csv", "y.csv", "x.gmt", f"{command}.tsv.checkpoint"):
        shutil.copy(STORED / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    blocks = Path(f"{command}.tsv.checkpoint").read_text().splitlines()[1:]
    n_done = sum(len(json.loads(block)["rows"]) for block in blocks)
    assert main([*shlex.split(cases.COMMANDS[command]), f"--out={command}.tsv", "--resume"]) == 0
    said = capsys.readouterr().err
    assert f"Resuming: {n_done} tests are done." in said
    assert ("rows are untested or in doubt" in said) == (command == "global")
    now, then = (pd.read_csv(f / f"{command}.tsv", sep="\t") for f in (tmp_path, STORED))
    assert 0 < n_done < len(then)
    assert_same(now, then)
