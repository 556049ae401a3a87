"""The cache of machine code, as new processes meet it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import genetests

HELPER = """
from typing import NamedTuple
from genetests._utils import inner

OFFSET = 1.0

class Pair(NamedTuple):
    first: float
    second: float

@inner
def scaled(x):
    return 2.0 * x
"""
KERNEL = """
import helper
from helper import OFFSET, Pair
from genetests._utils import jit

@jit
def kernel(pair):
    return helper.scaled(pair.first) + OFFSET

print(kernel(Pair(first=10.0, second=20.0)), kernel.stats.cache_hits.total())
"""
TAIL = """
import genetests as gt
print(gt.tail_probability(gt.QuadraticConstraint([1.0], q=2000.0, df=2), "exact").log10_pvalue)
"""
TRUE_TAIL = -434.2944819032518  # log₁₀ exp(−1000)


def start(folder, script, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    environment["PYTHONPATH"] = str(Path(genetests.__file__).parents[1])
    command, pipe = [sys.executable, script], subprocess.PIPE
    return subprocess.Popen(command, 0, None, None, pipe, pipe, cwd=folder, env=environment)


def finish(process):
    printed, said = process.communicate(timeout=300)
    assert process.returncode == 0, said.decode()
    return [*map(float, printed.split())], said.decode()


@pytest.fixture
def run(tmp_path):
    """The kernel's value, and whether it was loaded, given the helper's source."""
    (tmp_path / "main.py").write_text(KERNEL)

    def run(helper, script=KERNEL):
        (tmp_path / "helper.py").write_text(helper)
        (tmp_path / "main.py").write_text(script)
        return finish(start(tmp_path, "main.py", tmp_path / "cache"))[0]

    return run


def test_a_change_in_another_file_gives_new_numbers(run, tmp_path):
    assert run(HELPER) == [21.0, False]
    assert run(f"# Only a comment is new.\n{HELPER}") == [21.0, True]
    helper = HELPER.replace("2.0 * x", "3.0 * x")
    assert run(helper) == [31.0, False]
    helper = helper.replace("OFFSET = 1.0", "OFFSET = 5.0")
    assert run(helper) == [35.0, False]
    assert len([*tmp_path.glob("cache/*/*")]) == 1  # what is stale does not pile up


def test_a_changed_tuple_is_not_mistaken_for_the_old(run):
    assert run(HELPER) == [21.0, False]
    helper = HELPER.replace("first: float\n    second", "second: float\n    first")
    assert run(helper) == [21.0, False]
    assert run(*(each.replace("Pair", "Couple") for each in (helper, KERNEL))) == [21.0, False]


def test_a_damaged_file_is_replaced(run, tmp_path):
    run(HELPER)
    (stored,) = tmp_path.glob("cache/*/*")
    stored.write_bytes(stored.read_bytes()[:-100])
    assert run(HELPER) == [21.0, False]
    assert run(HELPER) == [21.0, True]


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path):
    (tmp_path / "main.py").write_text(TAIL)
    # Not even root can make a folder within a file.
    printed, _ = finish(start(tmp_path, "main.py", tmp_path / "main.py" / "cache"))
    assert printed == [pytest.approx(TRUE_TAIL, rel=1e-9)]


def test_a_read_only_installation_uses_the_users_cache_or_none(tmp_path, monkeypatch):
    (tmp_path / "helper.py").write_text(HELPER)
    (tmp_path / "main.py").write_text(KERNEL)
    (tmp_path / "__pycache__").touch()
    for home, is_kept in (tmp_path / "main.py", False), (tmp_path / "home", True):
        monkeypatch.setenv("HOME", str(home))
        monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
        runs = [finish(start(tmp_path, "main.py", ""))[0] for _ in range(2)]
        assert runs == [[21.0, False], [21.0, is_kept]]


def test_processes_that_start_at_once_share_an_empty_cache(tmp_path):
    (tmp_path / "main.py").write_text(TAIL)
    for n_processes in (2, 1):
        processes = [start(tmp_path, "main.py", tmp_path / "cache") for _ in range(n_processes)]
        printed, said = zip(*map(finish, processes), strict=True)
        assert printed == ([pytest.approx(TRUE_TAIL, rel=1e-9)],) * n_processes
    assert said == ("",)
    assert [path.suffix for path in tmp_path.glob("cache/*/*")] == [".nbc"]
