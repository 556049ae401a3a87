"""Blocks of genes. Each gene is read once, for all its phenotypes, masks, cut-offs and tests."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from genetests._calibration import Combination, Event, Policy
from genetests._statistics import Quadratic, ScoredSet, SetStatistic, SkatO, single_log_pvalues
from genetests._study import CARRIED, Columns, Cutoff, Gene, GeneReader, GeneVariants
from genetests._utils import Floats, InputError, Untestable
from ._phenotypes import BadPhenotype, Phenotype, Ready

STATISTICS: dict[str, SetStatistic] = {
    "burden": Quadratic(),  # of one column
    "skat": Quadratic(),
    "skat-o": SkatO(),
    "acat-v": Quadratic(),  # of one column at a time
}
_GENES_PER_BLOCK = 16
_FEWEST_BLOCKS = 8


class Part(NamedTuple):
    """One of the tests of each mask."""

    cutoff: Cutoff
    test: str


@dataclass(frozen=True)
class RegionPlan:
    reader: GeneReader
    phenotypes: Sequence[Phenotype | BadPhenotype]
    parts: Sequence[Part]

    def n_rows(self, gene: Gene) -> int:
        return len(self.phenotypes) * len(gene.masks) * len(self.parts)


@dataclass(frozen=True)
class RegionBlock:
    plan: RegionPlan
    genes: Sequence[Gene]
    positions: range

    def layout(self) -> Iterator[tuple[Gene, Phenotype | BadPhenotype, int, Part]]:
        """Each row's gene, phenotype, mask and part."""
        for gene in self.genes:
            yield from product(
                [gene], self.plan.phenotypes, range(len(gene.masks)), self.plan.parts
            )

    @property
    def names(self) -> list[Hashable]:
        return [
            f"{gene.name}\t{phenotype.name}\t{gene.masks[mask].name}\t{part.cutoff}\t{part.test}"
            for gene, phenotype, mask, part in self.layout()
        ]

    def open(self) -> Callable[[int], Event | Combination]:
        layout, reader = list(self.layout()), self.plan.reader

        @lru_cache(maxsize=1)
        def reading(gene: Gene) -> tuple[Any, dict[int, GeneVariants]]:
            return reader.read(gene), {}

        @lru_cache(maxsize=1)
        def tester(gene: Gene, phenotype: Phenotype) -> GeneTester:
            (read, by_samples), samples = reading(gene), id(phenotype.places)
            if samples not in by_samples:
                by_samples[samples] = GeneVariants(reader, gene, read, phenotype.places)
            return GeneTester(gene, by_samples[samples], phenotype.on(gene.chromosome))

        def event_at(row: int) -> Event | Combination:
            gene, phenotype, mask, part = layout[row]
            if isinstance(phenotype, BadPhenotype):
                raise InputError(phenotype.reason)
            return tester(gene, phenotype).event(mask, part)

        return event_at


class GeneTester:
    """The events of one gene for one phenotype."""

    def __init__(self, gene: Gene, variants: GeneVariants, ready: Ready) -> None:
        self._gene, self._variants, self._ready = gene, variants, ready
        self._scores = variants.scores(ready.scorer.model.residuals)
        self._scored: dict[int, ScoredSet] = {}

    def event(self, mask: int, part: Part) -> Event | Combination:
        variants, ready = self._variants, self._ready
        chosen, burden = variants.select(mask, part.cutoff), variants.burden(mask, part.cutoff)
        columns = burden if part.test == "burden" else variants.collapsed(mask, part.cutoff)
        if id(columns) not in self._scored:
            self._scored[id(columns)] = ScoredSet(ready.scorer, columns, None)
        scored, policy = self._scored[id(columns)], ready.policies[STATISTICS[part.test]]
        try:
            event = (
                self._acat(scored, policy) if part.test == "acat-v" else policy.set_event(scored)
            )
        except Untestable as reason:
            reason.n_features = chosen.positions.size
            raise
        scores, details = self._scores[chosen.positions], self._counts(burden)
        if part.test == "burden":
            details |= self._effect(scored)
            pulls = scores * scored.score().values[0]
        else:
            pulls = (scores * variants.weights(chosen)) ** 2
        details["lead_variant"] = self._gene.variants[chosen.positions[pulls.argmax()]]
        event.n_features, event.details = chosen.positions.size, details
        return event

    def _acat(self, scored: ScoredSet, policy: Policy) -> Combination:
        """ACAT-V (Liu et al. 2019): the variants' own p-values, weighted by w²f(1 − f)."""
        columns, log_p = scored.columns, single_log_pvalues(scored.score())
        frequency = 0.5 * columns.features.mean
        weights = columns.weights**2 * frequency * (1.0 - frequency)
        events = {}
        for j in np.flatnonzero(log_p < policy.log_lenient).tolist():
            one = Columns(columns.features, columns.positions[j : j + 1], np.ones(1))
            events[j] = policy.set_event(ScoredSet(self._ready.scorer, one, None))
        return Combination(log_p, weights, events)

    def _counts(self, burden: Columns) -> dict[str, Any]:
        assert burden.features.indices is not None
        carriers = burden.features.indices[burden.features.data >= CARRIED]
        if self._ready.is_case is None:
            return {"n_carriers": carriers.size}
        n_cases = int(np.count_nonzero(self._ready.is_case[carriers]))
        by_class = {"n_case_carriers": n_cases, "n_control_carriers": carriers.size - n_cases}
        return {"n_carriers": carriers.size, **by_class}

    def _effect(self, burden: ScoredSet) -> dict[str, Floats | float]:
        score, features = burden.score(), burden.columns.features
        assert features.indices is not None
        u, information = float(score.values[0]), float(score.variances()[0])
        beta, se = self._ready.effects.of(features.indices, features.data, u, information)
        return {"beta": beta, "beta_se": se} if math.isfinite(beta) else {}


def region_blocks(plan: RegionPlan, genes: Sequence[Gene]) -> list[RegionBlock]:
    size, blocks, first = min(_GENES_PER_BLOCK, -(-len(genes) // _FEWEST_BLOCKS)), [], 0
    for start in range(0, len(genes), size):
        own = genes[start : start + size]
        blocks.append(RegionBlock(plan, own, range(first, first + sum(map(plan.n_rows, own)))))
        first = blocks[-1].positions.stop
    return blocks
