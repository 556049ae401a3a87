"""D'Agostino and Pearson's test of normality (D'Agostino, Belanger and D'Agostino 1990).

It is `scipy.stats.normaltest`, whose import would take as long as a small scan.
"""

import math

import numpy as np

from genetests._utils import Floats

FEWEST_VALUES = 20


def normality_pvalue(values: Floats) -> float:
    """The sum of the two squared z-scores is χ²₂."""
    centered = values - values.mean()
    standardized = centered / centered.std()
    squares, n = standardized**2, float(values.size)
    skewness, kurtosis = float(np.mean(squares * standardized)), float(np.mean(squares**2))
    return math.exp(-0.5 * (_skewness_z(skewness, n) ** 2 + _kurtosis_z(kurtosis, n) ** 2))


def _skewness_z(skewness: float, n: float) -> float:
    """By Johnson's S_U curve with the same second and fourth moments."""
    sd = math.sqrt(6 * (n - 2) / ((n + 1) * (n + 3)))
    beta2 = 3 * (n * n + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    w2 = math.sqrt(2 * (beta2 - 1)) - 1
    return math.asinh(skewness / sd * math.sqrt(0.5 * (w2 - 1))) / math.sqrt(0.5 * math.log(w2))


def _kurtosis_z(kurtosis: float, n: float) -> float:
    """By Anscombe and Glynn's (1983) reciprocal χ² with a degrees of freedom."""
    sd = math.sqrt(24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5)))
    skew = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9))
    skew *= math.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    a = 6 + 8 / skew * (2 / skew + math.sqrt(1 + 4 / skew**2))
    scaled = 1 + (kurtosis - 3 * (n - 1) / (n + 1)) / sd * math.sqrt(2 / (a - 4))
    if scaled <= 0.0:  # flatter than that curve allows
        return -math.inf
    return (1 - 2 / (9 * a) - math.cbrt((1 - 2 / a) / scaled)) / math.sqrt(2 / (9 * a))
