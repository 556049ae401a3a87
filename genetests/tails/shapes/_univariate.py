"""Truncated normal and χ distributions, with no loss at any depth or width.

A truncated normal is described from its mode, the point of [low, high] nearest to the mean. On
either side of the mode it falls as exp(−at − t²/2), where a is the distance from mode to mean.
"""

import math

from genetests._utils import Rng, inner, log_sum

LOG_ROOT_TWO_PI = 0.5 * math.log(2.0 * math.pi)


@inner
def _mills_ratio(a: float) -> float:
    """∫₀^∞ exp(−at − t²/2) dt, for a ≥ 0."""
    if a < 25.0:
        return math.sqrt(0.5 * math.pi) * math.erfc(a * math.sqrt(0.5)) * math.exp(0.5 * a * a)
    r = 1.0 / (a * a)
    return (1.0 - r * (1.0 - r * (3.0 - r * (15.0 - r * (105.0 - 945.0 * r))))) / a


@inner
def _flank_mass(a: float, width: float) -> float:
    """∫₀^width exp(−at − t²/2) dt."""
    if not width > 0.0:
        return 0.0
    fall = width * (a + 0.5 * width)
    if fall > 40.0:
        return _mills_ratio(a)
    if width * (a + 1.0) < 0.01:  # Simpson's rule, where the difference below would cancel
        middle = math.exp(-0.5 * width * (a + 0.25 * width))
        return width / 6.0 * (1.0 + 4.0 * middle + math.exp(-fall))
    return _mills_ratio(a) - math.exp(-fall) * _mills_ratio(a + width)


@inner
def _flank_moment(a: float, width: float, mass: float) -> float:
    """The mean of t on a flank, to about four digits."""
    if not width > 0.0:
        return 0.0
    if width * (a + 1.0) < 0.01:
        return width * (0.5 - a * width / 12.0)
    if a > 100.0:
        return 1.0 / a - (width / math.expm1(a * width) if a * width < 40.0 else 0.0)
    return -math.expm1(-width * (a + 0.5 * width)) / mass - a


@inner
def mode_of(mean: float, low: float, high: float) -> float:
    return min(max(mean, low), high)


@inner
def normal_width(mean: float, low: float, high: float) -> float:
    """The mass of N(mean, 1) on [low, high], divided by its density at the mode."""
    mode = mode_of(mean, low, high)
    a = abs(mode - mean)
    return _flank_mass(a, high - mode) + _flank_mass(a, mode - low)


@inner
def log_normal_mass(mean: float, low: float, high: float) -> float:
    if not low < high:
        return -math.inf
    a = mode_of(mean, low, high) - mean
    return math.log(normal_width(mean, low, high)) - 0.5 * a * a - LOG_ROOT_TWO_PI


@inner
def normal_mean_offset(mean: float, low: float, high: float) -> float:
    """The mean of the truncated normal, less its mode."""
    mode = mode_of(mean, low, high)
    a = abs(mode - mean)
    above, below = _flank_mass(a, high - mode), _flank_mass(a, mode - low)
    share = above / (above + below)
    up, down = _flank_moment(a, high - mode, above), _flank_moment(a, mode - low, below)
    return share * up - (1.0 - share) * down


@inner
def draw_normal_offset(rng: Rng, mean: float, low: float, high: float) -> float:
    """A draw of the truncated normal, less its mode, by rejection (Robert 1995).

    Each loop is written to end on NaN.
    """
    if not low < high:
        return 0.0
    mode = mode_of(mean, low, high)
    a, width = abs(mode - mean), high - low
    if width * (a + 0.5 * width) < 2.0:
        while True:
            t = (low - mode) + width * rng.random()
            if not rng.standard_exponential() < abs(t) * (a + 0.5 * abs(t)):
                return t
    if low < mean < high:
        while True:
            t = rng.standard_normal()
            if not (t < low - mode or t > high - mode):
                return t
    excess = 2.0 / (a + math.sqrt(a * a + 4.0))
    while True:
        t = rng.standard_exponential() / (a + excess)
        if not (t > width or rng.standard_exponential() < 0.5 * (t - excess) ** 2):
            return t if mode == low else -t


@inner
def draw_normal(rng: Rng, mean: float, low: float, high: float) -> float:
    return mode_of(mean, low, high) + draw_normal_offset(rng, mean, low, high)


@inner
def draw_chi(rng: Rng, df: float, low: float, high: float) -> float:
    """χ(df) on [low, high], df ≥ 1. The envelope is a normal tangent to the log density."""
    touch = mode_of(math.sqrt(df), low, high)
    mean = (df - 1.0) / touch
    while True:
        r = draw_normal(rng, mean, low, high)
        change = (r - touch) / touch
        if not rng.standard_exponential() < (df - 1.0) * (change - math.log1p(change)):
            return r


@inner
def draw_chi_square(rng: Rng, df: float) -> float:
    if df == 1.0:
        return rng.standard_normal() ** 2
    return 2.0 * rng.standard_gamma(0.5 * df)


@inner
def log_chi_square_tail(df: float, x: float, upper: bool) -> float:
    """log P(χ²(df) ≥ x), or of ≤ x: the incomplete gamma's series or continued fraction."""
    a, x = 0.5 * df, 0.5 * x
    if x <= 0.0:
        return 0.0 if upper else -math.inf
    if x == math.inf:
        return -math.inf if upper else 0.0
    if upper and df == 1.0 and x < 600.0:
        return math.log(math.erfc(math.sqrt(x)))
    log_front = a * math.log(x) - x - math.lgamma(a)
    by_series = x < a + 1.0
    if by_series:
        term = total = 1.0 / a
        while term > 1e-13 * total:
            a += 1.0
            term *= x / a
            total += term
    else:  # Lentz's method
        b = x + 1.0 - a
        c, d, i, change = math.inf, 1.0 / b, 0.0, 0.0
        total = d
        while abs(change - 1.0) > 1e-12:
            i += 1.0
            b += 2.0
            d = 1.0 / (b + i * (a - i) * d)
            c = b + i * (a - i) / c
            change = c * d
            total *= change
    log_smaller = log_front + math.log(total)
    return log_smaller if by_series != upper else math.log1p(-math.exp(log_smaller))


@inner
def solve_inequality(a: float, b: float, c: float) -> tuple[float, float, float, float]:
    """Where at² + 2bt + c ≥ 0, as two intervals, of which either may be empty."""
    size = max(abs(b), math.sqrt(abs(a)) * math.sqrt(abs(c)))
    discriminant = (b / size) ** 2 - (a / size) * (c / size)
    if not discriminant > 0.0:
        return (-math.inf, math.inf, 0.0, 0.0) if a > 0.0 or c > 0.0 else (0.0, 0.0, 0.0, 0.0)
    pivot = -b - math.copysign(size * math.sqrt(discriminant), b)
    first, second = c / pivot, (pivot / a if a != 0.0 else math.copysign(math.inf, pivot))
    first, second = min(first, second), max(first, second)
    return (-math.inf, first, second, math.inf) if a >= 0.0 else (first, second, 0.0, 0.0)


@inner
def log_mass_on_two(mean: float, intervals: tuple[float, float, float, float]) -> float:
    first = log_normal_mass(mean, intervals[0], intervals[1])
    return log_sum(first, log_normal_mass(mean, intervals[2], intervals[3]))


@inner
def draw_on_two(rng: Rng, mean: float, intervals: tuple[float, float, float, float]) -> float:
    """N(mean, 1) restricted to two intervals."""
    low, high = intervals[0], intervals[1]
    if intervals[2] < intervals[3]:
        log_odds = log_normal_mass(mean, low, high)
        log_odds -= log_normal_mass(mean, intervals[2], intervals[3])
        if rng.random() * (1.0 + math.exp(log_odds)) < 1.0:
            low, high = intervals[2], intervals[3]
    return draw_normal(rng, mean, low, high)
