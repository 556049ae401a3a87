"""The Cauchy combination of dependent p-values (ACAT; Liu and Xie 2020), on logarithms."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from genetests._utils import Floats, InputError, Untestable, jit_brief
from ._score import EXPLAINED_BY_COVARIATES, Score

_LN10 = math.log(10.0)
_LOG_TINY = -20.0  # below this, tan(πp) is πp to rounding
LARGEST = 0.999


def cauchy_combination(log10_pvalues: ArrayLike, weights: ArrayLike | None = None) -> float:
    """Combine p-values of any dependence, such as several masks or cut-offs of one gene.

    Parameters
    ----------
    log10_pvalues
        Base-10 logarithms, as in the `log10_pvalue` column. NaN, an untested row, is skipped.
        A p-value above 0.999 counts as 0.999: a 1 would otherwise erase all other evidence.
    weights
        One for each p-value; equal by default.

    Returns
    -------
    float
        The log₁₀ of the combined p-value, or NaN if there was none to combine.

    References
    ----------
    Liu and Xie (2020). Journal of the American Statistical Association 115, 393–402.

    Examples
    --------
    >>> import genetests as gt
    >>> round(gt.cauchy_combination([-400.0, -0.3]), 3)
    -399.699
    """
    log_p = np.asarray(log10_pvalues, dtype=np.float64) * _LN10
    shares = np.ones(log_p.shape) if weights is None else np.asarray(weights, dtype=np.float64)
    if log_p.ndim != 1 or (log_p > 0).any():
        raise InputError("log10_pvalues must be a list of logarithms, each at most 0.")
    if shares.shape != log_p.shape or not (np.isfinite(shares) & (shares >= 0)).all():
        raise InputError(f"weights must be {len(log_p)} finite numbers, none of them negative.")
    used = ~np.isnan(log_p) & (shares > 0)
    if not used.any():
        return math.nan
    return combine_by_cauchy(log_p[used], shares[used], np.full(used.sum(), LARGEST)) / _LN10


@jit_brief
def combine_by_cauchy(log_p: Floats, weights: Floats, largest: Floats) -> float:
    """On natural logarithms: T = Σ w·cot(πp), and p = arccot(T)/π. Each p is capped."""
    top, total, weight = 0.0, 0.0, 0.0  # T = total·exp(top)
    for i in range(log_p.size):
        top, weight = max(top, -log_p[i]), weight + weights[i]
    if top == math.inf:
        return -math.inf
    for i in range(log_p.size):
        if log_p[i] < _LOG_TINY:
            total += weights[i] / weight * math.exp(-log_p[i] - top) / math.pi
        else:
            tangent = math.tan(math.pi * min(math.exp(log_p[i]), largest[i]))
            total += weights[i] / weight * math.exp(-top) / tangent
    if total > 0.0 and top + math.log(total) > -_LOG_TINY:
        return -top - math.log(total * math.pi)
    return math.log(math.atan2(1.0, total * math.exp(top)) / math.pi)


def single_log_pvalues(score: Score) -> Floats:
    """Each feature's own, by normal theory; NaN for one that the covariates explain."""
    depths, any_left = _depths(score.values, score.variances().copy(), score.dispersion)
    if not any_left:
        raise Untestable(EXPLAINED_BY_COVARIATES)
    return math.log(2.0) + special.log_ndtr(depths)


@jit_brief
def _depths(scores: Floats, variances: Floats, dispersion: float) -> tuple[Floats, bool]:
    """−|z|."""
    depths, any_left = np.full(scores.size, np.nan), False
    for j in range(scores.size):
        if variances[j] > 0.0:
            depths[j], any_left = -abs(scores[j]) / math.sqrt(dispersion * variances[j]), True
    return depths, any_left
