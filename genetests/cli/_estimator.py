"""From the options to an estimator, checked before any data is read."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from genetests._utils import InputError, check_choice
from genetests.estimators import SKAT, GlobalTest, RatioTest, RegionScan
from genetests.io.tables import read_weights
from genetests.tails.methods import BruteForce, CrossEntropy, MultilevelCrossEntropy
from ._messages import shell_wording
from ._options import Options, flag, given

ESTIMATORS: dict[str, Any] = {
    "global": GlobalTest,
    "skat": SKAT,
    "ratio": RatioTest,
    "scan": RegionScan,
}
METHODS: dict[str, Any] = {m._name: m for m in (CrossEntropy, MultilevelCrossEntropy, BruteForce)}
# --rho is SKAT's, and --n would say nothing.
METHOD_FLAGS = {"rho": "level_rho", "n": "n_draws"}


def make_estimator(options: Options) -> Any:
    estimator = ESTIMATORS[options["command"]]()
    if "counts" in options and isinstance(estimator, RatioTest):
        estimator.set_params(log_base=2, moderate=options.get("null") != "permutation")
    estimator.set_params(**given(options, *estimator.get_params()))
    estimator.method = _method(estimator.method, options)
    if isinstance(weights := options.get("weights"), Path):
        estimator.weights = read_weights(weights)
    estimator._check_options()
    return estimator


def _method(name: str, options: Options) -> Any:
    check_choice("method", name, ("exact", *METHODS))
    settings = {
        method: {METHOD_FLAGS.get(field.name, field.name): field.name for field in fields(kind)}
        for method, kind in METHODS.items()
    }
    own = settings.get(name, {})
    for method, theirs in settings.items():
        if foreign := sorted(set(theirs) & set(options) - set(own)):
            raise InputError(f"{flag(foreign[0])} goes with --method {method}, not with {name}.")
    if name == "exact":
        return name
    with shell_wording(**METHOD_FLAGS):
        return METHODS[name](**{own[key]: value for key, value in given(options, *own).items()})
