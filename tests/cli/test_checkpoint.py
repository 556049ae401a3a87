import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

from genetests._scan import _fingerprint
from genetests._scan._checkpoint import read_checkpoint
from genetests.cli import _output
from tests.cli.conftest import RATIO, SKAT, read_output

SCAN = f"{SKAT} --sets few.setid --screen 1 --min-size 20 --max-maf 0.48 --out a.tsv"
KEPT = Path("a.tsv.checkpoint")
STORED = Path(__file__).parent / "version_1"


@pytest.fixture
def stop_before_writing(run, monkeypatch):
    """Leave a checkpoint that has every block."""

    def fail(*_):
        raise OSError("full")

    def stop(line):
        with monkeypatch.context() as patch:
            patch.setattr(_output, "write_table", fail)
            assert run(line).status == 1
        return KEPT.read_bytes().split(b"\n")

    return stop


@pytest.mark.parametrize("damage", ["torn", "digit", "zeros"])
def test_only_lost_blocks_are_computed_again(run, stop_before_writing, computed, damage):
    run(SCAN)
    expected = Path("a.tsv").read_bytes()
    assert b"\tNA\t" in expected
    Path("a.tsv").unlink()
    header, first, *others = stop_before_writing(SCAN)
    damaged = {
        "torn": first[:-9],
        "digit": first.replace(b'"n_features": ', b'"n_features": 1'),
        "zeros": bytes(50) + b"\xff",
    }
    KEPT.write_bytes(b"\n".join([header, *others, damaged[damage]]))
    computed.clear()
    stop_before_writing(f"{SCAN} --resume --n-jobs 1")  # writes on after the damage
    assert run(f"{SCAN} --resume").status == 0
    assert computed == [row["position"] for row in json.loads(first)["rows"]]
    assert Path("a.tsv").read_bytes() == expected
    assert not KEPT.exists()


def test_ratio_resumes(run, stop_before_writing, computed):
    line = f"{RATIO} --outcome subtype --reference NEG"
    expected = run(line).out
    KEPT.write_bytes(b"\n".join(stop_before_writing(f"{line} --out a.tsv")[:3]))
    computed.clear()
    run(f"{line} --out a.tsv --resume")
    assert 0 < len(computed) < expected.count("\n") - 1
    assert Path("a.tsv").read_text() == expected


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--weights flat", "--weights was beta and is now flat"),
        ("--random-state 1", "--random-state was 0 and is now 1"),
        ("--covariates sex", "--covariates was not given and is now sex"),
        ("--standardize", "--standardize was off and is now on"),
        ("--rank-normalize", "--rank-normalize was off and is now on"),
        ("--rtol 0.1", "--rtol was not given"),
        ("--sets windows.setid", "windows.setid has changed"),
    ],
)
def test_other_options_are_refused(run, stop_before_writing, flags, words):
    kept = stop_before_writing(SCAN)
    result = run(f"{SCAN} --resume {flags}")
    assert result.status == 2
    assert words in result.err
    assert KEPT.read_bytes().split(b"\n") == kept


@pytest.mark.parametrize(
    "name",
    ["phenotypes.csv", "few.setid", *(f"mouse_hs1940.{end}" for end in ("bed", "bim", "fam"))],
)
def test_a_changed_byte_is_refused(run, stop_before_writing, name):
    stop_before_writing(SCAN)
    status, content = os.stat(name), bytearray(Path(name).read_bytes())
    content[len(content) // 2] ^= 1
    Path(name).write_bytes(content)
    os.utime(name, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert f"{name} has changed" in run(f"{SCAN} --resume").err


def test_a_large_file_is_known_by_its_date(run, stop_before_writing, monkeypatch):
    monkeypatch.setattr(_fingerprint, "_HASHED_BYTES", 1 << 20)
    stop_before_writing(SCAN)
    os.utime("mouse_hs1940.bed", (0, 0))
    assert "mouse_hs1940.bed has changed" in run(f"{SCAN} --resume").err


def test_moved_files_and_other_output_are_no_change(run, stop_before_writing, computed):
    stop_before_writing(SCAN)
    shutil.copy("few.setid", "moved.setid")
    computed.clear()
    assert run(f"{SCAN} --resume --sets moved.setid --top 2 --weights beta").status == 0
    assert computed == []
    assert len(read_output("a.tsv")) == 2


def test_without_resume_all_is_computed_and_nothing_is_lost(run, stop_before_writing, computed):
    kept = stop_before_writing(SCAN)
    computed.clear()
    assert stop_before_writing(SCAN)[: len(kept)] == kept
    assert sorted(computed) == list(range(6))
    assert stop_before_writing(f"{SCAN} --weights flat")[0] != kept[0]
    assert len(read_checkpoint(KEPT)[1]) == 6


def test_resume_without_a_checkpoint_starts(run):
    assert "starts from the beginning" in run(f"{SCAN} --resume").err
    assert len(read_output("a.tsv")) == 6


def test_foreign_and_later_files_are_refused(run, stop_before_writing):
    header = stop_before_writing(SCAN)[0]
    KEPT.write_bytes(header.replace(b'"version": 1', b'"version": 2'))
    assert "format version 2" in run(f"{SCAN} --resume").err
    KEPT.write_bytes(b"\x00 notes")
    assert "is not a checkpoint" in run(f"{SCAN} --resume").err
    assert run(SCAN).status == 0


def test_a_stored_checkpoint_of_version_1_resumes(run, computed):
    """These files stand for those of users: never write them again."""
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    line = "global --data x.csv --pheno y.csv --outcome y --sets x.gmt --out a.tsv --resume"
    assert run(line).status == 0
    assert computed == [2]
    table = read_output("a.tsv")
    # With one feature, the studentized global test is the t-test of its correlation.
    truth = stats.pearsonr(pd.read_csv("x.csv")["a"], pd.read_csv("y.csv")["y"]).pvalue
    assert table.loc["first", "pvalue"] == pytest.approx(truth, rel=1e-5)
    assert table.loc["absent", "status"] == "no feature of the set is in the data"
