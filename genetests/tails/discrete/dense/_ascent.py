"""Tilts that are fitted to an event, and turned to its modes by mean-field iteration.

The tilt exp(θ·d·u) fits if its draws lie around the boundary: E s² = 1. At a mode, d is besides the
gradient of s at the tilt's own mean. Turning d to that gradient lowers the rate θ·d·mean − K.
"""

import math
from typing import NamedTuple

import numpy as np

from genetests._utils import Floats, Ints, jit_vectorized
from .._event import ScoreEvent
from ._chances import LabelLaw, find_chances

GOING, LOST = -1, -2
NEGLIGIBLE = 12.0  # a fall in log probability
_SETTLED = 0.15  # a gain in log probability
_NEAR, _FAR = 0.4, 2.0  # SDs between a tilt's draws and the boundary
_SAME = 1.0  # a symmetric Kullback–Leibler divergence
_TURNS_AHEAD = 6.0  # for which a tilt may go on gaining as it does


class Tilts(NamedTuple):
    directions: Floats
    thetas: Floats
    potentials: Floats  # tilts × strata × bins
    means: Floats  # of u
    log_normalizers: Floats  # K, up to a constant
    rates: Floats
    turns: Ints
    ends: Ints  # the tilt itself or an earlier one that it has joined, `GOING` or `LOST`

    @property
    def pulls(self) -> Floats:
        """φ = θ·d."""
        return self.thetas[:, None] * self.directions


@jit_vectorized
def ascend(
    law: LabelLaw,
    columns: Floats,
    squares: Floats,
    offset: Floats,
    event: ScoreEvent,
    tilts: Tilts,
    most_turns: int,
    is_turning: bool,
    budget: int,
    chances: Floats,
    by_row: Floats,
) -> int:
    """Go on for at most `budget` turns in all, and return how many were taken.

    `squares` is ‖row‖² and (ℓ·row)². `chances` and `by_row` keep the results of `find_chances` for
    as many tilts as they have room for.
    """
    directions, thetas, potentials, means, log_normalizers, rates, turns, ends = tilts
    (k, n), (strata, bins), (pieces, linear) = columns.shape, law.sizes.shape, event
    fields, h, best, taken = np.empty(n), np.empty((bins + 1, bins)), math.inf, 0
    for m in range(thetas.size):
        own, mean, direction = by_row[m % len(by_row)], means[m], directions[m]
        while ends[m] == GOING:
            if taken == budget:
                return taken
            theta, taken = thetas[m], taken + 1
            turns[m] += 1
            for i in range(n):
                fields[i] = 0.0
            for j in range(k):
                pull = theta * direction[j]
                for i in range(n):
                    fields[i] += pull * columns[j, i]
            cumulant, variance = find_chances(
                law, fields, potentials[m], chances[m % len(by_row)], own, h
            )
            square = along = pulled = 0.0
            for j in range(k):
                total = offset[j]
                for i in range(n):
                    total += own[0, i] * columns[j, i]
                mean[j], square, along = total, square + total * total, along + total * linear[j]
                pulled += theta * direction[j] * total
                cumulant += theta * direction[j] * offset[j]
            alpha = beta = level = 0.0
            for piece in range(len(pieces)):
                a, b = pieces[piece, 0], pieces[piece, 1 if along > 0.0 else 2]
                if a * square + b * along * along > level:
                    alpha, beta, level = a, b, a * square + b * along * along
            # E s² is s² at the mean, plus the variance across the direction.
            across, scale = 0.0, 1.0 / (theta * theta)
            for i in range(n):
                whole = alpha * squares[0, i] + beta * squares[1, i]
                across += own[1, i] * (whole - scale * fields[i] * fields[i])
            short = theta * (1.0 - math.sqrt(level + (across if across > 0.0 else 0.0)))
            gap = abs(short) / math.sqrt(variance if variance > 1.0 else 1.0)
            gain = theta * math.sqrt(level) - pulled if is_turning else 0.0
            log_normalizers[m], rates[m] = cumulant, pulled - cumulant + short

            if (gain < _SETTLED and gap < _NEAR) or turns[m] >= most_turns:
                ends[m] = m if gap < _FAR else LOST
            if is_turning:
                if not level > 0.0 or (
                    turns[m] > 2 and rates[m] - _TURNS_AHEAD * gain > best + NEGLIGIBLE
                ):
                    ends[m] = LOST
                for other in range(m):
                    if ends[other] == other:
                        divergence = 0.0
                        for j in range(k):
                            pull = theta * direction[j] - thetas[other] * directions[other, j]
                            divergence += pull * (mean[j] - means[other, j])
                        if divergence < _SAME:
                            ends[m] = other
            if ends[m] == GOING:
                growth = 1.0 + short / (variance if variance > 1e-3 else 1e-3)  # Newton's step
                growth = 2.0 if growth > 2.0 else growth if growth > 0.5 else 0.5
                thetas[m] *= growth
                for s in range(strata):
                    for c in range(bins):
                        potentials[m, s, c] *= growth
                for j in range(k if is_turning else 0):
                    direction[j] = (alpha * mean[j] + beta * along * linear[j]) / math.sqrt(level)
        if ends[m] == m and rates[m] < best:
            best = rates[m]
    return taken
