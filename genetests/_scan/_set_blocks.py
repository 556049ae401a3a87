"""Blocks of sets. Each is read once, and gives a row for each of its sets and each analysis."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from genetests._calibration import Concern, Event, Policy
from genetests._statistics import ScoredSet, Scorer
from genetests._study import CELLS_PER_BLOCK, Membership, Reading, SetReader
from genetests._utils import Untestable
from ._competitive import CompetitivePolicy
from ._loop import block_size

_SETS_PER_BLOCK = 128


class Analysis(NamedTuple):
    """One question that is put to every set. Neighbours with the same scorer share the score."""

    scorer: Scorer
    policy: Policy | CompetitivePolicy


@dataclass(frozen=True)
class SetBlock:
    """Its rows go set by set, and within a set by analysis."""

    reader: SetReader
    analyses: Sequence[Analysis]
    sets: Membership
    first_set: int
    shared: Reading | None

    @property
    def positions(self) -> range:
        width = len(self.analyses)
        return range(width * self.first_set, width * (self.first_set + len(self.sets.names)))

    @property
    def names(self) -> list[Hashable]:
        return [name for name in self.sets.names for _ in self.analyses]

    def open(self) -> Callable[[int], Event]:
        reader, analyses = self.reader, self.analyses
        reading = self.shared or reader.read(np.unique(self.sets.columns))
        select = lru_cache(maxsize=1)(reader.selector(reading, self.sets))
        n_missing = reading.features.n_missing
        reports_missing = not reader.loader.ARE_GENOTYPES and n_missing.any()

        @lru_cache(maxsize=1)
        def scored(place: int, scorer: Scorer) -> ScoredSet:
            return ScoredSet(scorer, select(place))

        def event_at(row: int) -> Event:
            place, analysis = row // len(analyses), analyses[row % len(analyses)]
            positions = select(place).positions
            try:
                event = analysis.policy.set_event(scored(place, analysis.scorer))
            except Untestable as reason:
                reason.n_features = positions.size
                raise
            event.n_features = positions.size
            if reports_missing and (count := n_missing[positions].sum()):
                event.doubt(Concern.IMPUTED, f"{count:,.0f}")
            return event

        return event_at


def set_blocks(reader: SetReader, sets: Membership, analyses: Sequence[Analysis]) -> list[SetBlock]:
    n_sets, most_features = len(sets.names), CELLS_PER_BLOCK // len(reader.rows)
    used = np.flatnonzero(np.bincount(sets.columns))
    # Sets that overlap much, in data that is small, share one reading and one projection.
    is_shared = len(used) <= most_features and len(sets.columns) > 2 * len(used)
    shared = reader.read(used) if is_shared else None
    if shared:  # here, and not in each of the workers
        for analysis in analyses:
            analysis.scorer.adjust_all(shared.features)
    most_sets = block_size(n_sets, _SETS_PER_BLOCK)
    blocks, start = [], 0
    while start < n_sets:
        stop = min(start + most_sets, n_sets)
        if not is_shared:
            fitting = np.searchsorted(sets.indptr, sets.indptr[start] + most_features, "right") - 1
            stop = max(start + 1, min(stop, int(fitting)))
        blocks.append(SetBlock(reader, analyses, sets.between(start, stop), start, shared))
        start = stop
    return blocks
