import sys

import pytest

from genetests.cli._imports import put_off


@pytest.fixture(autouse=True)
def slow_package(tmp_path, monkeypatch):
    (tmp_path / "slow").mkdir()
    (tmp_path / "slow" / "__init__.py").write_text("ANSWER = 42")
    (tmp_path / "slow" / "part.py").write_text("ANSWER = 43")
    monkeypatch.syspath_prepend(tmp_path)
    yield
    for name in ("slow", "slow.part"):
        sys.modules.pop(name, None)


def test_a_module_that_was_put_off_loads_when_it_is_used():
    with put_off("slow"):
        import slow
    assert "slow" not in sys.modules
    assert slow.ANSWER == sys.modules["slow"].ANSWER == 42


def test_it_loads_at_once_if_a_part_of_it_is_imported():
    with put_off("slow"):
        from slow.part import ANSWER
    assert (ANSWER, vars(sys.modules["slow"])["ANSWER"]) == (43, 42)


def test_a_module_that_is_there_stays():
    import slow

    with put_off("slow"):
        assert sys.modules["slow"] is slow
    assert sys.modules["slow"] is slow
