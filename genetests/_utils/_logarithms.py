"""Sums of numbers that are held as their logarithms, within kernels."""

import math

from .compiling import inner


@inner
def log_sum(a: float, b: float) -> float:
    """`np.logaddexp`, which is slow to compile."""
    if a == b:  # also if both are infinite
        return a + math.log(2.0)
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@inner
def add_logarithm(top: float, total: float, log_term: float) -> tuple[float, float]:
    """Add exp(log_term) to the sum exp(top)·total."""
    if log_term > top:
        return log_term, total * math.exp(top - log_term) + 1.0
    return top, total + math.exp(log_term - top)
