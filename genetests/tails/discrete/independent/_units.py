"""A score made of units that each draw one outcome, and draws whose cost follows the cases."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from genetests._utils import (
    Array,
    Floats,
    Ints,
    Rng,
    inner,
    jit,
    jit_vectorized,
    new_stream,
    uniforms,
)
from .._cumulants import Cumulants

_RARE = 0.1  # the share of samples that carry a feature


class Ways(NamedTuple):
    """The outcomes of each unit but its usual one. A unit that takes one of them is a case.

    A way may also take the `seat` of a later unit, which then has no outcome of its own: so an
    outlier displaces a carrier's residual. No two cases share a unit or a seat, and a state's
    probability is in proportion to the product of its cases' odds.
    """

    starts: Ints  # each unit's first way, and the end
    unit: Ints
    seat: Ints  # the way's own unit, if it takes no other
    row: Ints
    size: Floats  # the way adds this times its row to u
    log_odds: Floats

    @classmethod
    def of_two_points(cls, chances: Floats) -> "Ways":
        each, log_odds = np.arange(chances.size), np.log(chances / (1.0 - chances))
        return cls(np.arange(chances.size + 1), each, each, each, np.ones(chances.size), log_odds)


@dataclass(frozen=True)
class Units:
    """u = offset + Σ over cases of size·row + Σ ξⱼ·pooledⱼ, with ξⱼ ~ N(0, 1)."""

    rows: Floats
    ways: Ways
    pooled: Floats
    feature: Ints  # for a unit of two points, a rare feature that it carries; otherwise −1
    offset: Floats

    def log_weights(self, n_cases: Floats) -> Floats | float:
        """log(null / independent units), for a null that also has a say in the number of cases."""
        return 0.0

    @cached_property
    def squares(self) -> Floats:
        """Of the length of each way's step."""
        return np.einsum("ij,ij->i", self.rows, self.rows)[self.ways.row] * self.ways.size**2

    @cached_property
    def _untilted(self) -> tuple[Floats, Floats]:
        return weigh(self.ways, np.zeros(self.ways.unit.size))

    @property
    def hazards(self) -> Floats:
        return self._untilted[0]

    @property
    def chances(self) -> Floats:
        return self._untilted[1]

    @cached_property
    def log_total(self) -> float:
        """Of the odds of all states: Σ hazards, less the share of draws that seat two at once."""
        moves = self.ways.seat != self.ways.unit
        seat, chance = self.ways.seat[moves], self.chances[moves]
        log_clear = (
            np.log1p(-chance).sum() + np.log1p(np.bincount(seat, chance / (1 - chance))).sum()
        )
        return float(self.hazards.sum() + log_clear)

    def draw(self, states: Array, room: int, rng: Rng) -> tuple[Floats, Floats]:
        """u and ξ under the null. Unless `states` has no columns, it is filled as `Flips` says."""
        normal = rng.standard_normal((len(states), len(self.pooled)))
        scores = self.offset + normal @ self.pooled
        _draw(self.rows, self.ways, self._lottery, room, states, scores, rng)
        return scores, normal

    @cached_property
    def _lottery(self) -> "Lottery":
        return lottery_of(self.ways, self.hazards, self.chances)


def cumulants_beside(
    pooled: Floats, rows: Floats, second: Floats, third: Floats, largest: Floats, counts: Floats
) -> Cumulants:
    """Of the rows, followed by the pooled ones, which are normal."""
    ones, zeros = np.ones(len(pooled)), np.zeros(len(pooled))
    pairs = (rows, pooled), (second, ones), (third, zeros), (largest, zeros), (counts, ones)
    return Cumulants(*map(np.concatenate, pairs))


def rare_features(raw: Floats, n_samples: int) -> Ints:
    """For each row, the rare feature of which it has most, or −1."""
    rare = np.abs(raw) * (np.count_nonzero(raw, axis=0) < _RARE * n_samples)
    return np.where(rare.any(axis=1), rare.argmax(axis=1), -1)


@jit
def weigh(ways: Ways, shifts: Floats) -> tuple[Floats, Floats]:
    """With these added to the log odds: −log P(usual) of each unit, and the chance of each way.

    That is for units that draw in turn, so a way's odds are divided by the total of its seat's.
    """
    starts, seat, log_odds = ways.starts, ways.seat, ways.log_odds
    hazards, chances = np.zeros(starts.size - 1), np.empty(shifts.size)
    for unit in range(hazards.size - 1, -1, -1):
        top = total = 0.0
        for way in range(starts[unit], starts[unit + 1]):
            chances[way] = log_odds[way] + shifts[way] - hazards[seat[way]]
            top = max(top, chances[way])
        for way in range(starts[unit], starts[unit + 1]):
            chances[way] = np.exp(chances[way] - top)
            total += chances[way]
        hazards[unit] = top + np.log(total + np.exp(-top)) if top else np.log1p(total)
        total += np.exp(-top)
        for way in range(starts[unit], starts[unit + 1]):
            chances[way] /= total
    return hazards, chances


class Lottery(NamedTuple):
    hazard: Floats  # −log P(no case up to and including each unit)
    guide: Ints
    before: Floats  # the sum of the chances of a way and those before it in its unit


@jit
def lottery_of(ways: Ways, hazards: Floats, chances: Floats) -> Lottery:
    before, hazard = chances.copy(), hazards.copy()
    for unit in range(1, hazard.size):
        hazard[unit] += hazard[unit - 1]
    for way in range(1, before.size):
        if ways.unit[way] == ways.unit[way - 1]:
            before[way] += before[way - 1]
    return Lottery(hazard, guide_table(hazard), before)


@inner
def guide_table(hazard: Floats) -> Ints:
    """The first unit that reaches each of n equal parts of the cumulative hazard."""
    n, i = hazard.size, 0
    guide, scale = np.zeros(n + 1, np.int64), n / hazard[-1] if n else 0.0
    for part in range(n + 1):
        while i < n - 1 and hazard[i] * scale < part - 1e-6:
            i += 1
        guide[part] = i
    return guide


@inner
def next_case(hazard: Floats, guide: Ints, reached: float) -> int:
    """The unit in which the cumulative hazard passes `reached`, or n."""
    n = hazard.size
    if not n or reached >= hazard[n - 1]:
        return n
    i = guide[int(reached * (n / hazard[n - 1]))]
    while hazard[i] <= reached:
        i += 1
    return i


@inner
def draw_cases(
    ways: Ways, lottery: Lottery, taken_in: Ints, turn: int, cases: Ints, found: int, rng: Rng
) -> int:
    """Add to the `found` cases, leaping from one to the next, so that a control costs nothing.

    Units whose `taken_in` is `turn` are passed over. Gives the new count, or −1 for a void draw.
    """
    (hazard, guide, before), starts, seat = lottery, ways.starts, ways.seat
    stream = new_stream(rng) if before.size > hazard.size else np.uint64(0)
    unit = next_case(hazard, guide, rng.standard_exponential())
    while unit < hazard.size:
        if taken_in[unit] != turn:
            way, last = starts[unit], starts[unit + 1] - 1
            stream, uniform, _ = uniforms(stream)
            wanted = uniform * before[last]
            while way < last:
                middle = (way + last) >> 1
                way, last = (middle + 1, last) if before[middle] < wanted else (way, middle)
            if taken_in[seat[way]] == turn:
                return -1
            cases[found], taken_in[seat[way]], found = way, turn, found + 1
        unit = next_case(hazard, guide, hazard[unit] + rng.standard_exponential())
    return found


@jit_vectorized
def _draw(
    rows: Floats, ways: Ways, lottery: Lottery, room: int, states: Array, scores: Floats, rng: Rng
) -> None:
    n, turn = lottery.hazard.size, 0
    cases, taken_in = np.empty(n, np.int64), np.zeros(n, np.int64)
    for p in range(len(scores)):
        found = -1
        while found < 0:
            turn += 1
            found = draw_cases(ways, lottery, taken_in, turn, cases, np.int64(0), rng)  # type: ignore[arg-type]
        for case in range(found):
            way = cases[case]
            row, size = ways.row[way], ways.size[way]
            for j in range(rows.shape[1]):
                scores[p, j] += size * rows[row, j]
            if states.shape[1]:
                states[p, 0], states[p, 1 + case] = found, way
                states[p, 1 + room + ways.unit[way]] = 1 + case
                states[p, 1 + room + ways.seat[way]] = 1 + case
