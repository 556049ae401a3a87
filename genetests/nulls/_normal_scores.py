"""The inverse normal transform of an outcome's residuals."""

import numpy as np
from scipy import special

from genetests._study import Design
from genetests._utils import Floats

_BLOM = 3 / 8
_EPSILON = float(np.finfo(np.float64).eps)


def normal_scores_of_residuals(y: Floats, offset: Floats, design: Design) -> Floats:
    """Φ⁻¹((rank − 3/8)/(n + 1/4)), which is Blom's score, of each least-squares residual."""
    ranks = _average_ranks(*_residuals_and_rounding(y, offset, design))
    return special.ndtri((ranks - _BLOM) / (len(y) + 1 - 2 * _BLOM))


def _residuals_and_rounding(y: Floats, offset: Floats, design: Design) -> tuple[Floats, Floats]:
    """The rounding error is bounded for each sample, so that an outlier does not tie the rest."""
    centered = y - offset - np.mean(y - offset)
    residuals = centered
    for _ in range(2):  # the second pass takes out the rounding of the first one's long sums
        residuals = design.residuals(residuals)
    of_input = np.abs(y) + np.abs(offset) + np.abs(centered)
    # An error in the intercept moves all residuals alike, so only slopes can part a tie.
    has_slopes = len(design.values) > 1
    of_fit = np.abs(centered - residuals) + np.mean(np.abs(centered)) if has_slopes else 0.0
    return residuals, _EPSILON * (4 * of_input + 1024 * of_fit)


def _average_ranks(values: Floats, rounding: Floats) -> Floats:
    """From 1. Neighbours that differ by no more than their rounding are tied."""
    order = np.argsort(values)
    is_new = np.diff(values[order]) > rounding[order][1:] + rounding[order][:-1]
    sizes = np.diff(np.flatnonzero(np.r_[True, is_new, True]))
    ranks = np.empty(len(values))
    ranks[order] = np.repeat(np.cumsum(sizes) - (sizes - 1) / 2, sizes)
    return ranks
