"""Scores, and the statistics that are computed from a score and its covariance."""

from genetests._statistics._acat import cauchy_combination
from genetests._statistics._burden import Burden
from genetests._statistics._kernels import KERNELS, Kernel
from genetests._statistics._means import (
    MeanPair,
    Means,
    adjusted_means,
    describe_ratios,
    mend_incomplete,
)
from genetests._statistics._quadratic import Quadratic
from genetests._statistics._ratio import ALTERNATIVES, Ratio
from genetests._statistics._score import EXPLAINED_BY_COVARIATES, RESOLUTION
from genetests._statistics._scorer import ScoredSet, Scorer
from genetests._statistics._skat_o import SkatO
from genetests._statistics._statistic import SetStatistic, Tail
