"""The Markov chain on independent binary outcomes that flips one or two at a time."""

import math

import numpy as np

from genetests._utils import Bools, Floats, Rng, jit_vectorized
from .. import _walk
from .._event import ScoreEvent
from .._walk import Aim, Level, Particles, Tilt, new_stream, normalized, shortfall, uniforms
from ._tilted_outcomes import Proposals
from ._units import Units


class Flips:
    """A state is the number of cases, room for a list of them, and one bit for each unit.

    A score is u followed by the pooled samples' ξ.
    """

    blocks = 1

    def __init__(self, units: Units, event: ScoreEvent) -> None:
        self._units, self._proposals = units, Proposals(units, event)
        self.rows, self._odds = units.cumulants.rows, np.exp(units.log_odds)
        self._shares = 2.0 * (normalized(self._odds) + normalized(self._odds * units.squares))
        n, cases = units.chances.size, float(units.chances.sum())
        self.sweep = 32 + round(2 * cases)
        self.largest_step = math.sqrt(units.squares.max())
        # More cases than this have a probability far below 1e-400.
        self._room = min(n, round(cases + 50.0 * math.sqrt(cases)) + 400)
        self.state_bytes = 4 * self._room + n // 8 + 8 * units.offset.size

    def pick_shares(self, loadings: Floats | None) -> Floats:
        if loadings is None:
            return self._shares
        return self._shares + 2.0 * normalized(self._odds * loadings[: self._odds.size, 0] ** 2)

    def start(self, count: int, rng: Rng) -> Particles:
        states = np.zeros((count, 2 + self._room + self._odds.size // 32), np.int32)
        scores = np.hstack(self._units.draw(states, self._room, rng))
        return Particles(states, scores, np.zeros(count))

    def advance(self, particles: Particles, aim: Aim, level: Level, rng: Rng) -> float:
        return _advance(self.rows, self._odds, self._room, particles, aim, level, rng)

    def is_known(self, particles: Particles) -> Bools:
        return np.zeros(len(particles.scores), bool)

    def statistics(self, particles: Particles) -> Floats:
        chain, slot = np.nonzero(np.arange(self._room) < particles.states[:, :1])
        scores, cases = particles.scores[:, : self.rows.shape[1]], particles.states[chain, 1 + slot]
        return self._proposals.statistics(scores, chain, cases)

    def tilt(self, direction: Floats, target: Floats, rng: Rng) -> Tilt:
        return self._proposals.tilted(direction, target)

    def untilted_proposal(self) -> Tilt | None:
        return self._proposals.untilted()


@jit_vectorized
def _advance(
    rows: Floats,
    odds: Floats,
    room: int,
    particles: Particles,
    aim: Aim,
    level: Level,
    rng: Rng,
) -> float:
    """A move adds a case, removes one, does both, or nudges one ξ."""
    states, scores, theta = particles.states, particles.scores, level.theta
    pieces, axes, along, own, straight = aim.pieces, aim.axes, aim.along, aim.own, aim.straight
    picks, listed = aim.picks, aim.odds
    k, pooled, travelled, stream = rows.shape[1], len(rows) - odds.size, 0.0, new_stream(rng)
    heights, trial = np.empty(len(axes)), np.empty(len(axes))
    for p in range(len(states)):
        current = shortfall(pieces, own, straight, _walk.project(axes, scores[p], heights), heights)
        for _ in range(level.moves):
            stream, first, second = uniforms(stream)
            stream, third, fourth = uniforms(stream)
            kind, cases = int(third * (7 if pooled else 6)) // 2, states[p, 0]
            gain, loss = 1.0 if kind in (0, 2) else 0.0, 1.0 if kind in (1, 2) else 0.0
            new, slot = picks[int(first * picks.size)], 1 + int(second * cases)
            old = states[p, slot]
            is_case = states[p, 1 + room + (new >> 5)] >> (new & 31) & 1
            if (gain and (is_case or cases - loss >= room)) or (loss and not cases):
                continue
            forth = back = 1.0
            if gain:
                forth, back = listed[new] * (cases + 1 - loss), odds[new] * picks.size
            if loss:
                forth, back = forth * odds[old] * picks.size, back * listed[old] * cases
            if kind == 3:
                new = odds.size + int(first * pooled)
                gain = 0.6 * rng.standard_normal() - 0.2 * scores[p, k + new - odds.size]

            square = 0.0
            for j in range(k):
                square += (scores[p, j] + gain * rows[new, j] - loss * rows[old, j]) ** 2
            for m in range(trial.size):
                trial[m] = heights[m] + gain * along[new, 0, m] - loss * along[old, 0, m]
            proposed = shortfall(pieces, own, straight, square, trial)
            if not _walk.accepts(back, forth, theta * (proposed - current), fourth):
                continue
            for j in range(k):
                scores[p, j] += gain * rows[new, j] - loss * rows[old, j]
            for m in range(trial.size):
                heights[m] = trial[m]
            travelled += (proposed - current) ** 2
            current = proposed
            if loss:
                states[p, 1 + room + (old >> 5)] ^= 1 << (old & 31)
                states[p, slot], states[p, 0] = states[p, cases], cases - 1
            if kind == 3:
                scores[p, k + new - odds.size] += gain
            elif gain:
                states[p, 1 + room + (new >> 5)] ^= 1 << (new & 31)
                states[p, 0] += 1
                states[p, states[p, 0]] = new
        particles.shortfalls[p] = current
    return travelled
