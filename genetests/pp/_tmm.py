"""The trimmed mean of M-values (Robinson and Oshlack 2010)."""

import numpy as np
import scipy

from genetests._utils import Floats

_RATIOS_TRIMMED, _LEVELS_TRIMMED = 0.3, 0.05  # at each end


def tmm_factors(counts: Floats, totals: Floats) -> Floats:
    """What each sample's total is to be multiplied by. Their geometric mean is 1."""
    quartiles = np.array([np.quantile(row, 0.75) for row in counts]) / totals
    if np.median(quartiles) > 0.0:
        typical = np.abs(quartiles - quartiles.mean()).argmin()
    else:  # mostly zeros
        typical = np.argmax([np.sqrt(row).sum() for row in counts])
    logs = np.array([_log_factor(row, counts[typical]) for row in counts])
    return np.exp(logs - logs.mean())


def _log_factor(sample: Floats, reference: Floats) -> float:
    """The mean log ratio of the middling genes, weighted by their inverse binomial variances."""
    total, reference_total = sample.sum(), reference.sum()
    is_shared = (sample > 0) & (reference > 0)
    own, other = sample[is_shared], reference[is_shared]
    ratios = np.log((own / total) / (other / reference_total))
    levels = np.log(own * other)
    kept = _middle(ratios, _RATIOS_TRIMMED) & _middle(levels, _LEVELS_TRIMMED)
    variances = (1.0 / own - 1.0 / total + 1.0 / other - 1.0 / reference_total)[kept]
    if not variances.size or variances.min() <= 0.0:
        return 0.0
    return float(np.average(ratios[kept], weights=1.0 / variances))


def _middle(values: Floats, share: float) -> np.ndarray:
    ranks, cut = scipy.stats.rankdata(values), int(values.size * share)
    return (ranks >= cut + 1) & (ranks <= values.size - cut)
