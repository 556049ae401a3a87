"""Metropolis chains, side by side, for an event that is known only through its statistic.

The null is standard normal, and the statistic is called once for all chains. No gradient and no
boundary is known, so the chains reach the event by splitting (Au and Beck 2001): raise a
threshold, clone the chains above it, and let the clones drift apart.
"""

import math
from collections.abc import Callable

import numpy as np

from genetests._utils import Bools, Floats, Rng

_SURVIVORS = 0.2
_MOST_LEVELS = 1_500
_PATIENCE = 15  # rounds on a plateau
_ACCEPTANCE = 0.3


class Population:
    def __init__(self, margin: Callable[[Floats], Floats], points: Floats, rng: Rng) -> None:
        self._margin, self._rng = margin, rng
        self.points, self.margins = points.copy(), margin(points)
        self.log_level = 0.0  # the probability of the last threshold
        self._moves: list[Callable[[Floats], tuple[Floats, Bools | bool]]]
        self._moves = [self._shrink, self._turn, self._stretch]
        self._moves += [self._nudge, self._follow, self._swap]
        self._steps = [0.5] * len(self._moves)

    def climb(self) -> bool:
        """Raise the threshold until enough chains are in the event; False if it stalls."""
        n, threshold, stalls = len(self.points), -math.inf, 0
        rank = max(1, int(_SURVIVORS * n))
        for _ in range(_MOST_LEVELS):
            quantile = np.partition(self.margins, -rank)[-rank]
            if quantile >= 0.0:
                return True
            higher = self.margins[self.margins > self.margins.min()]
            if higher.size:
                threshold, stalls = min(max(quantile, higher.min()), 0.0), 0
                if threshold == 0.0:
                    return True
                self.log_level += math.log(self.clone(threshold, n) / n)
            elif (stalls := stalls + 1) > _PATIENCE:
                break
            self.move(threshold, rounds=1 + self.points.shape[1] // 40)
        return False

    def clone(self, threshold: float, n: int) -> int:
        """Make n chains of those at or above the threshold; returns how many those were."""
        survivors = np.flatnonzero(self.margins >= threshold)
        chosen = np.resize(self._rng.permutation(survivors), n)
        self.points, self.margins = self.points[chosen], self.margins[chosen]
        return survivors.size

    def move(self, threshold: float, rounds: int) -> None:
        """Each round makes every kind of move once, with steps of many sizes about a tuned one."""
        for _ in range(rounds):
            for kind, propose in enumerate(self._moves):
                steps = self._steps[kind] * self._rng.lognormal(0.0, 1.0, (len(self.points), 1))
                candidates, allowed = propose(steps)
                margins = self._margin(candidates)
                accepted = (margins >= threshold) & allowed
                np.copyto(self.points, candidates, where=accepted[:, None])
                np.copyto(self.margins, margins, where=accepted)
                tuned = self._steps[kind] * math.exp(2.0 * (accepted.mean() - _ACCEPTANCE))
                self._steps[kind] = min(tuned, 10.0)

    def _shrink(self, steps: Floats) -> tuple[Floats, bool]:
        """The preconditioned Crank–Nicolson move."""
        noise = self._rng.standard_normal(self.points.shape)
        return (self.points + steps * noise) / np.hypot(1.0, steps), True

    def _turn(self, steps: Floats) -> tuple[Floats, bool]:
        """A step on the sphere about the origin: far out, it can be much longer than any other."""
        moved = self.points + steps * self._rng.standard_normal(self.points.shape)
        stretch = np.sqrt(_squared_lengths(self.points) / _squared_lengths(moved))
        return moved * stretch[:, None], True

    def _stretch(self, steps: Floats) -> tuple[Floats, Bools]:
        n, d = self.points.shape
        logs = 0.1 * np.minimum(steps[:, 0], 5.0) * self._rng.standard_normal(n)
        log_ratio = d * logs - 0.5 * _squared_lengths(self.points) * np.expm1(2.0 * logs)
        return self.points * np.exp(logs)[:, None], log_ratio > -self._rng.standard_exponential(n)

    def _nudge(self, steps: Floats) -> tuple[Floats, bool]:
        """Crank–Nicolson on one coordinate, which a long step draws afresh."""
        n, d = self.points.shape
        moved, step = self.points.copy(), steps[:, 0]
        cells = np.arange(n), self._rng.integers(d, size=n)
        moved[cells] = (moved[cells] + step * self._rng.standard_normal(n)) / np.hypot(1.0, step)
        return moved, True

    def _follow(self, steps: Floats) -> tuple[Floats, Bools]:
        """Along the difference of two other chains, which lies within a thin event."""
        first, second = self.points[self._rng.integers(len(steps), size=(2, len(steps)))]
        moved = self.points + steps * (first - second)
        log_ratio = 0.5 * (_squared_lengths(self.points) - _squared_lengths(moved))
        return moved, log_ratio > -self._rng.standard_exponential(len(steps))

    def _swap(self, steps: Floats) -> tuple[Floats, bool]:
        """Exchange two coordinates, perhaps with their signs: a jump between symmetric modes."""
        n, d = self.points.shape
        rows, (first, second) = np.arange(n), self._rng.integers(d, size=(2, n))
        signs = self._rng.choice([1.0, -1.0], n)
        moved = self.points.copy()
        moved[rows, first] = signs * self.points[rows, second]
        moved[rows, second] = signs * self.points[rows, first]
        return moved, True


def _squared_lengths(points: Floats) -> Floats:
    return np.einsum("ij,ij->i", points, points)
