"""The public tests. Each checks its options, and puts the other packages' parts together."""

from genetests._statistics import cauchy_combination
from genetests._study import kinship_matrix
from ._global_test import GlobalTest
from ._markers import DifferenceTest, MarkerTest
from ._merge import merge_results
from ._ratio import RatioTest
from ._region_scan import RegionScan
from ._skat import SKAT

__all__ = [
    "SKAT",
    "GlobalTest",
    "RatioTest",
    "RegionScan",
    "cauchy_combination",
    "kinship_matrix",
    "merge_results",
]
