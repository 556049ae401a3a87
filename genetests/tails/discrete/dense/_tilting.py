"""Fitting tilts and drawing from them, in compiled calls that are each brief."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from genetests._utils import Array, Bools, Floats, Ints, Rng
from .._event import ScoreEvent
from .._work import at_once, spend
from ._ascent import GOING, Tilts, ascend
from ._dealing import deal
from ._labelling import Labelling

HANDS = 16  # draws in a round
_MOST_TURNS, _MOST_FITS = 30, 6
_FIRST_FIELD = 1.5  # the most, as the root mean square of a label's SD times its field
_TABLE_VALUES = 1_000_000
_LABEL_VALUES = 120_000


class Hits(NamedTuple):
    """The draws that fell in the event."""

    scores: Floats
    labels: Floats  # if they are kept
    owners: Ints  # their tilts
    log_ratios: Floats  # of null/proposal
    is_known: Bools


class Tilter:
    def __init__(self, labelling: Labelling, event: ScoreEvent) -> None:
        self.labelling, self.event, rows = labelling, event, labelling.rows
        self._squares = np.array([labelling.squares, (rows @ event.linear) ** 2])
        self._columns = np.ascontiguousarray(rows.T)
        bins = len(labelling.law.log_priors)
        self._turn_work = rows.size + len(rows) * (20.0 + bins * (6.0 + bins / 2))
        self.draw_work = rows.size / 10 + len(rows) * (10.0 + bins)
        if labelling.deck.size * HANDS > _LABEL_VALUES:  # the hands' decks leave the cache
            self.draw_work += 15.0 * len(rows)

    def from_seeds(self, seeds: Floats, before: Tilts | None) -> Tilts:
        """Those before, and one that has ascended from each seed."""
        labelling, directions = self.labelling, self.event.gradient(seeds)
        spreads = (directions @ self._columns) ** 2 @ labelling.variances
        directions, spreads = directions[spreads > 0.0], spreads[spreads > 0.0]
        thetas = np.maximum(1.0 - directions @ labelling.mean, 1e-3) / spreads
        thetas = np.minimum(thetas, _FIRST_FIELD * np.sqrt(len(labelling.rows) / spreads))
        tilts = _new_tilts(directions, thetas, np.zeros((thetas.size, *labelling.law.sizes.shape)))
        tilts = joined(before, tilts) if before else tilts
        self._ascend(tilts, _MOST_TURNS, is_turning=True)
        return tilts

    def towards(self, scores: Floats, like: Tilts) -> Tilts:
        """A tilt along the gradient at each score, starting from a like one."""
        tilts = _new_tilts(self.event.gradient(scores), like.thetas, like.potentials)
        self._ascend(tilts, _MOST_FITS)
        return tilts

    def hits(self, tilts: Tilts, rounds: Ints, keeps_labels: bool, rng: Rng) -> Hits:
        """Of `HANDS` draws for each of a tilt's rounds."""
        labelling, parts = self.labelling, []
        for owners, labels, log_ratios in self._draws(tilts, rounds, rng):
            scores = labels @ labelling.rows + labelling.offset
            inside = np.flatnonzero(self.event.gauge(scores) >= 1.0)
            known = labelling.known
            is_known = known.holds(scores, labels) if known else np.zeros(len(scores), bool)
            kept = labels[inside if keeps_labels else inside[:0]]
            own = owners[inside // HANDS], log_ratios[inside], is_known[inside]
            parts.append((scores[inside], kept, *own))
        return Hits(*map(np.concatenate, zip(*parts, strict=True)))

    def _draws(self, tilts: Tilts, rounds: Ints, rng: Rng) -> Iterator[tuple[Ints, Floats, Floats]]:
        """A few rounds at a time: their tilts, and each draw's labels and log(null/proposal)."""
        law, deck, n = self.labelling.law, self.labelling.deck, len(self.labelling.rows)
        stratum = np.searchsorted(law.starts.astype(np.int64), np.arange(n), side="right")
        step = min(max(1, _TABLE_VALUES // law.log_priors.size), at_once(self._turn_work))
        batch = max(1, _LABEL_VALUES // (HANDS * n))
        for first in range(0, rounds.size, step):
            some = _new_tilts(*(part[first : first + step] for part in tilts[:3]))
            chances, by_row = self._ascend(some, 1, room=some.thetas.size)
            # Rows whose choice is nearly made go first: the rule of `deal` suits undecided rows.
            orders = np.argsort(2.0 * stratum - by_row[:, 2], axis=1)
            owners = np.repeat(np.arange(len(chances)), rounds[first : first + step])
            for start in range(0, owners.size, batch):
                turns = owners[start : start + batch]
                spend(HANDS * turns.size * self.draw_work)
                labels, log_ratios = np.empty((n, turns.size, HANDS)), np.zeros((turns.size, HANDS))
                deal(law, deck, chances, orders, turns, labels, log_ratios, rng)
                yield first + turns, labels.reshape(n, -1).T, log_ratios.ravel()

    def _ascend(
        self, tilts: Tilts, most_turns: int, is_turning: bool = False, room: int = 1
    ) -> tuple[Floats, Floats]:
        law = self.labelling.law
        task = law, self._columns, self._squares, self.labelling.offset, self.event, tilts
        tables = (
            np.empty((room, *law.log_priors.shape)),
            np.empty((room, 4, self._columns.shape[1])),
        )
        while (tilts.ends == GOING).any():
            turns = ascend(*task, most_turns, is_turning, at_once(self._turn_work), *tables)
            spend(turns * self._turn_work)
        return tables


def chosen(tilts: Tilts, which: Array) -> Tilts:
    return Tilts._make(part[which] for part in tilts)


def joined(one: Tilts, other: Tilts) -> Tilts:
    return Tilts._make(map(np.concatenate, zip(one, other, strict=True)))


def _new_tilts(directions: Floats, thetas: Floats, potentials: Floats) -> Tilts:
    count = thetas.size
    results = np.empty(directions.shape), np.empty(count), np.empty(count)
    counters = np.zeros(count, np.int64), np.full(count, GOING)
    return Tilts(directions, thetas, potentials.copy(), *results, *counters)
