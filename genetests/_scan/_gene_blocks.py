"""Blocks of genes, each with a row for the ratio of its two means."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from genetests._calibration import Event, Policy
from genetests._statistics import Means
from genetests._study import Comparison
from ._loop import Block

_GENES_PER_BLOCK = 512
_RESAMPLED_GENES_PER_BLOCK = 32


@dataclass(frozen=True)
class GeneBlock:
    positions: range
    names: Sequence[Hashable]
    first_gene: int
    means: Means
    policy: Policy
    comparison: Comparison | None  # only where the null needs more than the means

    def open(self) -> Callable[[int], Event]:
        means, event = self.means.by_gene(), self.policy.ratio_event
        if (comparison := self.comparison) is None:
            return lambda place: event(means[place], None)
        values = comparison.read(self.first_gene + np.arange(len(self.names)))
        return lambda place: event(means[place], comparison.complete(values[place]))


def gene_blocks(comparison: Comparison, means: Means, policy: Policy, first: int) -> list[Block]:
    """`first` is the position of the first gene's row."""
    names, size = comparison.matrix.features.tolist(), _GENES_PER_BLOCK
    if policy.resampling:
        size = min(comparison.genes_at_once, _RESAMPLED_GENES_PER_BLOCK)
    positions, needed = range(first, first + len(names)), comparison if policy.resampling else None
    spans = (slice(start, start + size) for start in range(0, len(names), size))
    return [GeneBlock(positions[s], names[s], s.start, means.of(s), policy, needed) for s in spans]
