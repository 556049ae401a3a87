"""Corrections for multiple testing, on log₁₀ p-values."""

import numpy as np

from genetests._utils import Floats

CORRECTIONS = ("fdr_bh", "fdr_by", "bonferroni", "holm")


def adjust(log10_pvalues: Floats, correction: str) -> Floats:
    """Adjusted log₁₀ p-values. NaN marks an untested row, which does not count."""
    n_tests = int(np.count_nonzero(~np.isnan(log10_pvalues)))
    order = np.argsort(log10_pvalues, kind="stable")[:n_tests]
    ranked, rank = log10_pvalues[order], np.arange(1, n_tests + 1)
    if correction == "bonferroni":
        adjusted = ranked + np.log10(max(n_tests, 1))
    elif correction == "holm":
        adjusted = np.maximum.accumulate(ranked + np.log10(n_tests + 1 - rank))
    else:
        dependence = np.sum(1.0 / rank) if correction == "fdr_by" else 1.0
        scaled = ranked + np.log10(dependence * n_tests / rank)
        adjusted = np.minimum.accumulate(scaled[::-1])[::-1]
    result = np.full(len(log10_pvalues), np.nan)
    result[order] = np.minimum(adjusted, 0.0)
    return result
