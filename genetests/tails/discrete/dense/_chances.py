"""The chance that row i takes a label of bin c, under null × exp(Σ fieldᵢ·labelᵢ).

It is in proportion to priorᵢ꜀·exp(fieldᵢ·value꜀ + potential꜀). Where labels are dealt without
replacement, Newton's method finds the potentials at which each bin is used up on average.
"""

import math
from typing import NamedTuple

from genetests._utils import Array, Floats, inner_vectorized

_MOST_STEPS = 12
_BALANCED = 0.3  # a squared Newton decrement, after which one step is enough
_LATTICE = 1.0 / (2.0 * math.pi)  # the variance at which a normal density is 1 at its mean


class LabelLaw(NamedTuple):
    """The null distribution of the labels."""

    log_priors: Floats  # bins × rows
    starts: Array  # each stratum's first row, and the end; unsigned, so that loops become SIMD
    values: Floats  # strata × bins: the mean label
    sizes: Floats  # strata × bins; all 1 if labels are not dealt
    is_dealt: bool


@inner_vectorized
def find_chances(
    law: LabelLaw, fields: Floats, potentials: Floats, chances: Floats, by_row: Floats, h: Floats
) -> tuple[float, float]:
    """The cumulant function, up to a constant, and the variance of Σ fieldᵢ·labelᵢ.

    Both allow for fixed sizes by the double saddlepoint, with the covariance H of the bins' counts.
    It improves `potentials`, and fills in `chances`, and in `by_row` each label's mean, variance
    and Σ꜀ chance². The last row of `by_row`, and `h`, of (bins + 1) × bins, are room for work.
    """
    log_priors, starts, values, sizes, is_dealt = law
    bins, cumulant, variance = len(chances), 0.0, 0.0
    means, variances, decided, total, step = by_row[0], by_row[1], by_row[2], by_row[3], h[bins]
    for s in range(len(sizes)):
        low, high, top = starts[s], starts[s + 1], decided
        for i in range(low, high):
            top[i], total[i] = -1e300, 0.0
        for c in range(bins):
            value, potential = values[s, c], potentials[s, c]
            for i in range(low, high):
                x = chances[c, i] = fields[i] * value + potential + log_priors[c, i]
                top[i] = x if x > top[i] else top[i]
        for c in range(bins):
            for i in range(low, high):
                chances[c, i] = _rough_exp(chances[c, i] - top[i])
                total[i] += chances[c, i]

        for _ in range(_MOST_STEPS if is_dealt else 0):
            decrement, inverse = 0.0, means
            for i in range(low, high):
                inverse[i], total[i] = 1.0 / total[i], 0.0
            # H = LDL' and L⁻¹·gap, row by row. Adding a part of the gap keeps a step short.
            for c in range(bins):
                filled = 0.0
                for i in range(low, high):
                    filled += chances[c, i] * inverse[i]
                step[c] = sizes[s, c] - filled
                diagonal = filled + 0.3 * abs(step[c]) + 1e-3
                for d in range(c + 1):
                    entry = diagonal if d == c else 0.0
                    for i in range(low, high):
                        entry -= chances[c, i] * chances[d, i] * inverse[i] * inverse[i]
                    for e in range(d):
                        entry -= h[e, c] * h[d, e]
                    h[d, c] = entry
                    if d < c:
                        h[c, d] = entry / h[d, d]
                        step[c] -= h[c, d] * step[d]
                decrement += step[c] * step[c] / h[c, c]
            for c in range(bins - 1, -1, -1):
                step[c] /= h[c, c]
                for d in range(c + 1, bins):
                    step[c] -= h[d, c] * step[d]
                potentials[s, c] += step[c]
                factor = math.exp(step[c])
                for i in range(low, high):
                    chances[c, i] *= factor
                    total[i] += chances[c, i]
            if decrement < _BALANCED:
                break

        for i in range(low, high):
            cumulant += top[i] + math.log(total[i])
            total[i], means[i], variances[i], decided[i] = 1.0 / total[i], 0.0, 0.0, 0.0
        for c in range(bins):
            value = values[s, c]
            for i in range(low, high):
                chance = chances[c, i] = chances[c, i] * total[i]
                means[i] += chance * value
                decided[i] += chance * chance
        for c in range(bins):
            value, covariance = values[s, c], 0.0
            for i in range(low, high):
                gap = value - means[i]
                variances[i] += chances[c, i] * gap * gap
                covariance += chances[c, i] * gap * fields[i]
                variance += chances[c, i] * gap * gap * fields[i] * fields[i]
            if is_dealt:
                for d in range(c):
                    covariance -= h[c, d] * step[d]
                step[c] = covariance
                variance -= covariance * covariance / h[c, c]
                cumulant -= sizes[s, c] * potentials[s, c] + 0.5 * math.log(h[c, c] + _LATTICE)
    return cumulant, variance


@inner_vectorized
def _rough_exp(x: float) -> float:
    """exp(x/256)²⁵⁶ by a cubic, for x ≤ 0. It is never 0, so that every outcome can be drawn."""
    x = (x if x > -50.0 else -50.0) * (1.0 / 256.0)
    x = 1.0 + x * (1.0 + x * (0.5 + x * (1.0 / 6.0)))
    for _ in range(8):
        x *= x
    return x
