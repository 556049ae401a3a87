"""Each public name documents its arguments, and has an example that runs."""

import doctest
import inspect
import re
import warnings
from importlib import import_module
from pathlib import Path

import pytest
from matplotlib import pyplot

ROOT = Path(__file__).parents[1]
MODULES = [f"genetests{name}" for name in ("", ".io", ".pp", ".tl", ".pl", ".datasets", ".cli")]
PUBLIC = {
    f"{module.__name__}.{name}": value
    for module in map(import_module, MODULES)
    for name in module.__all__
    if not inspect.ismodule(value := getattr(module, name))
}
FLAGS = doctest.ELLIPSIS | doctest.IGNORE_EXCEPTION_DETAIL


@pytest.mark.filterwarnings("ignore:Using .* samples")
@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    (tmp_path / "datasets").symlink_to(ROOT / "datasets")
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    with warnings.catch_warnings():
        outcome = doctest.DocTestRunner(optionflags=FLAGS).run(example)
    pyplot.close("all")
    assert outcome.attempted > 1
    assert not outcome.failed


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_is_described(name):
    value = PUBLIC[name]
    if inspect.isclass(value) and issubclass(value, Exception | dict):
        return
    methods = [getattr(value, each, None) for each in ("fit", "summary", "from_matrix", "to_df")]
    for function in filter(None, methods if inspect.isabstract(value) else [value, *methods]):
        headings = re.findall(r"^([*\w]+(?:, [*\w]+)*)(?: :.*)?$", inspect.getdoc(function), re.M)
        described = {"self", *re.findall(r"\w+", " ".join(headings))}
        assert set(inspect.signature(function).parameters) - described == set(), function


def test_the_reference_lists_every_name():
    listed = re.findall(r"^ +(genetests[\w.]+)$", (ROOT / "docs/api.rst").read_text(), re.M)
    assert sorted(listed) == sorted(PUBLIC)
