"""Chains on the null given the event, started from many sides, and the modes that they reveal."""

from typing import NamedTuple

import numpy as np

from genetests._utils import Array, Floats, Ints, Rng
from ._event import ScoreEvent
from ._walk import COLD, Aim, Level, Particles, Walk, take_aims

# A chain that climbs too coldly picks up every tiny gain, and is slow to shed them.
_OUTWARDS = (100.0, 200.0, 400.0)
_ANNEALING = (10.0, 20.0, 40.0, 80.0, 160.0)
_INTO_EVENT = (400.0, 1e3, 3e3, 1e4, 1e5)
_LAST_CLIMBS = 20
_PATIENCE, _MOST_PATIENCE = 4, 60_000  # moves without a gain: times sweep², and at most
_BURN_IN = 2  # sweeps
_MOST_MODES = 100
_SAME_MODE = 0.8  # a cosine
_DIFFUSE = 0.8  # s at a chain's mean, below which the chain has no one direction


class Problem(NamedTuple):
    walk: Walk
    event: ScoreEvent
    observed: Floats
    seeds: Floats  # directions in which u may reach the event
    log_known: float  # the part of the probability that is not left to sampling

    @property
    def directions(self) -> Floats:
        seeds = self.seeds
        if self.observed.size > 1:
            seeds = np.vstack([self.observed, -self.observed, seeds])
        directions = self.event.gradient(seeds)
        return directions[directions.any(axis=1)]


class Chains:
    """One chain from each direction, but for any that fail to reach the event."""

    def __init__(self, problem: Problem, rng: Rng, most: int | None = None) -> None:
        self._walk, self._rng = problem.walk, rng
        walk, event, directions = problem.walk, problem.event, problem.directions[:most]
        particles = walk.start(len(directions), rng)
        for m, direction in enumerate(directions):
            (aim,) = take_aims(walk, event, direction[None], straight=True)
            self._climb(_subset(particles, slice(m, m + 1)), aim, _OUTWARDS)
        (self._aim,) = take_aims(walk, event, directions[:0])
        self._particles = self._enter(particles)

    def _enter(self, particles: Particles) -> Particles:
        """Those that reach the event, after a burn-in there."""
        walk = self._walk
        self._climb(particles, self._aim, _INTO_EVENT)
        # Near the edge of what the design allows, the last gain is one particular pair's swap.
        moves, patience = 2 * walk.sweep, min(_PATIENCE * walk.sweep**2, _MOST_PATIENCE)
        climbing = np.flatnonzero(particles.shortfalls)
        for _ in range(_LAST_CLIMBS):
            if not climbing.size:
                break
            some = _subset(particles, climbing)
            walk.advance(some, self._aim, Level(COLD, moves), self._rng)
            has_gained = some.shortfalls < particles.shortfalls[climbing] - 1e-12
            for whole, part in zip(particles, some, strict=True):
                whole[climbing] = part
            climbing = climbing[(some.shortfalls > 0.0) & (has_gained | (moves < patience))]
            moves = min(4 * moves, max(patience, moves))
        particles = _subset(particles, particles.shortfalls == 0.0)
        walk.advance(particles, self._aim, Level(COLD, _BURN_IN * walk.sweep), self._rng)
        return particles

    def _climb(self, particles: Particles, aim: Aim, thetas: tuple[float, ...]) -> None:
        for theta in thetas:
            self._walk.advance(particles, aim, Level(theta, 2 * self._walk.sweep + 200), self._rng)
            if not particles.shortfalls.any():
                return

    def renew(self, kept: Ints, scouts: int) -> None:
        """Go on with these chains, some perhaps twice, and add some that find their own way."""
        fresh = self._walk.start(scouts, self._rng)
        self._climb(fresh, self._aim, _ANNEALING)
        parts = zip(self._particles, self._enter(fresh), strict=True)
        self._particles = Particles(*(np.concatenate([old[kept], new]) for old, new in parts))

    def run(self, records: int) -> Floats:
        """The walk's statistics, as chains × records × values."""
        walk, trace = self._walk, []
        for _ in range(records):
            walk.advance(self._particles, self._aim, Level(COLD, walk.sweep), self._rng)
            trace.append(walk.statistics(self._particles))
        return np.stack(trace, axis=1)


def _subset(particles: Particles, which: Array | slice) -> Particles:
    return Particles(*(part[which] for part in particles))


def distinct_modes(event: ScoreEvent, chains: Floats) -> Floats:
    """The directions in which chains stayed, the observed one first."""
    means = chains[:, :, : event.linear.size].mean(axis=1)
    if event.linear.size == 1:
        means = chains[:, 0, :1]
    means = means[event.gauge(means) >= _DIFFUSE]
    directions = event.gradient(means)
    likeness = np.maximum(_cosines(means), _cosines(directions))
    distinct: list[int] = []
    for m in range(len(means)):
        if (likeness[m, distinct] < _SAME_MODE).all():
            distinct.append(m)
    return directions[distinct[:_MOST_MODES]]


def _cosines(vectors: Floats) -> Floats:
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return units @ units.T
