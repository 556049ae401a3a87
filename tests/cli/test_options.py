"""The flags and their help stay in step with the library."""

import argparse
import inspect
import re
from dataclasses import fields

import pytest

import genetests as gt
from genetests.cli._estimator import ESTIMATORS, METHOD_FLAGS, METHODS
from genetests.cli._options import COMMANDS, GROUPS
from genetests.cli._parser import _EXAMPLES, build_parser, parse

METHOD_DEFAULTS = {
    METHOD_FLAGS.get(field.name, field.name): field.default
    for method in METHODS.values()
    for field in fields(method)
}


def options_of(command):
    return {o.name: o for group in GROUPS.values() for o in group if command in o.commands}


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return {p.name for p in parameters if p.kind is p.KEYWORD_ONLY}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_parameter_has_a_flag(command):
    estimator = ESTIMATORS[command]()
    readers = [gt.io.read_table] + [gt.io.read_matrix] * (command != "scan")
    if command != "ratio":
        readers += [gt.io.read_genotypes, gt.io.read_sets, gt.io.sliding_windows]
    wanted = {*estimator.get_params(), *keywords(estimator.fit), *METHOD_DEFAULTS}
    wanted |= set().union(*map(keywords, readers)) - {"samples"}
    wanted -= {"checkpoint"}  # it lies beside --out
    assert wanted - set(options_of(command)) == set()


@pytest.mark.parametrize("command", COMMANDS)
def test_quoted_defaults_are_the_real_ones(command):
    defaults = METHOD_DEFAULTS | ESTIMATORS[command]().get_params()
    quoted = {
        name: option.settings["type"](match[1])
        for name, option in options_of(command).items()
        if (match := re.search(r"\(default: (.+)\)", option.help))
    }
    assert len(quoted) > 10
    listed = {name: [*value] for name, value in defaults.items() if isinstance(value, tuple)}
    assert quoted == {name: (defaults | listed)[name] for name in quoted}


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (command, name)
        for command in ("skat", "ratio")
        for name, option in options_of(command).items()
        if "{" in option.help
    ],
)
def test_quoted_choices_are_the_real_ones(run, command, name):
    data = "genes.csv --pheno samples.csv --outcome sex"
    needs = {"format": "--sets sets.gmt", "plot_kind": "--plot a.png"}.get(name, "")
    if name == "unit":
        data, needs = "mouse_hs1940.bed --pheno phenotypes.csv --outcome cd8", "--window 5"
    refusal = run(f"{command} --data {data} {needs} --{name.replace('_', '-')} wrong").err
    accepted = set(re.findall(r"'([\w-]+)'", refusal.partition("is not one of")[2]))
    quoted = set(re.search(r"{(.+)}", options_of(command)[name].help)[1].split(", "))
    if (command, name) == ("ratio", "null"):  # the options that all tests share are checked first
        accepted -= {"bernoulli", "empirical", "rotation"}
    assert quoted == accepted


def test_flags_that_are_not_given_are_not_passed_on():
    assert set(parse(["skat", "--data", "a", "--outcome", "b"])) == {"command", "data", "outcome"}


@pytest.mark.parametrize("example", [line for lines in _EXAMPLES.values() for line in lines])
def test_examples_parse(example):
    words = example.replace("\\\n", " ").split()
    assert parse(words)["command"] == words[0]


def test_help_is_ascii_and_has_examples():
    parser = build_parser()
    commands = next(a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    for text in (each.format_help() for each in [parser, *commands.choices.values()]):
        assert text.isascii()
        assert "examples:\n  genetests " in text


@pytest.mark.parametrize(
    ("text", "length"), [("20", 20), ("50kb", 50_000), ("1.5Mb", 1_500_000), ("1e6", 10**6)]
)
def test_lengths(text, length):
    assert parse(["skat", "--data", "a", "--outcome", "b", "--window", text])["window"] == length
