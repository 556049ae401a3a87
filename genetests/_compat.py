"""All that exists only to keep old things working.

A pickle names the module of each object in it, and those of release 81a158d name modules that have
gone. Such a module is made up when it is asked for. It has the public classes, which an estimator's
options and results can hold, and the genotype readers. All else served `contributions` alone, and
is dropped.

These pickles also name five private classes in modules that remain, so those must stay within reach
there: `PlainLoader`, `VariantLoader`, `RiskSetWhitener`, `_Stratum` and `ClassWhitener`.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_GONE = {
    "genetests": "_errors",
    "genetests.estimators": "_contributions _finite_sample _kernels _score _set_blocks",
    "genetests.io": "_backed _bed _bgen _genotypes _in_memory _membership _pgen _sets _vcf",
    "genetests.nulls": "_kinship _model",
    "genetests.tails": "_brute_force _cross_entropy _multilevel",
    "genetests.tails.discrete": "_outcomes",
}
_HOMES = {"Contributions": "._scan", "FeatureSets": ".io", "Region": ".io"}
_HOMES |= {f"{kind}Genotypes": ".io.genotypes._files" for kind in ("Bed", "Bgen", "Pgen", "Vcf")}


class Dropped:
    """Stands in for any private class or function in an old pickle."""

    def __init__(self, *_: object) -> None: ...

    def __setstate__(self, _: object) -> None: ...


def _reopen(*arguments: object) -> object:
    """Genotypes whose file has gone must not keep an estimator's results from opening."""
    try:
        return import_module("genetests.io.genotypes._genotypes")._reopen(*arguments)
    except (OSError, ValueError):
        return Dropped()


def _find(name: str) -> object:
    if name.startswith("__"):
        raise AttributeError(name)
    if name == "_reopen":
        return _reopen
    return getattr(import_module("genetests" + _HOMES.get(name, "")), name, Dropped)


class _OldModules:
    """A finder and loader, which Python asks only for modules that it has not found itself."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, module = name.rpartition(".")
        return ModuleSpec(name, self) if module in _GONE.get(package, "").split() else None  # type: ignore[arg-type]

    def create_module(self, _: ModuleSpec) -> None: ...

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = _find


def install() -> None:
    sys.meta_path.append(_OldModules())
