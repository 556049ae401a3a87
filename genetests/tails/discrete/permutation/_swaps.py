"""Random permutations, and the Markov chain that swaps two labels."""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from genetests._utils import Array, Bools, Floats, Ints, Rng, jit_vectorized, new_stream, uniforms
from .. import _walk
from .._bins import Bins
from .._walk import Aim, Level, Particles, Tilt, normalized, shortfall
from .._work import at_once, spend
from ._design import PermutationDesign, Side
from ._matching import TiltedMatching


class _LabelTable(NamedTuple):
    picks: Ints  # labels, each listed as often as it should be proposed
    odds: Floats  # how often that is
    ranges: Ints  # for each row, the first of its stratum's picks and their number


def shuffle(design: PermutationDesign, count: int, keep_states: bool, rng: Rng) -> Particles:
    states = np.empty((count, 2 * design.starts[-1] * keep_states), np.int32)
    scores = np.tile(design.offset, (count, 1))
    _shuffle(design.rows, design.labels, design.by_rows, design.starts, states, scores, rng)
    return Particles(states, scores, np.zeros(count))


class Swaps:
    """A state lists the label of each row, and then the row of each label."""

    def __init__(self, design: PermutationDesign) -> None:
        self._design = design
        rows, labels = design.rows, design.labels
        self.rows, self.blocks = rows.values, labels.values.shape[1]
        self.sweep = 16 + min(2 * int(design.leading.active.sum()), rows.group.size)
        self.state_bytes = 8 * (rows.group.size + design.offset.size)
        self.move_work = _walk.move_work(design.rows.active.sum(), self.rows.shape[1], self.blocks)

        self._row_squares = design.cumulants.squares[rows.group]
        label_squares = (labels.centered() ** 2).sum(axis=1)[labels.group]
        self.largest_step = float(np.sqrt(self._row_squares.max() * label_squares.max()))
        picks, odds = _walk.pick_table(1.5 * normalized(label_squares))
        bounds, stratum = np.searchsorted(picks, design.starts), rows.stratum[rows.group]
        ranges = np.column_stack([bounds[stratum], np.diff(bounds)[stratum]])
        self._label_table = _LabelTable(picks, odds, ranges)

    @cached_property
    def _bins(self) -> Bins:
        return Bins.of(self._design.by_position[1], self._design.starts)

    def pick_shares(self, loadings: Floats | None) -> Floats:
        rows, shares = self._design.rows, normalized(self._row_squares)
        if loadings is None:
            return 2.0 * shares
        squares = (rows._replace(values=loadings).centered() ** 2).sum(axis=1)
        return shares + 1.5 * normalized(squares[rows.group])

    def start(self, count: int, rng: Rng) -> Particles:
        batch = at_once(work := self._design.draw_work + 5.0 * self._design.starts[-1])
        parts = []
        for done in range(0, count, batch):
            spend(min(batch, count - done) * work)
            parts.append(shuffle(self._design, min(batch, count - done), True, rng))
        return Particles(*map(np.concatenate, zip(*parts, strict=True)))

    def advance(self, particles: Particles, aim: Aim, level: Level, rng: Rng) -> float:
        rows, labels = self._design.rows, self._design.labels
        kernel = partial(_advance, rows, labels, self._label_table)
        return _walk.in_brief_calls(kernel, self, particles, aim, level, rng)

    def is_known(self, particles: Particles) -> Bools:
        return self._design.is_known(particles.scores, particles.states)

    def statistics(self, particles: Particles) -> Floats:
        return particles.scores.copy()

    def tilt(self, direction: Floats, target: Floats, rng: Rng) -> Tilt:
        return TiltedMatching(self._design, self._bins, direction, target, rng)

    def untilted_proposal(self) -> Tilt | None:
        return None


@jit_vectorized
def _shuffle(
    row_side: Side,
    label_side: Side,
    by_rows: bool,
    starts: Ints,
    states: Array,
    scores: Floats,
    rng: Rng,
) -> None:
    """Fisher–Yates within strata. It stops after the active positions: the rest are all alike."""
    leading, other_side = (row_side, label_side) if by_rows else (label_side, row_side)
    fixed_group, active, moving_group = leading.group, leading.active, other_side.group
    rows, labels = row_side.values, label_side.values
    n, k, stream = starts[-1], rows.shape[1], new_stream(rng)
    partner, blocks = np.empty(n, np.int64), scores.reshape(len(scores), labels.shape[1], k)
    for i in range(n):
        partner[i] = i
    for p in range(len(scores)):
        for s in range(active.size):
            for i in range(starts[s], starts[s] + active[s]):
                stream, uniform, _ = uniforms(stream)
                other = i + int(uniform * (starts[s + 1] - i))
                partner[i], partner[other] = partner[other], partner[i]
                fixed, moving = fixed_group[i], moving_group[partner[i]]
                row, label = (fixed, moving) if by_rows else (moving, fixed)
                for block in range(labels.shape[1]):
                    factor = labels[label, block]
                    for j in range(k):
                        blocks[p, block, j] += factor * rows[row, j]
        for i in range(states.shape[1] // 2):
            row, label = (i, partner[i]) if by_rows else (partner[i], i)
            states[p, row], states[p, n + label] = label, row


@jit_vectorized
def _advance(
    row_side: Side,
    label_side: Side,
    label_table: _LabelTable,
    particles: Particles,
    aim: Aim,
    level: Level,
    rng: Rng,
) -> float:
    """A move picks a row and a label, the influential ones more often, and matches them."""
    rows, row_group = row_side.values, row_side.group
    labels, label_group = label_side.values, label_side.group
    states, scores, theta = particles.states, particles.scores, level.theta
    pieces, axes, along, own, straight = aim.pieces, aim.axes, aim.along, aim.own, aim.straight
    row_picks, row_odds = aim.picks, aim.odds
    label_picks, odds, ranges = label_table.picks, label_table.odds, label_table.ranges
    n, k, travelled, stream = row_group.size, rows.shape[1], 0.0, new_stream(rng)
    heights, trial = np.empty(len(axes)), np.empty(len(axes))
    blocks = scores.reshape(len(scores), labels.shape[1], k)
    screening = theta if own and labels.shape[1] == 1 else 0.0
    for p in range(len(states)):
        current = shortfall(pieces, own, straight, _walk.project(axes, scores[p], heights), heights)
        for _ in range(level.moves):
            stream, first, second = uniforms(stream)
            stream, third, fourth = uniforms(stream)
            row = row_picks[int(first * row_picks.size)]
            label = label_picks[ranges[row, 0] + int(second * ranges[row, 1])]
            old_label, old_row = states[p, row], states[p, n + label]
            a, b = row_group[row], row_group[old_row]
            new, old = label_group[label], label_group[old_label]
            climb = (labels[new, 0] - labels[old, 0]) * (along[a, 0, own] - along[b, 0, own])
            against = _walk.odds_against(screening, current, climb)
            if third * against + ((a == b) | (new == old)) >= 1.0:
                continue
            square = 0.0
            for block in range(labels.shape[1]):
                change = labels[new, block] - labels[old, block]
                for j in range(k):
                    square += (blocks[p, block, j] + change * (rows[a, j] - rows[b, j])) ** 2
                for m in range(trial.size):
                    before = trial[m] if block else heights[m]
                    trial[m] = before + change * (along[a, block, m] - along[b, block, m])
            proposed = shortfall(pieces, own, straight, square, trial)
            w, old_w, v, old_v = row_odds[row], row_odds[old_row], odds[label], odds[old_label]
            forth = (w * v + old_w * old_v) * _walk.odds_against(screening, proposed, -climb)
            back = (w * old_v + old_w * v) * against
            if _walk.accepts(back, forth, theta * (proposed - current), fourth):
                for block in range(labels.shape[1]):
                    change = labels[new, block] - labels[old, block]
                    for j in range(k):
                        blocks[p, block, j] += change * (rows[a, j] - rows[b, j])
                for m in range(trial.size):
                    heights[m] = trial[m]
                states[p, row], states[p, n + label] = label, row
                states[p, old_row], states[p, n + old_label] = old_label, old_row
                travelled += (proposed - current) ** 2
                current = proposed
        particles.shortfalls[p] = current
    return travelled
