"""The Markov chain on the outcomes of units, which changes one or two at a time."""

import math
from functools import partial

import numpy as np

from genetests._utils import (
    Array,
    Bools,
    Floats,
    Ints,
    Rng,
    inner,
    jit_vectorized,
    new_stream,
    uniforms,
)
from .. import _walk
from .._event import ScoreEvent
from .._walk import Aim, Level, Particles, Tilt, normalized, shortfall
from ._tilted_outcomes import Proposals
from ._units import Units, Ways

_ADD, _REMOVE, _SWAP, _NUDGE, _SHIFT = range(5)
_LONGEST_SHIFT = 12


class Flips:
    """A state is the number of cases, room for a list of their ways, and each unit's place in it.

    A score is u followed by the pooled samples' ξ.
    """

    blocks = 1

    def __init__(self, units: Units, event: ScoreEvent) -> None:
        self._units, self._proposals = units, Proposals(units, event)
        self.rows, self._odds = np.vstack([units.rows, units.pooled]), np.exp(units.ways.log_odds)
        self._shares = 2.0 * (normalized(units.chances) + normalized(units.chances * units.squares))
        n, cases = units.hazards.size, float(units.chances.sum())
        has_choices = self._odds.size > n
        kinds = 2 * [_ADD, _REMOVE, _SWAP] + [_NUDGE] * bool(len(units.pooled))
        # Adding and removing undo each other, so they must be proposed equally often.
        self._kinds = np.array(kinds + 2 * [_ADD, _REMOVE, _SHIFT] * has_choices)
        self.sweep = 32 + round(2 * cases) + 200 * has_choices
        self.largest_step = math.sqrt(units.squares[units.chances > 1e-15].max(initial=1e-300))
        # More cases than this have a probability far below 1e-400.
        self._room = min(n, round(cases + 50.0 * math.sqrt(cases)) + 400)
        self.state_bytes = 4 * (self._room + n) + 8 * units.offset.size
        self.move_work = _walk.move_work(
            len(self.rows), self.rows.shape[1], n_ways=self._odds.size - n
        )

    def pick_shares(self, loadings: Floats | None) -> Floats:
        if loadings is None:
            return self._shares
        ways = self._units.ways
        steps = ways.size * loadings[ways.row, 0]
        return self._shares + 2.0 * normalized(self._units.chances * steps**2)

    def start(self, count: int, rng: Rng) -> Particles:
        states = np.zeros((count, 1 + self._room + self._units.hazards.size), np.int32)
        scores = np.hstack(self._units.draw(states, self._room, rng))
        return Particles(states, scores, np.zeros(count))

    def advance(self, particles: Particles, aim: Aim, level: Level, rng: Rng) -> float:
        kernel = partial(_advance, self.rows, self._units.ways, self._odds, self._kinds, self._room)
        return _walk.in_brief_calls(kernel, self, particles, aim, level, rng)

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
    ways: Ways,
    odds: Floats,
    kinds: Ints,
    room: int,
    particles: Particles,
    aim: Aim,
    level: Level,
    rng: Rng,
) -> float:
    """A move adds a case, removes one, does both, shifts one to a nearby way, or nudges one ξ.

    A new case evicts one that is in its way.
    """
    states, scores, theta = particles.states, particles.scores, level.theta
    pieces, axes, along, own, straight = aim.pieces, aim.axes, aim.along, aim.own, aim.straight
    picks, listed, unit, seat = aim.picks, aim.odds, ways.unit, ways.seat
    k, travelled, stream = rows.shape[1], 0.0, new_stream(rng)
    pooled = scores.shape[1] - k
    heights, trial = np.empty(len(axes)), np.empty(len(axes))
    for p in range(len(states)):
        current = shortfall(pieces, own, straight, _walk.project(axes, scores[p], heights), heights)
        for _ in range(level.moves):
            stream, first, second = uniforms(stream)
            stream, third, fourth = uniforms(stream)
            kind, cases = kinds[int(third * kinds.size)], states[p, 0]
            gains, loses = kind != _REMOVE and kind != _NUDGE, kind != _ADD and kind != _NUDGE
            new, slot = picks[int(first * picks.size)], 1 + int(second * cases)
            if loses and not cases:
                continue
            if kind == _SHIFT:
                step = int(first * 2 * _LONGEST_SHIFT) - _LONGEST_SHIFT
                new = states[p, slot] + step + (step >= 0)
                if not 0 <= new < odds.size or unit[new] != unit[states[p, slot]]:
                    continue
            one, other = states[p, 1 + room + unit[new]], states[p, 1 + room + seat[new]]
            evicts = gains and bool(one or other)
            if evicts:
                if kind == _SWAP or (one and other and one != other):
                    continue
                slot, loses = max(one, other), True
            old = states[p, slot]
            if gains and (old == new if loses else cases >= room):
                continue
            forth, back = odds[old] if loses else 1.0, odds[new] if gains else 1.0
            if evicts and kind == _ADD:
                forth, back = forth * listed[new], back * listed[old]
            if gains and not evicts:
                forth, back = forth * listed[new] * (cases + 1 - loses), back * picks.size
            if loses and not evicts:
                forth, back = forth * picks.size, back * listed[old] * cases
            rising, gain = ways.row[new], ways.size[new] * gains
            falling, loss = ways.row[old], ways.size[old] * loses
            if kind == _NUDGE:
                which = int(first * pooled)
                rising = len(rows) - pooled + which
                gain = 0.6 * rng.standard_normal() - 0.2 * scores[p, k + which]

            square = 0.0
            for j in range(k):
                square += (scores[p, j] + gain * rows[rising, j] - loss * rows[falling, j]) ** 2
            for m in range(trial.size):
                trial[m] = heights[m] + gain * along[rising, 0, m] - loss * along[falling, 0, m]
            proposed = shortfall(pieces, own, straight, square, trial)
            if not _walk.accepts(back, forth, theta * (proposed - current), fourth):
                continue
            for j in range(k):
                scores[p, j] += gain * rows[rising, j] - loss * rows[falling, j]
            for m in range(trial.size):
                heights[m] = trial[m]
            travelled += (proposed - current) ** 2
            current = proposed
            if kind == _NUDGE:
                scores[p, k + pooled + rising - len(rows)] += gain
            _relist(states[p], ways, room, slot if loses else 0, new if gains else -1)
        particles.shortfalls[p] = current
    return travelled


@inner
def _relist(state: Array, ways: Ways, room: int, leaving: int, new: int) -> None:
    """Take out the case at the place `leaving`, if above 0, and put in `new`, if not −1."""
    if leaving:
        old, last = state[leaving], state[state[0]]
        state[1 + room + ways.unit[last]] = state[1 + room + ways.seat[last]] = leaving
        state[1 + room + ways.unit[old]] = state[1 + room + ways.seat[old]] = 0
        state[leaving] = last
        state[0] -= 1
    if new >= 0:
        state[0] += 1
        state[state[0]] = new
        state[1 + room + ways.unit[new]] = state[1 + room + ways.seat[new]] = state[0]
