"""The effective sample size of a chain."""

import numpy as np

from genetests._utils import Floats, inner_vectorized, jit_vectorized


@jit_vectorized
def effective_size(draws: Floats, fold: bool) -> float:
    """n/τ for the column with the longest autocorrelation time τ; of |draws| if `fold`.

    The autocorrelations at lags 1, 2, 4, … are summed by the trapezoid rule until they are lost
    in their noise. A column that never moves counts as one draw.
    """
    n, d = draws.shape
    values, mean, size = np.empty((n, d)), np.zeros(d), np.zeros(d)
    for i in range(n):
        for j in range(d):
            value, origin = draws[i, j], draws[0, j]
            values[i, j] = abs(value) - abs(origin) if fold else value - origin
            mean[j] += values[i, j] / n
            size[j] = max(size[j], abs(values[i, j]))
    for i in range(n):
        for j in range(d):
            values[i, j] = (values[i, j] - mean[j]) / size[j]
    variance, times, previous = _lagged_products(values, 0), np.zeros(d), np.ones(d)
    lag, open_columns = 1, d
    while open_columns and lag < n:
        products, open_columns = _lagged_products(values, lag), 0
        for j in range(d):
            if size[j] == 0.0:
                return 1.0
            if previous[j] > 0.0:
                correlation = max(products[j] / variance[j], 0.0)
                times[j] += (previous[j] + correlation) * (lag - lag // 2)
                previous[j] = correlation if correlation**2 * n > 4.0 else 0.0
                open_columns += previous[j] > 0.0
        lag *= 2
    longest = 1.0
    for time in times:
        longest = max(longest, time)
    return max(1.0, n / longest)


@inner_vectorized
def _lagged_products(values: Floats, lag: int) -> Floats:
    total = np.zeros(values.shape[1])
    for i in range(values.shape[0] - lag):
        early, late = values[i], values[i + lag]
        for j in range(total.size):
            total[j] += early[j] * late[j]
    return total
