"""P(Σ wᵢ χ²(νᵢ, δᵢ) ≥ q) by inversion along the path of steepest descent.

With K the cumulant generating function and f(s) = K(s) − sq − log s, p = ∫ exp f(s) ds / 2πi.
On the path through the saddle point s₀ where f(s) = f(s₀) − t²/2, this is the Gaussian integral

    p = exp f(s₀) / π · ∫₀^∞ exp(−t²/2) Im s'(t) dt,

whose integrand neither oscillates nor depends on how small p is.
"""

import math

import numpy as np

from genetests._utils import Floats, inner, inner_vectorized, jit

_FIRST_STEP = 0.22
# The trapezoid rule converges geometrically: a sum that is this near to the sum over every
# second node has about nine digits.
_AGREEMENT = 2e-6
_REFINEMENTS = 8


@jit
def log_quadratic_tail(weights: Floats, df: Floats, noncentrality: Floats, q: float) -> float:
    """The natural logarithm of the tail probability, or NaN if the path is lost."""
    largest, smallest = 0.0, 0.0
    for weight in weights:
        largest, smallest = max(largest, weight), min(smallest, weight)
    if (smallest == 0.0 and q <= 0.0) or q == -math.inf:
        return 0.0
    if (largest == 0.0 and q >= 0.0) or q == math.inf:
        return -math.inf

    # In these units the first pole of K is at s = 1, if there is one.
    unit = 2.0 * largest if largest > 0.0 else -q
    s, gap = _saddle_point(weights, df, noncentrality, q, unit, largest > 0.0)

    # Around the saddle point f(s₀ + z) − f(s₀) = Σ [−h log(1 − az) + c az / (1 − az)] − q z,
    # where −log s is one more term. Rows of `terms` are a, h and c.
    terms = np.empty((3, weights.size + 1))
    log_peak = -s * (q / unit) - math.log(s)
    steepest = 1.0 / s
    for i in range(weights.size):
        rate = 2.0 * weights[i] / unit
        factor = _factor(rate, s, gap)
        terms[0, i] = rate / factor
        terms[1, i] = 0.5 * df[i]
        terms[2, i] = 0.5 * noncentrality[i] / factor
        log_peak += terms[2, i] * rate * s - terms[1, i] * math.log(factor)
        steepest = max(steepest, abs(terms[0, i]))
    terms[0, -1], terms[1, -1], terms[2, -1] = -1.0 / s, 1.0, 0.0

    # Rescale z so that f'' = 1, without squaring anything that could overflow.
    curvature = 0.0
    for i in range(terms.shape[1]):
        curvature += (terms[1, i] + 2.0 * terms[2, i]) * (terms[0, i] / steepest) ** 2
    scale = steepest * math.sqrt(curvature)
    for i in range(terms.shape[1]):
        terms[0, i] /= scale

    step = _FIRST_STEP
    for _ in range(_REFINEMENTS):
        fine, coarse = _trapezoid_sums(terms, q / unit / scale, step)
        if abs(fine - coarse) <= _AGREEMENT * fine:
            return min(0.0, log_peak - math.log(scale) + math.log(fine / math.pi))
        step *= 0.5
    return math.nan


@inner
def _factor(rate: float, s: float, gap: float) -> float:
    """1 − rate·s, which near the pole is known only through gap = 1 − s."""
    return (1.0 - rate) + rate * gap if rate > 0.0 else 1.0 - rate * s


@inner
def _saddle_point(
    weights: Floats, df: Floats, noncentrality: Floats, q: float, unit: float, has_pole: bool
) -> tuple[float, float]:
    """s₀ and 1 − s₀, by bracketed Newton steps in x = logit s (or log s, with no pole)."""
    low, high, x = -700.0, 700.0, 0.0
    s = gap = reach = 1.0
    for _ in range(200):
        gap = 1.0 / (1.0 + math.exp(x)) if has_pole else 1.0
        s = math.exp(x) * gap
        stretch = s * gap  # ds/dx; every sum below carries it, to stay in range
        rising, rising_slope = max(-q / unit, 0.0) * stretch, 0.0
        falling, falling_slope = max(q / unit, 0.0) * stretch + gap, gap * gap
        for i in range(weights.size):
            rate = 2.0 * weights[i] / unit
            inverse = 1.0 / _factor(rate, s, gap)
            a, c = rate * inverse * stretch, noncentrality[i] * inverse
            if rate > 0.0:
                rising += 0.5 * a * (df[i] + c)
                rising_slope += a * a * (0.5 * df[i] + c)
            else:
                falling -= 0.5 * a * (df[i] + c)
                falling_slope += a * a * (0.5 * df[i] + c)
        # f' = rising − falling, and the logarithm of their ratio is nearly linear in x.
        excess = math.log(rising / falling)
        if excess > 0.0:
            high = x
        else:
            low = x
        move = -excess / (rising_slope / rising + falling_slope / falling)
        if abs(move) < 1e-13 or high - low < 1e-13:
            break
        reach *= 2.0
        x += min(max(move, -reach), reach)
        if not low < x < high:
            x = 0.5 * (low + high)
    return s, gap


@inner
def _trapezoid_sums(terms: Floats, q: float, step: float) -> tuple[float, float]:
    """∫ exp(−t²/2) Im z'(t) dt over all nodes, and over every second one."""
    third_cumulant = 0.0
    for i in range(terms.shape[1]):
        third_cumulant += (2.0 * terms[1, i] + 6.0 * terms[2, i]) * terms[0, i] ** 3
    t, z, velocity, bend = 0.0, 0j, 1j, complex(third_cumulant / 3.0, 0.0)
    fine = coarse = 0.5
    for node in range(1, int(40.0 / step)):
        stride = step
        while t < node * step:
            stride = min(stride, 0.5 * abs(velocity) / abs(bend))
            target = node * step if t + 1.001 * stride >= node * step else t + stride
            guess = z + (target - t) * (velocity + 0.5 * (target - t) * bend)
            found, point, slope, curvature = _onto_path(terms, q, guess, target)
            if found:
                t, z, velocity = target, point, -target * _inverse(slope)
                bend = -(1.0 + curvature * velocity * velocity) * _inverse(slope)
            else:
                stride *= 0.5
            if not stride > 1e-7:
                return math.nan, math.nan
        damping = math.exp(-0.5 * t * t)
        fine += damping * velocity.imag
        if node % 2 == 0:
            coarse += damping * velocity.imag
        if damping * abs(velocity) < 1e-11 * fine:
            return fine * step, coarse * 2.0 * step
    return math.nan, math.nan


@inner
def _onto_path(
    terms: Floats, q: float, z: complex, t: float
) -> tuple[bool, complex, complex, complex]:
    """Halley's iteration for f(z) = −t²/2: success, the root, and f' and f'' there."""
    for _ in range(6):
        poles, slope, curvature, third = _rational_parts(terms, z)
        slope -= q
        residual = _logarithmic_part(terms, z) + poles - q * z + 0.5 * t * t
        # The product of the factors gives the phase only modulo π. The guess is far nearer.
        residual -= 1j * math.pi * np.rint(residual.imag / math.pi)
        if not (abs(residual.real) + abs(residual.imag) < 0.3 and z.imag > 0.0):
            break
        move = -residual * slope * _inverse(slope * slope - 0.5 * residual * curvature)
        z += move
        change = move * curvature * _inverse(slope)
        if max(abs(residual.real), abs(residual.imag), abs(change.real), abs(change.imag)) < 3e-4:
            return True, z, slope + move * (curvature + 0.5 * move * third), curvature
    return False, z, 0j, 0j


@inner_vectorized
def _rational_parts(terms: Floats, z: complex) -> tuple[complex, complex, complex, complex]:
    """Σ c az / (1 − az), and the first three derivatives of f + qz.

    With r = a/(1 − az) and g = c/(1 − az), those are Σ r(h + g), Σ r²(h + 2g) and Σ r³(2h + 6g).
    """
    pole_x = pole_y = first_x = first_y = second_x = second_y = third_x = third_y = 0.0
    for i in range(terms.shape[1]):
        a, h, c = terms[0, i], terms[1, i], terms[2, i]
        x, y = 1.0 - a * z.real, a * z.imag
        norm = 1.0 / (x * x + y * y)
        x, y = x * norm, y * norm  # 1/(1 − az)
        u, v, cx, cy = a * x, a * y, c * x, c * y
        pole_x, pole_y = pole_x + c * u, pole_y + c * v
        first_x, first_y = first_x + u * (h + cx) - v * cy, first_y + u * cy + v * (h + cx)
        uu, uv, hx = u * u - v * v, 2.0 * u * v, h + 2.0 * cx
        second_x, second_y = second_x + uu * hx - 2.0 * uv * cy, second_y + 2.0 * uu * cy + uv * hx
        u, v, hx = uu * u - uv * v, uu * v + uv * u, 2.0 * h + 6.0 * cx
        third_x, third_y = third_x + u * hx - 6.0 * v * cy, third_y + 6.0 * u * cy + v * hx
    poles = complex(pole_x * z.real - pole_y * z.imag, pole_x * z.imag + pole_y * z.real)
    return poles, complex(first_x, first_y), complex(second_x, second_y), complex(third_x, third_y)


@inner
def _logarithmic_part(terms: Floats, z: complex) -> complex:
    """−Σ h log(1 − az), with one logarithm for all terms of one or two degrees of freedom."""
    total, product = 0j, 1.0 + 0j
    for i in range(terms.shape[1]):
        factor = complex(1.0 - terms[0, i] * z.real, -terms[0, i] * z.imag)
        if terms[1, i] == 0.5:
            product *= factor
        elif terms[1, i] == 1.0:
            product *= factor * factor
        else:
            total -= _log_power(factor, terms[1, i])
        if not 1e-60 < abs(product.real) + abs(product.imag) < 1e60:
            total, product = total - _log_power(product, 0.5), 1.0 + 0j
    return total - _log_power(product, 0.5)


@inner
def _inverse(z: complex) -> complex:
    unit = 1.0 / (abs(z.real) + abs(z.imag))
    x, y = z.real * unit, z.imag * unit
    unit /= x * x + y * y
    return complex(x * unit, -y * unit)


@inner
def _log_power(z: complex, power: float) -> complex:
    """power·log z. numba's own logarithm and division are slow to compile."""
    log_modulus = 0.5 * math.log(z.real * z.real + z.imag * z.imag)
    return complex(power * log_modulus, power * math.atan2(z.imag, z.real))
