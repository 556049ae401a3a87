"""Distributions on a few hundred points, for a residual and for sums of 2, 4, 8, ... of them."""

from typing import NamedTuple

import numpy as np
from scipy import special

from genetests._utils import Floats, Ints, jit

_NARROWEST_BIN = 0.05  # in SDs
_WIDEST_BIN = 0.25  # in normal scores z
_STEEPEST_BIN = 3.0  # the fall in log probability across it; a tilt there is then off by 1%


class Law(NamedTuple):
    """The first point is the usual one. `blocks` says to which part of a score each point adds."""

    values: Floats
    chances: Floats
    blocks: Ints

    @classmethod
    def of(cls, values: Floats, chances: Floats, log_smallest: float, fine: bool = False) -> "Law":
        """These points, binned; without any that are less likely than exp(`log_smallest`)."""
        order = np.argsort(values)
        values, chances = values[order], chances[order]
        starts = _bins(values, chances, _WIDEST_BIN / (3.0 if fine else 1.0))
        values, chances = _two_points_each(values, chances, starts)
        kept = np.flatnonzero(chances > np.exp(log_smallest))
        usual = chances[kept].argmax()
        kept = np.append(kept[usual], np.delete(kept, usual))
        return cls(values[kept], chances[kept] / chances[kept].sum(), np.zeros(kept.size, np.int64))

    def doubled(self, log_smallest: float) -> "Law":
        """Of the sum of two draws. All terms are positive, so the tails keep their digits."""
        one, other = np.triu_indices(self.values.size)
        chances = self.chances[one] * self.chances[other] * (1 + (one != other))
        kept = chances > np.exp(log_smallest - 5.0)
        return Law.of((self.values[one] + self.values[other])[kept], chances[kept], log_smallest)


def _bins(values: Floats, chances: Floats, width: float) -> Ints:
    """The first point of each: bins are even in the normal score, and finer far out."""
    centered = values - values @ chances
    cells = np.floor(centered / (_NARROWEST_BIN * np.sqrt(centered**2 @ chances) + 1e-300))
    starts = np.flatnonzero(np.diff(cells, prepend=-np.inf))
    masses = np.add.reduceat(chances, starts)
    below, above = np.cumsum(masses), np.cumsum(masses[::-1])[::-1]
    z = -special.ndtri(np.minimum(np.minimum(below, above) - 0.5 * masses, 0.5))
    knee = _STEEPEST_BIN / width
    steps = np.where(z < knee, z, 0.5 * (knee + z * z / knee)) / width
    return starts[np.diff(np.floor(np.where(below < above, -steps, steps)), prepend=-np.inf) != 0]


def _two_points_each(values: Floats, chances: Floats, starts: Ints) -> tuple[Floats, Floats]:
    """Gauss's rule, which keeps each bin's mass and three moments, and a bin of two as it is."""
    sizes, mass = np.diff(starts, append=values.size), np.add.reduceat(chances, starts)
    shares = chances / np.repeat(mass, sizes)
    mean = np.add.reduceat(shares * values, starts)
    gaps = values - np.repeat(mean, sizes)
    second, third = (np.add.reduceat(shares * gaps**power, starts) for power in (2, 3))
    is_spread = second > 1e-18 * (values**2 @ chances)
    second = np.where(is_spread, second, 1.0)
    lean = 0.5 * third / second
    reach = np.sqrt(lean**2 + second)
    upper = np.where(is_spread, 0.5 - 0.5 * lean / reach, 0.0)
    points = np.column_stack([mean + (lean - reach) * is_spread, mean + lean + reach])
    return points.ravel(), np.column_stack([mass * (1.0 - upper), mass * upper]).ravel()


class AliasTables(NamedTuple):
    """Laws side by side, from which a draw takes one step (Walker 1977).

    A uniform picks a point, which stands if a second one is below its `cutoff`.
    """

    starts: Ints
    cutoff: Floats
    values: Floats  # two for each point: its own, and its alias's
    blocks: Ints  # likewise

    @classmethod
    def of(cls, laws: list[Law]) -> "AliasTables":
        starts = np.cumsum([0, *(law.values.size for law in laws)])
        values, chances, blocks = map(np.concatenate, zip(*laws, strict=True))
        cutoff, alias = pair_up(chances, starts)
        pairs = np.column_stack([np.arange(alias.size), alias]).ravel()
        return cls(starts, cutoff, values[pairs], blocks[pairs])


@jit
def pair_up(chances: Floats, starts: Ints) -> tuple[Floats, Ints]:
    """Vose's method: each point below the mean chance is topped up by one above it."""
    cutoff, alias, stack = chances.copy(), np.arange(chances.size), np.arange(chances.size)
    for law in range(starts.size - 1):
        first, end = starts[law], starts[law + 1]
        low, high = first, end  # the stack holds the poor before `low`, and the rich from `high`
        for point in range(first, end):
            cutoff[point] *= end - first
            if cutoff[point] < 1.0:
                stack[low], low = point, low + 1
            else:
                stack[high - 1], high = point, high - 1
        while low > first and high < end:
            poor, rich = stack[low - 1], stack[high]
            alias[poor], cutoff[rich] = rich, cutoff[rich] + cutoff[poor] - 1.0
            if cutoff[rich] < 1.0:
                stack[low - 1], high = rich, high + 1
            else:
                low -= 1
    return cutoff, alias
