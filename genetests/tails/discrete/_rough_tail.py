"""A rough log P(Q ≥ q) for Q = (1 − ρ)‖u‖² + ρ(ℓ·u)², by the likeliest of three ways to get there.

All of u moves as a normal vector would; or one feature or the leading axis leaps while the rest
follow in the mean; or many rows each add their own square to Q. The first is the normal part of
the tail, and the other two are its skewed part.
"""

import math
from typing import NamedTuple

import numpy as np

from genetests._utils import Floats, inner, jit
from genetests.tails.exact import central_log_tail
from ._sums import Sums, binomial_root

_TOLERANCE = 5e-11  # relative, of √q; well inside what an event takes for a tie
_NEAR = 1e-6  # the longest relative step that is trusted without a look at where it ends
_LEAST_AT_MEAN = -1.15  # no Σ wᵢχ²₁ is less likely to pass its mean than χ²₁ is
_NEGLIGIBLE = 80.0  # a gap in z² that leaves a normal tail below the rounding of another


class RoughTails(NamedTuple):
    """For each ρ. Sums are followed by their negatives, but for the diagonal."""

    eigenvalues: Floats  # ρ × k
    features: Sums  # the elements of u
    gains: Floats  # ρ × k: what a unit of each adds to √Q
    axes: Sums  # u along the leading axis of each Q
    growth: Floats  # of the rest of Q, for each unit along that axis
    diagonal: Sums  # the rows' own squares
    at_mean: Floats  # the normal part at the mean of Q; NaN until it is needed


@jit
def equally_rare(tails: RoughTails, values: Floats) -> Floats:
    """Where each tail is as small as the least is at `values`. That one keeps its value exactly."""
    normal, skewed, level = np.empty(values.size), np.empty(values.size), 0.0
    for j in range(values.size):
        normal[j] = _log_part(tails, j, True, values[j])
        skewed[j] = _log_part(tails, j, False, values[j])
        level = min(level, max(normal[j], skewed[j]))

    thresholds = np.empty(values.size)
    for j in range(values.size):
        # Both parts decrease, so the greater of them meets the level where the later one does.
        is_normal, q, height = normal[j] >= skewed[j], values[j], max(normal[j], skewed[j])
        if height > level:
            q = _crossing(tails, j, is_normal, level, q, height)
            height = _log_part(tails, j, not is_normal, q)
        if height > level:
            q = _crossing(tails, j, not is_normal, level, q, height)
        thresholds[j] = q
    return thresholds


@inner
def _crossing(
    tails: RoughTails, j: int, is_normal: bool, level: float, q: float, height: float
) -> float:
    """Where a part falls to `level` from its `height` at q, by bracketed secant steps.

    They are taken in √q and √(−log p), in which a normal tail is nearly a straight line, and
    from the third point on they are corrected to inverse quadratic interpolation.
    """
    target, x = math.sqrt(-level), math.sqrt(q)
    low, high, excess = x, math.inf, math.sqrt(-height) - target
    # Newton's divided differences of x by the excess. The first is that of a far normal tail.
    slope, bend = math.sqrt(2.0 * tails.eigenvalues[j, -1]), 0.0
    last_excess = excess
    for step in range(300):
        correction = bend * excess * last_excess
        moved = x - slope * excess + correction
        is_inside = low <= moved <= high and moved < math.inf and slope > 0.0
        # The normal part is smooth, so the correction bounds the error. The other has corners.
        error = correction if is_normal and step > 1 else moved - x
        if step and is_inside and abs(error) <= _TOLERANCE * x and abs(moved - x) <= _NEAR * x:
            return max(moved * moved, q)
        if high - low <= _TOLERANCE * low:
            break
        # Steps that have not ended by the twelfth are creeping along one end of the bracket.
        if not is_inside or (step > 12 and step % 2):
            moved = 0.5 * (low + high) if high < math.inf else 2.0 * low + 1e-150
        new_excess = math.sqrt(-_log_part(tails, j, is_normal, moved * moved)) - target
        if new_excess == 0.0:
            return max(moved * moved, q)
        if new_excess < 0.0:
            low = moved
        else:
            high = moved
        new_slope = (moved - x) / (new_excess - excess)
        bend = (new_slope - slope) / (new_excess - last_excess) if step else 0.0
        x, slope, excess, last_excess = moved, new_slope, new_excess, excess
    return max(low * low, q)


@inner
def _log_part(tails: RoughTails, j: int, is_normal: bool, q: float) -> float:
    eigenvalues, mean = tails.eigenvalues[j], 0.0
    if is_normal:
        log_p = central_log_tail(eigenvalues, q)
        return -math.inf if math.isnan(log_p) else log_p
    for eigenvalue in eigenvalues:
        mean += eigenvalue
    if q <= mean:
        return -math.inf
    variance, third, reach = tails.diagonal
    many = _log_normal_tail(binomial_root(variance[j], third[j], reach[j], q - mean))
    log_p, stretch = max(_log_leaps(tails, j, q - mean), many), math.sqrt(math.sqrt(q / mean))
    if log_p <= _LEAST_AT_MEAN * stretch:
        return log_p
    # The cap keeps the function decreasing where the sum over features is no longer small.
    if math.isnan(tails.at_mean[j]):
        tails.at_mean[j] = central_log_tail(eigenvalues, mean)
    return min(log_p, tails.at_mean[j] * stretch)


@inner
def _log_leaps(tails: RoughTails, j: int, excess: float) -> float:
    """The log of the summed chances that one leap takes Q this far above its mean."""
    n_rhos, k = tails.gains.shape
    roots = np.empty(2 * k + 2)
    variance, third, reach = tails.features
    for i in range(2 * k):
        gain = tails.gains[j, i if i < k else i - k]
        own = variance[i] * gain**2
        roots[i] = binomial_root(own, third[i] * gain**3, reach[i] * gain, math.sqrt(excess + own))
    variance, third, reach = tails.axes
    for side in range(2):
        i, half_growth = j + side * n_rhos, max((0.5 - side) * tails.growth[j], 0.0)
        needed = excess + variance[i]
        distance = needed / (math.sqrt(needed + half_growth**2) + half_growth)
        roots[2 * k + side] = binomial_root(variance[i], third[i], reach[i], distance)

    nearest = math.inf
    for root in roots:
        nearest = min(nearest, root)
    log_largest, total = _log_normal_tail(nearest), 0.0
    for root in roots:
        if root * root <= nearest * nearest + _NEGLIGIBLE:
            total += math.exp(_log_normal_tail(root) - log_largest)
    return log_largest + math.log(total)


@inner
def _log_normal_tail(z: float) -> float:
    """log Φ(−z), by Laplace's continued fraction for Mills' ratio where erfc would underflow."""
    if z < 35.0:
        return math.log(0.5 * math.erfc(z * math.sqrt(0.5)))
    inverse_ratio = z + 1.0 / (z + 2.0 / (z + 3.0 / (z + 4.0 / (z + 5.0 / z))))
    return -0.5 * z * z - math.log(inverse_ratio * math.sqrt(2.0 * math.pi))
