"""The Cauchy combination of dependent p-values (ACAT; Liu and Xie 2020), on logarithms."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from genetests._utils import InputError

_LN10 = math.log(10.0)
_LOG_TINY = -20.0  # below this, tan(πp) is πp to rounding
_LARGEST = 0.999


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
    log_p, shares = log_p[used], shares[used] / shares[used].sum()
    if log_p.min() == -math.inf:
        return -math.inf

    # T = Σ w·cot(πp), and p = arccot(T)/π.
    cotangents = 1.0 / np.tan(np.pi * np.minimum(np.exp(np.maximum(log_p, _LOG_TINY)), _LARGEST))
    log_sizes = np.where(log_p < _LOG_TINY, -log_p - math.log(math.pi), np.log(np.abs(cotangents)))
    log_total, sign = special.logsumexp(log_sizes, b=shares * np.sign(cotangents), return_sign=True)
    if sign > 0 and log_total > -_LOG_TINY:
        return float(-log_total - math.log(math.pi)) / _LN10
    return math.log10(math.atan2(1.0, sign * math.exp(log_total)) / math.pi)
