"""What is asked of a release, in its public names alone. `record.py` stores the answers."""

import argparse
import inspect
import warnings
from functools import partial
from importlib import import_module
from itertools import product

import anndata
import numpy as np
import pandas as pd

import genetests as gt

PACKAGES = ["", ".cli", ".datasets", ".estimators", ".io", ".pl", ".tails", ".tl"]
NULLS = ["auto", "asymptotic", "studentized", "permutation", "bernoulli"]
SETS = {
    "driven": ["f0", "f1", "f2"],
    "common": ["f3", "f4", "f5"],
    "rare, driven": ["f6", "f7", "f8"],
    "rare": ["f9", "f10", "f11"],
    "weighted": {"f1": 2.0, "f4": -0.5, "f9": 1.0},
    "incomplete": ["f3", "gaps"],
    "constant": ["flat"],
    "covariate": ["sex"],
    "absent": ["nothing"],
}
SET_TESTS = {
    "global": gt.GlobalTest,
    "directional": partial(gt.GlobalTest, directional=True, standardize=True),
    "skat": gt.SKAT,
    "rho": partial(gt.SKAT, rho=0.3, weights="flat"),
    "burden": partial(gt.SKAT, rho=1, weights=(0.5, 0.5)),
    "skat-o": partial(gt.SKAT, rho="optimal", weights="flat"),
}
OUTCOMES = {  # the outcome, the family, and whether the samples are related
    "gaussian": ("height", "auto", False),
    "binomial": ("even", "auto", False),
    "few cases": ("uneven", "auto", False),
    "poisson": ("count", "poisson", False),
    "multinomial": ("kind", "auto", False),
    "cox": (("time", "event"), "auto", False),
    "related gaussian": ("height", "auto", True),
    "related binomial": ("uneven", "auto", True),
    "related poisson": ("count", "poisson", True),
}


def load_study(folder):
    features, samples = (pd.read_csv(folder / f"{name}.csv", index_col=0) for name in "xy")
    return anndata.AnnData(features.astype(float), obs=samples)


def kinship_of(study):
    sibship = study.obs["sibship"].to_numpy()
    return 0.5 * (sibship[:, None] == sibship) + 0.5 * np.eye(len(sibship))


def fit_sets(study, test, y, related=False, arguments=None, **options):
    arguments = {"sets": SETS, "covariates": ["sex"], **(arguments or {})}
    kinship = kinship_of(study) if related else None
    return test(n_jobs=1, **options).fit(study, y, kinship=kinship, **arguments)


def fit_ratio(study, y, arguments=None, **options):
    return gt.RatioTest(n_jobs=1, **options).fit(study, y, **(arguments or {}))


def scans():
    """Each test with each family and null, and then the other options. Some must be refused."""
    found = {}
    for test, outcome in product(SET_TESTS, OUTCOMES):
        y, family, related = OUTCOMES[outcome]
        fit = partial(fit_sets, test=SET_TESTS[test], y=y, related=related, family=family)
        found |= {f"{test}/{outcome}/{null}": partial(fit, null=null) for null in NULLS}
        found[f"{test}/{outcome}/exact"] = partial(fit, method="exact")
    for null, alternative in product(NULLS, ["two-sided", "greater", "less"]):
        fit = partial(fit_ratio, null=null, alternative=alternative)
        found[f"ratio/{alternative}/{null}"] = partial(fit, y="even")
    for kernel, y in product(["polynomial", "gaussian", "ibs"], ["height", "uneven"]):
        found[f"kernel/{kernel}/{y}"] = partial(fit_sets, test=gt.GlobalTest, y=y, kernel=kernel)
    for name, (y, arguments, options) in {
        "cox strata": (("time", "event"), {"strata": "site"}, {}),
        "permuted strata": ("height", {"strata": "site"}, {"null": "permutation"}),
        "idle strata": ("height", {"strata": "site"}, {}),
        "offset": ("count", {"offset": "age"}, {"family": "poisson"}),
        "multinomial offset": ("kind", {"offset": "age"}, {}),
        "formula": ("uneven", {"covariates": "sex + age + C(site)"}, {}),
        "one set": ("height", {"sets": None}, {}),
        "sizes": ("height", {}, {"min_size": 2, "max_size": 2, "correction": "holm"}),
        "nothing tested": ("height", {}, {"min_size": 9}),
        "no screen": ("uneven", {}, {"screen": 1, "correction": "fdr_by"}),
        "brute force": ("height", {}, {"method": gt.BruteForce(1000), "screen": 1e-3}),
        "failing kernel": ("height", {}, {"kernel": np.transpose}),
        "multilevel": ("height", {}, {"method": gt.MultilevelCrossEntropy(), "screen": 1e-3}),
        "binary as gaussian": ("even", {}, {"family": "gaussian"}),
        "labels as gaussian": ("kind", {}, {"family": "gaussian"}),
        "classes as binomial": ("kind", {}, {"family": "binomial"}),
        "numbers as poisson": ("height", {}, {"family": "poisson"}),
        "one column as cox": ("time", {}, {"family": "cox"}),
        "two columns as gaussian": (("time", "event"), {}, {"family": "gaussian"}),
        "counts as events": (("time", "count"), {}, {}),
    }.items():
        for test in ("global", "skat"):
            fit = partial(fit_sets, test=SET_TESTS[test], y=y, arguments=arguments, **options)
            found[f"options/{name}/{test}"] = fit
    for name, (y, arguments, options) in {
        "rest": ("kind", {"covariates": ["age"]}, {}),
        "reference": ("kind", {"reference": "b"}, {"confidence_level": 0.9}),
        "strata": ("even", {"strata": "site", "covariates": ["age"]}, {"null": "permutation"}),
        "idle strata": ("even", {"strata": "site"}, {}),
    }.items():
        found[f"options/{name}/ratio"] = partial(fit_ratio, y=y, arguments=arguments, **options)
    return found


def answer(fit, study):
    """All that a user sees of a fit, and the fitted estimator if it was not refused."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            test = fit(study)
        except gt.InputError as error:
            return {"error": str(error)}, None
    said = [str(each.message) for each in caught if each.category is gt.GenetestsWarning]
    attributes = {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in vars(test).items()
        if name.endswith("_") and name != "results_"
    }
    if "reference_" in attributes:
        attributes["reference_"] = str(attributes["reference_"])
    return {"warnings": said, "attributes": attributes, "table": plain(test.summary())}, test


def plain(table):
    return table.reset_index().to_dict("list")


def store_in_uns(study, **released_statistic):
    sets, exact = {"sets": SETS, "covariates": ["sex"]}, {"method": "exact"}
    gt.tl.global_test(study, "height", **sets, **exact)
    gt.tl.global_test(study, ("time", "event"), **sets, key_added="survival", **exact)
    gt.tl.skat(study, "even", rho="optimal", **sets, **exact)
    exact |= released_statistic
    gt.tl.rank_genes_groups(study, "kind", pts=True, **exact)
    gt.tl.rank_genes_groups(study, "even", sample_key="sibship", key_added="pooled", **exact)


_FILES = "--data x.csv --pheno y.csv"
COMMANDS = {
    "global": f"global {_FILES} --outcome height --sets x.gmt --screen 1e-4 "
    "--method brute-force --n-draws 999",
    "skat": f"skat {_FILES} --outcome uneven --covariates sex --sets x.gmt --rho optimal "
    "--method exact",
    "ratio": f"ratio {_FILES} --outcome kind --reference a --method exact",
}


def public_names():
    """Each public name, method and attribute; with its parameters if it can be called."""
    names = {}
    for package in PACKAGES:
        module = import_module(f"genetests{package}")
        for name in module.__all__:
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            names[path] = parameters(value)
            if inspect.isclass(value) and not issubclass(value, dict | Exception):
                for member in (member for member in dir(value) if not member.startswith("_")):
                    if "request" not in member and "routing" not in member:  # scikit-learn's own
                        names[f"{path}.{member}"] = parameters(getattr(value, member))
    return names


def parameters(value):
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return None
    return [
        {"name": p.name, "kind": p.kind.name, "default": repr(p.default)}
        for p in inspect.signature(value).parameters.values()
    ]


def flags(parser):
    """For each command, how each of its flags takes its values."""
    commands = next(a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    return {
        command: {
            flag: {"dest": action.dest, "nargs": action.nargs, "action": type(action).__name__}
            for action in subparser._actions
            for flag in action.option_strings
        }
        for command, subparser in commands.choices.items()
    }
