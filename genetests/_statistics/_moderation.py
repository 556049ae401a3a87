"""Variances shrunk towards their trend, by empirical Bayes (Smyth 2004; Law et al. 2014)."""

import math

import numpy as np
import scipy
from scipy import special

from genetests._utils import Floats, InputError

FEWEST_GENES = 10
_FEWEST_FOR_A_SPLINE = 30
_LOWEST_SHARE = (
    1e-5  # of the median variance, so that a nearly constant gene does not set the prior
)


def moderated(variances: Floats, df: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """The posterior variances and their degrees of freedom. The prior's scale follows `levels`.

    With s² ~ s₀²·F(d, d₀), e = log s² − ψ(d/2) + log(d/2) has the mean log s₀² − ψ(d₀/2) +
    log(d₀/2) and the variance ψ'(d/2) + ψ'(d₀/2).
    """
    is_tested = (df >= 1) & np.isfinite(variances) & np.isfinite(levels)
    is_used = is_tested & (variances > 0)
    if (n_used := np.count_nonzero(is_used)) < FEWEST_GENES:
        raise InputError(
            f"moderate=True learns from all the genes, and only {n_used} have a variance. It needs "
            f"{FEWEST_GENES} of them, and replicates in a group."
        )
    half, used = 0.5 * df[is_used], variances[is_used]
    logs = np.log(np.maximum(used, _LOWEST_SHARE * np.median(used)) * half) - special.digamma(half)
    terms = _trend_terms(levels[is_used], np.where(is_tested, levels, levels[is_used][0]))
    slopes, _, rank, _ = np.linalg.lstsq(terms[is_used], logs)
    trend = terms @ slopes
    spread = np.sum((logs - trend[is_used]) ** 2) / (n_used - rank)
    distinct, counts = np.unique(half, return_counts=True)
    prior_df = 2.0 * _inverse_trigamma(spread - counts @ special.polygamma(1, distinct) / n_used)
    if math.isinf(prior_df):
        posterior = np.exp(trend)
    else:
        prior = np.exp(trend + special.digamma(0.5 * prior_df) - math.log(0.5 * prior_df))
        posterior = (prior_df * prior + df * variances) / (prior_df + df)
    total = np.minimum(df + prior_df, df[is_used].sum())
    return np.where(is_tested, posterior, variances), np.where(is_tested, total, df)


def _trend_terms(known: Floats, levels: Floats) -> Floats:
    """A natural cubic spline with knots at the tertiles; for few genes, a line."""
    n_knots = 4 if known.size >= _FEWEST_FOR_A_SPLINE else 2
    knots = np.quantile(known, np.linspace(0.0, 1.0, n_knots))
    knots = knots[np.diff(knots, prepend=-np.inf) > 1e-9 * np.abs(knots).max()]
    if knots.size == 1:
        return np.ones((levels.size, 1))
    spline = scipy.interpolate.CubicSpline(knots, np.eye(knots.size), bc_type="natural")
    return spline(np.clip(levels, knots[0], knots[-1]))


def _inverse_trigamma(value: float) -> float:
    """1/x < ψ'(x) < 1/x + 1/x² brackets the root."""
    if value <= 1e-8:
        return math.inf
    bounds = 0.5 / value, 2.0 / value + 2.0 / math.sqrt(value)
    return scipy.optimize.brentq(lambda x: special.polygamma(1, x) - value, *bounds, rtol=1e-12)
