"""P(|S| ≥ x) for S = Σ aᵢ(yᵢ − μᵢ) + σξ, with yᵢ ~ Bernoulli(μᵢ) and a standard normal ξ.

With K the cumulant generating function and any t > 0,

    P(S ≥ x) = 1/π ∫₀^∞ Re exp(K(t + iω) − (t + iω)x) / (t + iω) dω.

At the saddle point t the integrand has the size of the result, however small that is. The normal
term ends it at ω ≈ 5/σ. The trapezoid rule with the step 2π/L adds Σⱼ exp(jtL)·P(S ≥ x + jL) over
j ≠ 0, which Chernoff's bound holds down.
"""

import math

import numpy as np

from genetests._utils import Floats, inner, inner_vectorized, jit

_LOG_TOLERANCE = 14.0  # errors are below exp(−this) of Chernoff's bound
_REACH = 5.0  # in ωσ


@jit
def log_two_point_tails(a: Floats, mean: Floats, sd: float, x: float, most_work: float) -> float:
    """NaN if that takes more than `most_work` products, as where σ is next to nothing."""
    skew = 0.0
    for i in range(a.size):
        skew += mean[i] * (1.0 - mean[i]) * (1.0 - 2.0 * mean[i]) * a[i] ** 3
    steps, log_p = np.empty(a.size), -math.inf
    for sign in (1.0, -1.0):  # the heavier side first, beside which the other may not count
        for i in range(a.size):
            steps[i] = a[i] * (sign if skew >= 0.0 else -sign)
        side = _log_upper_tail(steps, mean, sd, x, log_p, most_work)
        if math.isnan(side):
            return side
        log_p = max(log_p, side) + math.log1p(math.exp(-abs(log_p - side)))
    return min(log_p, 0.0)


@inner
def _log_upper_tail(
    a: Floats, mean: Floats, sd: float, x: float, log_beside: float, most_work: float
) -> float:
    tilted = np.empty(a.size)
    t, low, high = 0.0, 0.0, math.inf
    _, slope, curvature = _tilt(a, mean, sd, t, tilted)
    # From the saddle point of a Poisson sum of unit steps, which is near and seldom too far.
    size = 0.0
    for i in range(a.size):
        size = max(size, abs(a[i]))
    t = (x + math.sqrt(x * x + 4.0 * curvature)) / (2.0 * curvature)
    t = math.log1p(t * size) / size
    for _ in range(100):  # K'(t) = x + 1/t, which need not be met closely
        cumulant, slope, curvature = _tilt(a, mean, sd, t, tilted)
        if cumulant - t * x < log_beside - _LOG_TOLERANCE:
            return -math.inf
        excess, rate = slope - x - 1.0 / t, curvature + 1.0 / (t * t)
        if excess * excess < 0.05 * rate:
            break
        low, high = (low, t) if excess > 0.0 else (t, high)
        t = min(t - excess / rate, 8.0 * t)
        if not low < t < high:
            t = math.sqrt(low * high) if low else 0.25 * high
    else:
        return math.nan
    log_bound = cumulant - t * x

    period, further = math.inf, min(t, 4.0 / math.sqrt(curvature))
    for _ in range(3):
        rise = _tilt(a, mean, sd, t + further, np.empty(a.size))[0] - cumulant - further * x
        period, further = min(period, (rise + _LOG_TOLERANCE) / further), further / 3.0
    step = 2.0 * math.pi / max(period, (_LOG_TOLERANCE - log_bound) / t)
    n_nodes = _REACH / sd / step
    if not n_nodes * (a.size + 20.0) <= most_work:
        return math.nan

    shift = t * sd * sd - x
    turns, phases = np.empty((2, a.size)), np.zeros((2, a.size))
    for i in range(a.size):
        shift -= a[i] * mean[i]
        turns[0, i], turns[1, i], phases[0, i] = math.cos(step * a[i]), math.sin(step * a[i]), 1.0
    total, factors = 0.5 / t, np.empty((2, a.size))
    for node in range(1, int(n_nodes) + 2):
        omega = node * step
        real, imaginary = _next_product(tilted, turns, phases, factors)
        # Re of that product × exp(iω·shift − ω²σ²/2)/(t + iω).
        cosine, sine = math.cos(omega * shift), math.sin(omega * shift)
        real, imaginary = real * cosine - imaginary * sine, real * sine + imaginary * cosine
        damping = math.exp(-0.5 * (omega * sd) ** 2) / (t * t + omega * omega)
        total += damping * (real * t + imaginary * omega)
    return log_bound + math.log(total * step / math.pi)


@inner
def _tilt(
    a: Floats, mean: Floats, sd: float, t: float, tilted: Floats
) -> tuple[float, float, float]:
    """K, K' and K'' at t; and the tilted chances, in `tilted`."""
    cumulant, slope, curvature, product = 0.5 * (sd * t) ** 2, sd * sd * t, sd * sd, 1.0
    for i in range(a.size):
        shift = t * a[i]
        decay = math.exp(-abs(shift))
        case = mean[i] * (1.0 if shift > 0.0 else decay)
        both = case + (1.0 - mean[i]) * (decay if shift > 0.0 else 1.0)
        tilted[i] = chance = case / both
        cumulant, product = cumulant + max(shift, 0.0) - shift * mean[i], product * both
        if product < 1e-250:  # one logarithm serves many terms
            cumulant, product = cumulant + math.log(product), 1.0
        slope += a[i] * (chance - mean[i])
        curvature += a[i] * a[i] * chance * (1.0 - chance)
    return cumulant + math.log(product), slope, curvature


@inner_vectorized
def _next_product(
    chances: Floats, turns: Floats, phases: Floats, factors: Floats
) -> tuple[float, float]:
    """Π (1 − π + π·exp(iωa)) at the next node. Rows are real and imaginary parts."""
    count = chances.size
    cosines, sines, real, imaginary = phases[0], phases[1], factors[0], factors[1]
    for i in range(count):
        cosine = cosines[i] * turns[0, i] - sines[i] * turns[1, i]
        sine = cosines[i] * turns[1, i] + sines[i] * turns[0, i]
        cosines[i], sines[i] = cosine, sine
        real[i], imaginary[i] = 1.0 - chances[i] + chances[i] * cosine, chances[i] * sine
    while count > 1:  # by halves, so that the products do not wait for each other
        half, count = count // 2, count - count // 2
        c, d = real[count:], imaginary[count:]
        for i in range(half):
            a, b = real[i], imaginary[i]
            real[i], imaginary[i] = a * c[i] - b * d[i], a * d[i] + b * c[i]
    return real[0], imaginary[0]
