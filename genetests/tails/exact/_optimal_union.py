"""SKAT-O's event: the union over ρ of (1 − ρ)·y'Λy + ρ·(c'y)² ≥ q(ρ), for standard normal y.

Given z = c'y/‖c‖, every part is a bound on the same noncentral form y'Λy, so the union is the
lowest of those bounds, and its probability is one integral over z.
"""

import math

import numpy as np
from scipy import special

from genetests._utils import Floats, eigh, inner, jit
from ._quadratic import log_quadratic_tail

_TOLERANCE = 1e-5  # on the coarse rule's error; the fine rule's is far smaller
_WIDEST_PANEL = 2.0


def _clenshaw_curtis_weights(n: int) -> Floats:
    """For the nodes cos(jπ/n), as the weights that integrate Chebyshev polynomials exactly."""
    degree = np.arange(n + 1)
    integrals = np.zeros(n + 1)
    integrals[::2] = 2.0 / (1.0 - degree[::2] ** 2)
    polynomials = np.cos(np.outer(degree, degree) * np.pi / n)
    return np.linalg.solve(polynomials, integrals).astype(np.float64)


# These rules include the ends of a panel, where the integrand can rise very steeply.
_NODES = np.cos(np.arange(13) * np.pi / 12)
_FINE, _COARSE = _clenshaw_curtis_weights(12), _clenshaw_curtis_weights(6)


@inner
def central_log_tail(weights: Floats, q: float) -> float:
    return log_quadratic_tail(weights, np.ones(weights.size), np.zeros(weights.size), q)


@jit
def central_quantile(weights: Floats, log_p: float, q: float) -> float:
    """Where the tail of Σ wᵢχ²₁ (w ≥ 0) is exp(log_p), by bracketed secant steps from q."""
    low, high, largest = 0.0, math.inf, 0.0
    for i in range(weights.size):
        largest = max(largest, weights[i])
    slope = -0.5 / largest  # of log p, far out
    excess = central_log_tail(weights, q) - log_p
    for _ in range(200):
        if abs(excess) < 1e-8 * min(1.0, -log_p) + 1e-14 * -log_p or high - low < 1e-13 * q:
            break
        if excess > 0.0:
            low = q
        else:
            high = q
        moved = min(q - excess / slope, 4.0 * q)
        if not low < moved < high:
            moved = 0.5 * (low + high) if high < math.inf else 2.0 * q
        new_excess = central_log_tail(weights, moved) - log_p
        slope, q, excess = (new_excess - excess) / (moved - q), moved, new_excess
    return q


def log_union(eigenvalues: Floats, c: Floats, rhos: Floats, q: Floats, log_part: float) -> float:
    """`rhos` increase and end in 1. Each part has probability exp(`log_part`)."""
    length = float(np.linalg.norm(c))
    direction = c / length
    # The columns of a Householder reflection but one span what is orthogonal to c.
    mirror = direction.copy()
    mirror[-1] += math.copysign(1.0, mirror[-1])
    across = (np.eye(len(c)) - np.outer(mirror, mirror / abs(mirror[-1])))[:, :-1]
    weights, rotation = eigh(across.T * eigenvalues @ across)
    weights = np.maximum(weights, eigenvalues[0])  # interlacing, against rounding

    # y'Λy = Σ wᵢ(xᵢ + shiftᵢ·z)² + κz²
    shifts = (eigenvalues * direction) @ across @ rotation / weights
    kappa = 1.0 / (direction**2 / eigenvalues).sum()
    intercepts = q[:-1] / (1.0 - rhos[:-1])
    slopes = kappa + rhos[:-1] * length**2 / (1.0 - rhos[:-1])

    # Beyond `end` one of the bounds holds whatever x is.
    end = math.sqrt(min(q[-1] / length**2, (intercepts / slopes).min()))
    log_beyond = math.log(2.0) + special.log_ndtr(-end)
    within = _integrate(weights, shifts**2, intercepts, slopes, end, log_part)
    return min(0.0, log_part + math.log(within + math.exp(log_beyond - log_part)))


@jit
def _integrate(
    weights: Floats, shifts: Floats, intercepts: Floats, slopes: Floats, end: float, log_unit: float
) -> float:
    """∫ 2φ(z)·P(form ≥ min(intercept − slope·z²) | z) dz up to `end`, over exp(log_unit)."""
    df, noncentrality = np.ones(weights.size), np.empty(weights.size)
    heights = np.empty(_NODES.size)
    total, start, width = 0.0, 0.0, _WIDEST_PANEL
    while start < end:
        bound, kink = _lowest_bound(intercepts, slopes, start)
        stop = min(start + width, kink, end)
        for node in range(_NODES.size):
            z = 0.5 * (start + stop + (stop - start) * _NODES[node])
            for i in range(weights.size):
                noncentrality[i] = shifts[i] * z * z
            q = intercepts[bound] - slopes[bound] * z * z
            log_height = log_quadratic_tail(weights, df, noncentrality, q) - 0.5 * z * z
            heights[node] = math.exp(log_height - log_unit)
        fine = coarse = 0.0
        for node in range(_NODES.size):
            fine += _FINE[node] * heights[node]
            coarse += 0.0 if node % 2 else _COARSE[node // 2] * heights[node]
        scale = (stop - start) / math.sqrt(2.0 * math.pi)
        if abs(fine - coarse) * scale > _TOLERANCE and stop - start > 1e-12 * end:
            width = 0.5 * (stop - start)
        else:
            total += fine * scale
            start, width = stop, min(2.0 * width, _WIDEST_PANEL)
    return total


@inner
def _lowest_bound(intercepts: Floats, slopes: Floats, z: float) -> tuple[int, float]:
    """Which bound is lowest just past z, and where a steeper one next crosses it."""
    bound = 0
    while True:
        successor, kink = bound, math.inf
        for other in range(bound + 1, slopes.size):
            gap = max(intercepts[other] - intercepts[bound], 0.0)
            crossing = math.sqrt(gap / (slopes[other] - slopes[bound]))
            if crossing <= kink:
                successor, kink = other, crossing
        if kink > z:
            return bound, kink
        bound = successor
