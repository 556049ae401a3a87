from . import datasets, io, pl, pp, tails, tl
from ._utils import GenetestsWarning, InputError
from .estimators import (
    SKAT,
    GlobalTest,
    RatioTest,
    RegionScan,
    cauchy_combination,
    kinship_matrix,
    merge_results,
)
from .tails import (
    AnyOf,
    BruteForce,
    CrossEntropy,
    CustomConstraint,
    LinearConstraint,
    MultilevelCrossEntropy,
    QuadraticConstraint,
    TailEstimate,
    sensitivity,
    tail_probability,
)

__version__: str

__all__ = [
    "SKAT", "AnyOf", "BruteForce", "CrossEntropy", "CustomConstraint", "GenetestsWarning",
    "GlobalTest", "InputError", "LinearConstraint", "MultilevelCrossEntropy", "QuadraticConstraint",
    "RatioTest", "RegionScan", "TailEstimate", "cauchy_combination", "datasets", "io",
    "kinship_matrix", "merge_results", "pl", "pp", "sensitivity", "tail_probability", "tails",
    "tl",
]  # fmt: skip
