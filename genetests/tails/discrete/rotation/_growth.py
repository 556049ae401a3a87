"""A Haar matrix grown row by row (the subgroup algorithm), under a tilt towards the maximum of Q.

With y the first n = min(a − 1, c) coordinates of a uniform unit vector in a dimensions, row a turns
O into [O·R; y'], where R = (I − yy')^½ = I − κyy' and κ = 1/(1 + √(1 − y'y)). While a ≤ c, a column
completes it. With A = O'ΛO − λ_a·I and M = diag(μ) − μ_a·I, the shortfall D = max Q − Q grows by

    2κ·y'AMy − κ²·(y'Ay)(y'My) ≈ y'AMy,

so A is all that a particle needs to keep, and D is never the difference of two large numbers.
Particles at row a stand for the null tilted by exp(−θ_a·D + η_a·tr(AM)²/2).
"""

import math
from typing import NamedTuple

import numpy as np

from genetests._utils import Floats, Ints, Rng, jit_vectorized
from .._work import spend

_SMALLEST_PIVOT = 0.5  # sym(AM) can be slightly indefinite, and any positive pivot is valid
_EXAMPLES = 8


class Spectra(NamedTuple):
    """λ, with its zeros, and μ, both decreasing."""

    rows: Floats
    columns: Floats


class Schedule(NamedTuple):
    """For each row, θ, η, and b of the proposal for its unit vector."""

    tilts: Floats
    bends: Floats
    scales: Floats


class Grown(NamedTuple):
    """The mean of exp(log_weights)·f(D) is unbiased for the null's mean of f(D)."""

    shortfalls: Floats
    log_weights: Floats
    founders: Ints  # each particle's ancestor at the first row
    examples: Floats  # for each row, the A of a few particles
    scales: Floats  # for each row, the next iterate of b = E‖z‖²


def grow(spectra: Spectra, schedule: Schedule, count: int, rng: Rng) -> Grown:
    """Sequential Monte Carlo, resampling systematically when half of the sample is lost."""
    d, c = spectra.rows.size, spectra.columns.size
    forms, shortfalls, log_weights = np.zeros((count, c, c)), np.zeros(count), np.zeros(count)
    founders, examples, scales = np.arange(count), np.zeros((d, _EXAMPLES, c, c)), np.ones(d)
    shown = np.arange(_EXAMPLES) * (count // _EXAMPLES)
    for row in range(1, d):
        spend(count * (100.0 + c**3))
        n, tilt, bend = min(row, c), schedule.tilts[row], schedule.bends[row]
        columns = spectra.columns[:n] - (spectra.columns[row] if row < c else 0.0)
        drop = spectra.rows[row - 1] - spectra.rows[row]
        normals, rest = rng.standard_normal((count, n)), rng.chisquare(row + 1 - n, count)
        stiffness = (tilt / schedule.scales[row], bend / schedule.scales[row])
        step = _add_row(forms, drop, columns, stiffness, row + 1, normals, rest)
        shortfalls += step[0]
        log_weights += step[1]

        potentials = 0.5 * bend * step[2] - tilt * shortfalls
        tilted = log_weights + potentials
        top = tilted.max()
        weights = np.exp(tilted - top)
        total = weights.sum()
        scales[row], examples[row] = step[3] @ weights / total, forms[shown]
        if row < d - 1 and total**2 < 0.5 * count * (weights @ weights):
            marks = (np.arange(count) + rng.random()) * (total / count)
            kept = np.searchsorted(np.cumsum(weights)[:-1], marks)
            forms, shortfalls, founders = forms[kept], shortfalls[kept], founders[kept]
            log_weights = top + math.log(total / count) - potentials[kept]
    return Grown(shortfalls, log_weights, founders, examples, scales)


@jit_vectorized
def _add_row(
    forms: Floats,
    drop: float,
    columns: Floats,
    stiffness: tuple[float, float],
    dimension: int,
    normals: Floats,
    rest: Floats,
) -> Floats:
    """Update each A in place. Rows of the result: D's growth, log(null/proposal), tr(AM), ‖z‖².

    The unit vector v = z/‖z‖ is angular Gaussian, of density |P|^½·(v'Pv)^(−a/2). Its precision P
    is I + (2θ/b)·sym(AM) on y and I on the other coordinates, whose sum of squares is `rest`.
    """
    count, n = normals.shape
    step, root, y, image = np.empty((4, count)), np.empty((n, n)), np.empty(n), np.empty(n)
    for p in range(count):
        square, determinant, before, after = 0.0, 1.0, rest[p], rest[p]
        for i in range(n):
            forms[p, i, i] += drop
        for i in range(n):  # P = root·root'
            for j in range(i + 1):
                ama = 0.0
                for m in range(n):
                    ama += forms[p, i, m] * columns[m] * forms[p, j, m]
                entry = (stiffness[0] * forms[p, i, j] + stiffness[1] * ama) * (
                    columns[i] + columns[j]
                )
                for m in range(j):
                    entry -= root[i, m] * root[j, m]
                if j < i:
                    root[i, j] = entry / root[j, j]
                else:
                    root[i, i] = math.sqrt(max(1.0 + entry, _SMALLEST_PIVOT))
            determinant *= root[i, i]
        for i in range(n - 1, -1, -1):
            entry = normals[p, i]
            for j in range(i + 1, n):
                entry -= root[j, i] * y[j]
            y[i] = entry / root[i, i]
            before, after = before + normals[p, i] ** 2, after + y[i] ** 2

        for i in range(n):
            y[i] /= math.sqrt(after)
        last = math.sqrt(rest[p] / after)
        kappa, yay, ymy, yamy = 1.0 / (1.0 + last), 0.0, 0.0, 0.0
        for i in range(n):
            entry = 0.0
            for j in range(n):
                entry += forms[p, i, j] * y[j]
            image[i] = entry
            yay += y[i] * entry
            ymy += y[i] * columns[i] * y[i]
            yamy += y[i] * columns[i] * entry
        for i in range(n):
            if n < forms.shape[1]:
                forms[p, i, n] = forms[p, n, i] = image[i] - kappa * yay * y[i]
                forms[p, n, n] = yay
            image[i] = kappa * (image[i] - 0.5 * kappa * yay * y[i])
        for i in range(n):  # RAR
            for j in range(n):
                forms[p, i, j] -= image[i] * y[j] + y[i] * image[j]
                square += forms[p, i, j] ** 2 * columns[i] * columns[j]
        step[0, p] = kappa * (2.0 * yamy - kappa * yay * ymy)
        step[1, p] = 0.5 * dimension * math.log(before / after) - math.log(determinant)
        step[2, p], step[3, p] = square, after
    return step
