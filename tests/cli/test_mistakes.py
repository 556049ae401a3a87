"""A mistake gives one line that names it, a status other than 0, and no file."""

import sys
from pathlib import Path

import pytest

from genetests.cli import _analysis
from genetests.cli._messages import reworded
from tests.cli.conftest import GLOBAL, RATIO, SKAT

AGE = f"{GLOBAL} --outcome age"

BEFORE_READING = {
    "": "Name a command",
    "globl": "Did you mean 'global'?",
    "global --outcome age": "--data is missing",
    GLOBAL: "--outcome is missing",
    f"{AGE} --covariate sex": "Did you mean --covariates?",
    f"{AGE} --max_size=3": "Did you mean --max-size?",
    f"{AGE} --threads 2": "Did you mean --n-jobs?",
    f"{AGE} --rho 1": "--rho is an option of skat, not of global",
    f"{AGE} years": "'years' belongs to no flag",
    f"{AGE} --top": "--top: expected one argument",
    f"{AGE} --top 1.5": "'1.5' is not a whole number",
    f"{AGE} --top -1": "--top -1 must be",
    f"{AGE} --alpha 5": "--alpha 5.0 must be",
    f"{AGE} --screen low": "'low' is not a number",
    f"{AGE} --screen nan": "--screen nan must be",
    f"{AGE} --n-jobs 0": "--n-jobs 0 must be",
    f"{AGE} --family normal": "--family normal is not one of 'auto', 'gaussian'",
    f"{AGE} --method exact --rtol 0.1": "--rtol goes with --method mcmc-ce",
    f"{AGE} --n-draws 10": "--n-draws goes with --method brute-force",
    f"{AGE} --resume": "--resume needs --out",
    f"{AGE} --window 5": "--sets or --window, not both",
    f"{GLOBAL} --time age": "--time needs --event",
    f"{AGE} --sets set.gmt": "Did you mean 'sets.gmt'?",
    f"{AGE} --out nowhere/a.tsv": "there is no folder",
    f"{AGE} --out .": "is a folder",
    f"{AGE} --out samples.csv": "would overwrite samples.csv",
    f"{AGE} --out a.xlsx": "cannot write .xlsx",
    f"{AGE} --plot a.doc": "must end in one of .png",
    f"{AGE} --plot nowhere/a.png": "there is no folder",
    f"{AGE} --plot a.png --plot-kind manhattan": "needs sets in a genotype file",
    f"{AGE} --plot a.png --plot-kind volcano": "needs the ratio test",
    f"{SKAT} --out mouse_hs1940.bim": "would overwrite",
    f"{SKAT} --weights betta": "--weights betta is not one of 'beta', 'flat'",
    f"{SKAT} --weights phenotypes.csv": "should hold a variant and its weight",
    f"{SKAT} --rho best": "--rho best must be a number from 0 to 1, or 'optimal'",
    f"{SKAT} --window 5kg": "not a length",
    f"{SKAT} --kinship k.grm.bin": "There is no file k.grm.bin",
}
WHILE_READING = {
    f"{GLOBAL} --outcome linage": "samples.csv has no column 'linage'. Did you mean 'lineage'?",
    f"{AGE} --covariates 'sx + age'": "--covariates: samples.csv has no column 'sx'",
    f"{AGE} --covariates 'sex +* age'": "no formula",
    f"{AGE} --covariates ,": "--covariates names no column",
    f"{AGE} --pheno phenotypes.csv --covariates sex": "Both",
    f"{AGE} --dosage": "--dosage does not apply",
    f"{AGE} --data-sheet x": "--data-sheet x was given",
    f"{AGE} --sheet x": "--sheet x was given",
    f"{AGE} --use-raw": "--use-raw, but",
    f"{GLOBAL} --pheno phenotypes.csv --outcome cd8": "another column, use --id-column",
    "global --data genes.csv --outcome age": "--pheno",
    "global --data genes.csv --pheno samples.csv --outcome age --window 5": "genotype file",
    "skat --data mouse_hs1940.bed --outcome cd8": "goes in --pheno",
    f"{SKAT} --sets few.setid --layer a": "--layer does not apply",
    f"{SKAT} --sets few.setid --kinship mouse_hs1940.bed": "use --kinship-from",
    f"{RATIO} --outcome lineage --reference b": "Did you mean 'B'?",
}


def assert_refused(result, words):
    errors = [line for line in result.err.splitlines() if "warning:" not in line]
    assert (result.status, result.out, len(errors)) == (2, "", 1), result.err
    assert errors[0].startswith("genetests: error: ")
    assert words in errors[0]


@pytest.mark.parametrize("line", BEFORE_READING)
def test_caught_before_any_data_is_read(run, monkeypatch, line):
    monkeypatch.setattr(_analysis, "fit_arguments", lambda _: pytest.fail("The data was read."))
    assert_refused(run(line), BEFORE_READING[line])


@pytest.mark.parametrize("line", WHILE_READING)
def test_caught_while_reading_and_leaves_nothing(run, folder, line):
    before = set(folder.iterdir())
    assert_refused(run(f"{line} --out a.tsv"), WHILE_READING[line])
    assert set(folder.iterdir()) == before


def test_missing_companion(run):
    Path("mouse_hs1940.bim").unlink()
    assert_refused(run(f"{SKAT} --sets few.setid"), "needs mouse_hs1940.bim")


def test_missing_extra(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert_refused(run(f"{AGE} --plot a.png"), "pip install matplotlib")


@pytest.mark.parametrize(
    ("python", "shell"),
    [
        ("Use null='asymptotic'.", "Use --null asymptotic."),
        ("use plink_codes=False.", "use --no-plink-codes."),
        ("decimal='.' or decimal=','.", "--decimal '.' or --decimal ','."),
        ("skip it with max_size.", "skip it with --max-size."),
        ("X and y differ. X has 3.", "The data and the outcome differ. The data has 3."),
        ("sets' names 'X', 'max_size' in X.", "sets' names 'X', 'max_size' in the data."),
        ("in a/max_size/X.csv and y.txt", "in a/max_size/X.csv and y.txt"),
        ("on chromosome X", "on chromosome X"),
    ],
)
def test_messages_name_flags(python, shell):
    assert reworded(python) == shell


def test_an_overruled_flag_is_named(run):
    result = run(f"{AGE} --top 5 --top 2")
    assert len(result.table) == 2
    assert "warning: --top is given twice, as '5' and '2'. Only the last" in result.err
