"""The installed command, in a process of its own."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import genetests as gt
from tests.cli.conftest import COMMAND, GLOBAL, SKAT, read_output

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")
KEPT = Path("a.tsv.checkpoint")


def start(line, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    # A test runner in the background ignores Ctrl-C, which its children would inherit.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen([COMMAND, *line.split()], text=True, **streams)
    finally:
        signal.signal(signal.SIGINT, previous)


def wait_for_blocks(process, count):
    while not KEPT.exists() or KEPT.read_bytes().count(b"]}") < count:
        assert process.poll() is None, process.communicate()
        time.sleep(0.005)


def test_version():
    assert start("--version").communicate() == (f"genetests {gt.__version__}\n", "")


@pytest.mark.parametrize("words", ["--help", "--version", "skat --help", "skat --dta x"])
def test_help_imports_nothing_heavy(words):
    line = [sys.executable, "-X", "importtime", "-m", "genetests", *words.split()]
    result = subprocess.run(line, capture_output=True, text=True)
    imported = {row.rpartition("|")[2].strip() for row in result.stderr.splitlines()}
    assert result.returncode == (2 if "--dta" in words else 0)
    assert "genetests.cli" in imported
    assert not imported & {"numpy", "pandas", "scipy", "numba", "sklearn", "matplotlib"}


def test_a_scan_of_a_bed_imports_only_what_it_uses(folder):
    words = f"{SKAT} --covariates sex --sets windows.setid".split()
    line = [sys.executable, "-X", "importtime", "-m", "genetests", *words]
    result = subprocess.run(line, capture_output=True, text=True, check=True)
    imported = {row.rpartition("|")[2].strip() for row in result.stderr.splitlines()}
    assert "genetests.estimators._skat" in imported
    unused = {"anndata", "h5py", "statsmodels", "formulaic", "matplotlib", "tqdm", "scipy.stats"}
    assert not imported & unused


def test_gene_sets_from_the_bundled_files(folder):
    process = start(
        "global --data expression.csv.gz --pheno samples.csv --outcome lineage "
        "--covariates sex,age --sets sets.gmt"
    )
    table = read_output(process.stdout)
    assert all(line.startswith("genetests: ") for line in process.communicate()[1].splitlines())
    assert process.returncode == 0
    assert table.index[0] in ("GO:0043368", "GO:0045058")
    assert table["method"].iloc[0] == "mcmc-ce"


def test_a_reader_that_leaves_early_is_no_error(folder):
    process = start("ratio --data expression.csv.gz --pheno samples.csv --outcome lineage")
    assert process.stdout.readline().startswith("name\t")
    assert process.stdout.readline().startswith("CD3D\t")
    process.stdout.close()
    with process.stderr:
        assert process.stderr.read().splitlines()[-1].startswith("genetests: Tested 8,466")
    assert process.wait() == 141


@posix_only
def test_a_scan_survives_ctrl_c_and_a_kill(run):
    scan = f"{SKAT} --sets windows.setid --screen 1 --n-importance 30000 --n-jobs 2"
    expected = run(scan).out

    process = start(f"{scan} --out a.tsv")
    wait_for_blocks(process, 1)
    process.send_signal(signal.SIGINT)
    said = process.communicate()[1].splitlines()
    errors = [line for line in said if "warning" not in line and "Compiling" not in line]
    assert process.returncode == 130
    assert errors[-2:] == [
        "genetests: Family: gaussian.",
        "genetests: interrupted. Finished tests are kept: add --resume to go on.",
    ]

    done = KEPT.read_bytes().count(b"]}")
    process = start(f"{scan} --out a.tsv --resume")
    wait_for_blocks(process, done + 1)
    process.kill()
    assert "Resuming" in process.communicate()[1]
    assert not Path("a.tsv").exists()

    assert "Resuming" in run(f"{scan} --out a.tsv --resume").err
    assert Path("a.tsv").read_text() == expected


@posix_only
def test_a_terminal_gets_a_bar_and_ctrl_c_ends_an_endless_row(folder):
    import pty
    import termios

    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    endless = "--screen 1 --method brute-force --n-draws 1e13 --n-jobs 1"
    with start(f"{GLOBAL} --outcome age {endless}", stderr=theirs) as process:
        os.close(theirs)
        try:
            shown = b""
            while b"0/4" not in shown:
                shown += os.read(ours, 1000)
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=60) == 130
        finally:
            process.kill()
            os.close(ours)
