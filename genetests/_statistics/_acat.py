"""The Cauchy combination of dependent p-values (ACAT; Liu and Xie 2020), on logarithms."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from genetests._utils import Floats, InputError, Untestable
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
    return combine_by_cauchy(log_p[used], shares[used]) / _LN10


def combine_by_cauchy(log_p: Floats, weights: Floats, largest: Floats | float = LARGEST) -> float:
    """On natural logarithms: T = Σ w·cot(πp), and p = arccot(T)/π."""
    if log_p.min() == -math.inf:
        return -math.inf
    cotangents = 1.0 / np.tan(np.pi * np.minimum(np.exp(np.maximum(log_p, _LOG_TINY)), largest))
    log_sizes = np.where(log_p < _LOG_TINY, -log_p - math.log(math.pi), np.log(np.abs(cotangents)))
    log_sizes += np.log(weights / weights.sum())
    top = float(log_sizes.max())
    total = float(np.sign(cotangents) @ np.exp(log_sizes - top))  # T/exp(top)
    if total > 0.0 and top + math.log(total) > -_LOG_TINY:
        return -top - math.log(total * math.pi)
    return math.log(math.atan2(1.0, total * math.exp(top)) / math.pi)


def single_log_pvalues(score: Score) -> Floats:
    """Each feature's own, by normal theory; NaN for one that the covariates explain."""
    sd = np.sqrt(score.dispersion * score.variances())
    if not sd.any():
        raise Untestable(EXPLAINED_BY_COVARIATES)
    return math.log(2.0) + special.log_ndtr(-np.abs(score.values) / np.where(sd > 0, sd, np.nan))
