"""Half-planes and wedges under a standard bivariate normal or Student distribution.

By Plackett's identity a wedge's probability grows with its opening θ at the rate S(R)/2π, where
S(r) = P(|Y| > r) and R is the apex's distance from the origin. So

    p = P(the strip that is left at θ = 0) + ∫₀^opening S(R(θ)) dθ / 2π,

a sum of positive terms. In y = log tan(θ/2) the integrand is log-concave.
"""

import math

import numpy as np

from genetests._utils import inner, jit, jit_brief, log_sum

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_NEGLIGIBLE = 30.0  # a fall of the log integrand below its peak
_FALL_PER_PANEL = 5.0


@jit
def log_wedge(h1: float, h2: float, opening: float, df: float) -> float:
    """log P(a₁·Y ≥ h₁, a₂·Y ≥ h₂) for unit normals at the angle π − opening. Normal: df = inf."""
    if math.isinf(h1) or math.isinf(h2):
        return log_half_plane(max(h1, h2), df)
    strip = _log_strip(max(h1, h2), -min(h1, h2), df) if h1 + h2 < 0.0 else -math.inf
    if _is_negligible(max(abs(h1), abs(h2)), df, beside=strip):
        return strip
    return min(0.0, log_sum(strip, _log_sweep(0.5 * (h1 + h2), 0.5 * (h1 - h2), opening, df)))


@jit_brief
def log_half_plane(h: float, df: float) -> float:
    """log P(Y₁ ≥ h)."""
    if math.isinf(h) or (h < 0.0 and _is_negligible(-h, df, beside=0.0)):
        return -math.inf if h > 0.0 else 0.0
    if math.isinf(df) and abs(h) < 35.0:
        smaller = math.log(0.5 * math.erfc(abs(h) / math.sqrt(2.0)))
    elif df >= 20.0 and 0.0 < abs(h) < 3.0:  # most genes of a scan, for which a sweep is slow
        smaller = math.log(0.5 - math.exp(_log_narrow_strip(0.0, abs(h), df)))
    else:
        smaller = _log_sweep(abs(h), 0.0, math.pi, df)
    return smaller if h >= 0.0 else math.log1p(-math.exp(smaller))


@inner
def _log_strip(low: float, high: float, df: float) -> float:
    """log P(low ≤ Y₁ ≤ high), for high ≥ |low|."""
    outer = log_half_plane(low, df)
    if _is_negligible(high, df, beside=outer):
        return outer
    fall = log_half_plane(high, df) - outer
    if fall < -0.1:
        return outer + math.log(-math.expm1(fall))
    return _log_narrow_strip(low, high, df)  # the difference would cancel


@inner
def _log_narrow_strip(low: float, high: float, df: float) -> float:
    """By one Gauss–Legendre panel on the density."""
    power, constant = 1.0 + 1.0 / df, -0.5 * math.log(2.0 * math.pi)
    if df > 300.0:  # Stirling's series, where the two gamma functions would cancel
        constant += 1.0 / (24.0 * df * df**2) - 0.25 / df
    else:
        constant += math.lgamma(0.5 * df + 0.5) - math.lgamma(0.5 * df) - 0.5 * math.log(0.5 * df)
    start, total = _log_beyond_radius(abs(low), df), 0.0
    for i in range(_NODES.size):
        point = low + 0.5 * (high - low) * (1.0 + _NODES[i])
        total += _WEIGHTS[i] * math.exp(power * (_log_beyond_radius(abs(point), df) - start))
    return constant + power * start + math.log(0.5 * (high - low) * total)


@inner
def _is_negligible(radius: float, df: float, beside: float) -> bool:
    """Whether all that lies beyond this radius is lost in the rounding of exp(beside)."""
    return _log_beyond_radius(radius, df) < beside - 40.0


@inner
def _log_beyond_radius(r: float, df: float) -> float:
    """log S(r)."""
    if math.isinf(df):
        return -0.5 * r * r
    if r > 1e150:
        return -df * math.log(r / math.sqrt(df))
    return -0.5 * df * math.log1p(r * r / df)


@inner
def _log_integrand(y: float, a: float, b: float, df: float) -> float:
    """log[S(R) dθ/dy], with R² = (a²/x² + b²)(1 + x²) and x = tan(θ/2)."""
    x = math.exp(y)
    radius = math.hypot(a / x, b) * math.sqrt(1.0 + x * x)
    return _log_beyond_radius(radius, df) + math.log(2.0 * x / (1.0 + x * x))


@inner
def _peak(a: float, b: float, end: float, df: float) -> float:
    """Where the integrand is largest on y ≤ end, by bisection on the sign of its slope."""
    low, high = min(-700.0, end), end
    for _ in range(52):
        y = 0.5 * (low + high)
        x = math.exp(y)
        inner, outer = abs(a) / x, abs(b) * x
        size = max(inner, outer, abs(a), abs(b), 1.0)
        pull = (inner / size) ** 2 - (outer / size) ** 2
        radius_squared = ((inner / size) ** 2 + (b / size) ** 2) * (1.0 + x * x)
        drag = (x * x - 1.0) / (x * x + 1.0) * (1.0 / size**2 + radius_squared / df)
        if pull > drag or math.isinf(inner):
            low = y
        else:
            high = y
    return high


@inner
def _log_sweep(a: float, b: float, opening: float, df: float) -> float:
    """log ∫ S(R) dθ / 2π, by Gauss–Legendre panels that march outwards from the peak."""
    if opening <= 0.0:
        return -math.inf
    end = math.log(math.tan(0.5 * min(opening, math.pi)))
    peak = _peak(a, b, end, df)
    top = _log_integrand(peak, a, b, df)
    if top < -1e13:
        return top  # the width of the peak is lost in the rounding of its height
    total = 0.0
    for direction in (-1.0, 1.0):
        y, level, width = peak, top, 0.5
        while level > top - _NEGLIGIBLE and (direction < 0.0 or y < end):
            stop = min(y + direction * width, end)
            next_level = _log_integrand(stop, a, b, df)
            if level - next_level > _FALL_PER_PANEL and width > 1e-12:
                width *= 0.5
                continue
            for i in range(_NODES.size):
                point = y + 0.5 * (stop - y) * (1.0 + _NODES[i])
                height = math.exp(_log_integrand(point, a, b, df) - top)
                total += 0.5 * abs(stop - y) * _WEIGHTS[i] * height
            y, level, width = stop, next_level, min(2.0 * width, 1.0)
    return top + math.log(total / (2.0 * math.pi))
