"""Scores, and the statistics that are computed from a score and its covariance."""

from ._acat import LARGEST, cauchy_combination, combine_by_cauchy, single_log_pvalues
from ._burden import Burden
from ._competition import Background, Competition
from ._difference import Difference
from ._group_sums import log_group_tails
from ._kernels import KERNELS, Kernel
from ._means import Means, adjusted_means, describe_fold_changes, describe_ratios, mend_incomplete
from ._quadratic import Quadratic
from ._ratio import ALTERNATIVES, Ratio
from ._score import EXPLAINED_BY_COVARIATES, RESOLUTION, Score
from ._scorer import ScoredSet, Scorer
from ._skat_o import SkatO
from ._statistic import SetStatistic, Tail
