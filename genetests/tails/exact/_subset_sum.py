"""P(the sum of m of n values, drawn without replacement, is at least s).

The values come as classes, in increasing order. Where one class makes the sum lumpy, as zeros do,
its hypergeometric count is summed over and the rest is solved in the same way. For few distinct
values that goes on to the end, and is exact. What is smooth is left to the double saddlepoint of
Skovgaard (1987), with Daniels' correction on a lattice.
"""

import math
from typing import NamedTuple

import numpy as np

from genetests._utils import Floats, Ints, inner, jit

_NEGLIGIBLE = -9.0  # the log share of a term
_TIE = 1e-7  # of the values' range; single precision must not pull ties apart
_MOST_SADDLEPOINTS = 3000
_FEW_OTHERS = 25.0  # the variance of the number of draws outside a class that many values share
_FEW_SWAPS = 1.5
_DEEPEST = 48
_FEW_CLASSES, _UNREMARKABLE, _STEEP = 8, 0.05, 1.2


class Urn(NamedTuple):
    values: Floats
    counts: Floats
    log_factorials: Floats
    spacing: float  # of a lattice that holds all the values, or 0


@jit
def log_subset_tail(urn: Urn, m: int, s: float) -> tuple[float, bool]:
    """Also whether it is exact. An s beyond the largest sum counts as that."""
    values, counts, log_factorials, _ = urn
    tie = _TIE * (values[-1] - values[0])
    s = min(s, _extreme_sum(urn, 0, values.size, m, True))
    rough = _roughly(urn, m, s) if values.size > _FEW_CLASSES else 0.0
    if rough > _UNREMARKABLE and math.isnan(_at_once(urn, 0, values.size, m, s, tie)):
        return math.log(min(rough, 1.0)), False
    chances, ends = np.empty(values.size), np.array([0, values.size])
    # One row for each class that is being summed over: see `_advance`.
    stack, depth, solved, is_exact = np.empty((_DEEPEST, 11)), 0, 0, True
    low, high = 0, values.size
    while True:
        log_p = _at_once(urn, low, high, m, s, tie)
        if math.isnan(log_p):
            ends[0], ends[1], solved = low, high, solved + 1
            log_p = _saddlepoint(urn, ends, np.full(1, float(m)), s, chances)
            may_split = depth < _DEEPEST and solved < _MOST_SADDLEPOINTS
            end = _lumpy_end(urn, low, high, chances) if may_split else -1
            if end >= 0:
                n = 0.0
                for j in range(low, high):
                    n += counts[j]
                least, most = max(m - (n - counts[end]), 0.0), min(float(m), counts[end])
                first = min(max(np.rint(counts[end] * chances[end]), least), most)
                row = stack[depth]
                row[0], row[1], row[2], row[3], row[4], row[5] = low, high, end, m, s, n
                row[6], row[7], row[8], row[9], row[10] = first, first, 1.0, -math.inf, -math.inf
                depth, log_p = depth + 1, math.nan
            else:
                is_exact = False
        while depth and not math.isnan(log_p):
            log_p = _advance(stack[depth - 1], counts, log_factorials, log_p)
            depth -= not math.isnan(log_p)
        if not depth:
            return min(log_p, 0.0), is_exact
        row = stack[depth - 1]
        low, high, end, drawn = int(row[0]), int(row[1]), int(row[2]), int(row[6])
        low, high = (low + 1, high) if end == low else (low, high - 1)
        m, s = int(row[3]) - drawn, row[4] - drawn * values[end]


@jit
def log_stratified_tail(urn: Urn, starts: Ints, sizes: Floats, s: float) -> float:
    """Stratum i has the classes from `starts[i]` on, and some but not all of it is drawn."""
    largest = smallest = log_share = 0.0
    for i in range(sizes.size):
        largest += _extreme_sum(urn, starts[i], starts[i + 1], int(sizes[i]), True)
        smallest += _extreme_sum(urn, starts[i], starts[i + 1], int(sizes[i]), False)
        log_share += _log_share_of_largest(urn, starts[i], starts[i + 1], int(sizes[i]))
    tie = _TIE * (largest - smallest)
    if s >= largest - tie or s <= smallest + tie:
        return log_share if s > smallest + tie else 0.0
    return max(_saddlepoint(urn, starts, sizes, s, np.empty(urn.values.size)), log_share)


@inner
def _roughly(urn: Urn, m: int, s: float) -> float:
    """By Edgeworth's series, given the count of the lowest class: close for a large p; or 0."""
    values, counts, log_factorials, spacing = urn
    n = mean = second = third = 0.0
    for j in range(1, values.size):
        n, mean = n + counts[j], mean + counts[j] * (values[j] - values[0])
    mean /= n
    for j in range(1, values.size):
        gap = values[j] - values[0] - mean
        second, third = second + counts[j] * gap**2 / n, third + counts[j] * gap**3 / n
    everyone, s, total = n + counts[0], s - 0.5 * spacing - m * values[0], 0.0
    centre = m * n / everyone
    reach = 2.0 + 4.0 * math.sqrt(centre * counts[0] * (everyone - m)) / everyone
    k, last = max(math.floor(centre - reach), m - counts[0], 0.0), min(centre + reach, m, n)
    log_chance = _log_choose(log_factorials, n, k) + _log_choose(log_factorials, counts[0], m - k)
    chance = math.exp(log_chance - _log_choose(log_factorials, everyone, m))
    while k <= last:
        variance = second * k * (n - k) / (n - 1.0)
        z = (s - k * mean) / math.sqrt(variance + 1e-300)
        if abs(z) < 5.0:
            skew = third / second * (n - 2.0 * k) / (n - 2.0) / math.sqrt(variance + 1e-300)
            density = math.exp(-0.5 * z * z) / math.sqrt(2.0 * math.pi)
            if abs(skew) > _STEEP and chance > 0.01:
                return 0.0
            tail = 0.5 * math.erfc(z / math.sqrt(2.0)) + density * skew * (z * z - 1.0) / 6.0
            total += chance * min(max(tail, 0.0), 1.0)
        total += chance * (z <= -5.0)
        chance, k = chance * (n - k) * (m - k) / ((k + 1.0) * (counts[0] - m + k + 1.0)), k + 1.0
    return total


@inner
def _advance(row: Floats, counts: Floats, log_factorials: Floats, log_rest: float) -> float:
    """Add the term of this count, and move to the next; or return the sum, if it is complete.

    The row has the range of classes, the class, m, s and n; the count, the first count and the way
    that it moves; and the sum and the last term. The rest's tail rises along way 1.
    """
    size, m, n, drawn = counts[int(row[2])], row[3], row[5], row[6]
    term = log_rest + _log_choose(log_factorials, size, drawn) - _log_choose(log_factorials, n, m)
    term += _log_choose(log_factorials, n - size, m - drawn)
    row[9] = (
        max(row[9], term) + math.log1p(math.exp(-abs(row[9] - term)))
        if term > -math.inf
        else row[9]
    )
    is_falling = term < row[10] or (row[8] < 0.0 and term == -math.inf)
    is_spent, row[10] = is_falling and not term > row[9] + _NEGLIGIBLE, term
    rising = -1.0 if row[2] == row[0] else 1.0
    least, most = max(m - (n - size), 0.0), min(m, size)
    row[6] = drawn + row[8] * rising
    if row[8] > 0.0 and (is_spent or not least <= row[6] <= most):
        row[6], row[8], row[10], is_spent = row[7] - rising, -1.0, math.inf, False
    return row[9] if is_spent or not least <= row[6] <= most else math.nan


@inner
def _log_choose(log_factorials: Floats, n: float, k: float) -> float:
    return log_factorials[int(n)] - log_factorials[int(k)] - log_factorials[int(n - k)]


@inner
def _extreme_sum(urn: Urn, low: int, high: int, m: int, is_largest: bool) -> float:
    total, left = 0.0, float(m)
    for step in range(high - low):
        j = high - 1 - step if is_largest else low + step
        taken = min(left, urn.counts[j])
        total, left = total + taken * urn.values[j], left - taken
        if not left:
            break
    return total


@inner
def _log_share_of_largest(urn: Urn, low: int, high: int, m: int) -> float:
    n = log_ways = 0.0
    for j in range(high - 1, low - 1, -1):
        if n < m < n + urn.counts[j]:
            log_ways = _log_choose(urn.log_factorials, urn.counts[j], m - n)
        n += urn.counts[j]
    return log_ways - _log_choose(urn.log_factorials, n, m)


@inner
def _at_once(urn: Urn, low: int, high: int, m: int, s: float, tie: float) -> float:
    """At or beyond the ends of the range, and for one value in or out; otherwise NaN."""
    if s <= _extreme_sum(urn, low, high, m, False) + tie:
        return 0.0
    largest = _extreme_sum(urn, low, high, m, True)
    if s >= largest - tie:
        return -math.inf if s > largest + tie else _log_share_of_largest(urn, low, high, m)
    n = total = enough = 0.0
    for j in range(low, high):
        n, total = n + urn.counts[j], total + urn.counts[j] * urn.values[j]
    if 1 < m < n - 1:
        return math.nan
    for j in range(low, high):
        enough += urn.counts[j] * ((urn.values[j] if m == 1 else total - urn.values[j]) >= s - tie)
    return math.log(enough / n)


@inner
def _lumpy_end(urn: Urn, low: int, high: int, chances: Floats) -> int:
    """The lowest or highest class, if the sum is lumpy until its count is known; or −1."""
    values, counts = urn.values, urn.counts
    n = swaps = mean = square = 0.0
    for j in range(low + 1, high):
        variance, gap = counts[j] * chances[j] * (1.0 - chances[j]), values[j] - values[low]
        n, swaps = n + counts[j], swaps + variance
        mean, square = mean + variance * gap, square + variance * gap * gap
    own = counts[low] * chances[low] * (1.0 - chances[low])
    top = counts[high - 1] * chances[high - 1] * (1.0 - chances[high - 1])
    if swaps + own < _FEW_SWAPS or high - low == 2:
        return low if counts[low] > counts[high - 1] else high - 1
    gap, centre = values[high - 1] - values[low], mean / (swaps + own)
    if top < 3.0 and top * (gap - centre) ** 2 > 0.7 * (square - mean * centre):  # an outlier
        return high - 1
    is_stepped = square - mean * mean / swaps < 0.25 * (mean / swaps) ** 2 and not urn.spacing
    is_few = min(swaps, own) < (_FEW_SWAPS * 4.0 if urn.spacing else _FEW_OTHERS)
    is_common = 3.0 * counts[low] >= n or (swaps < 4.0 and 4.0 * own >= swaps)
    return low if is_common and (is_few or is_stepped) else -1


@inner
def _saddlepoint(urn: Urn, starts: Ints, sizes: Floats, s: float, chances: Floats) -> float:
    """log P by r* = w + log(u/w)/w. `chances` get the tilted chance of each class.

    Newton's method on F = Σ count·log(1 + exp(a + t·x)) − Σ a·m − t·s, with an a for each stratum.
    """
    values, counts, _, spacing = urn
    s -= 0.5 * spacing
    # For each stratum: its mean, a, the step of a, and the weighted mean of x.
    state, at_null, log_null = np.zeros((sizes.size, 4)), 0.0, 0.0
    for i in range(sizes.size):
        n = 0.0
        for j in range(starts[i], starts[i + 1]):
            n, state[i, 0] = n + counts[j], state[i, 0] + counts[j] * values[j]
        share = sizes[i] / n
        state[i, 0], state[i, 1] = state[i, 0] / n, math.log(share / (1.0 - share))
        at_null -= n * (share * math.log(share) + (1.0 - share) * math.log1p(-share))
        log_null, s = log_null + math.log(n * share * (1.0 - share)), s - sizes[i] * state[i, 0]
    best, step, tilt = math.inf, 0.0, 0.0
    value = log_size = curvature = 0.0
    for _ in range(200):
        value, log_size, curvature, slope, gain = -tilt * s, 0.0, 0.0, -s, 0.0
        moves = np.empty((sizes.size, 2))
        for i in range(sizes.size):
            drawn = weight = first = second = 0.0
            for j in range(starts[i], starts[i + 1]):
                x = values[j] - state[i, 0]
                eta = state[i, 1] + tilt * x
                decay = math.exp(-abs(eta))
                chances[j] = (1.0 if eta > 0.0 else decay) / (1.0 + decay)
                variance = counts[j] * decay / (1.0 + decay) ** 2 + 1e-200
                value += counts[j] * (max(eta, 0.0) + math.log1p(decay))
                drawn, slope = drawn + counts[j] * chances[j], slope + counts[j] * chances[j] * x
                weight, first, second = (
                    weight + variance,
                    first + variance * x,
                    second + variance * x * x,
                )
            value, log_size = value - state[i, 1] * sizes[i], log_size + math.log(weight)
            moves[i, 0], moves[i, 1] = (sizes[i] - drawn) / weight, first / weight
            slope, gain = slope + moves[i, 0] * first, gain + moves[i, 0] ** 2 * weight
            curvature += max(second - first * first / weight, 1e-14 * second)
        if not value <= best + 1e-11 * at_null:  # go back half of the way
            step, tilt = 0.5 * step, tilt - 0.5 * step
            for i in range(sizes.size):
                state[i, 2] *= 0.5
                state[i, 1] -= state[i, 2]
            continue
        best, step, longest = value, -slope / curvature, 1e-300
        if gain + slope * slope / curvature < 1e-7:
            break
        for i in range(sizes.size):
            state[i, 2] = moves[i, 0] - step * moves[i, 1]
            reach = max(values[starts[i + 1] - 1] - state[i, 0], state[i, 0] - values[starts[i]])
            longest = max(longest, abs(state[i, 2]) + abs(step) * reach)
        scale = min(1.0, (4.0 + abs(tilt) * reach) / longest)
        step *= scale
        tilt += step
        for i in range(sizes.size):
            state[i, 2] *= scale
            state[i, 1] += state[i, 2]
    w = math.copysign(math.sqrt(2.0 * max(at_null - value, 0.0)), tilt)
    u = 2.0 * math.sinh(0.5 * tilt * spacing) / spacing if spacing else tilt
    u *= math.sqrt(curvature) * math.exp(0.5 * (log_size - log_null))
    return _log_normal_tail(w + math.log(u / w) / w if abs(w) > 0.05 else w)


@inner
def _log_normal_tail(z: float) -> float:
    if z < 30.0:
        return math.log(0.5 * math.erfc(z / math.sqrt(2.0)))
    return -0.5 * z * z - math.log(z * math.sqrt(2.0 * math.pi)) + math.log1p(-1.0 / (z * z))
