"""Blocks of genes. Each gene is read once, for all its phenotypes, masks, cut-offs and tests."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any

from genetests._calibration import Combination, Event
from genetests._study import Gene, GeneReader, GeneVariants
from genetests._utils import InputError
from ._gene_events import GeneTester, Part
from ._loop import block_size
from ._phenotypes import BadPhenotype, Phenotype

_GENES_PER_BLOCK = 16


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
            f"{gene.name}\t{phenotype.name}\t{gene.masks[mask]}\t{part.cutoff}\t{part.test}"
            for gene, phenotype, mask, part in self.layout()
        ]

    def open(self) -> Callable[[int], Event | Combination]:
        layout, reader = list(self.layout()), self.plan.reader
        for each in self.plan.phenotypes:
            if isinstance(each, Phenotype):
                each.prepare(self.genes[0].chromosome)

        @lru_cache(maxsize=1)
        def reading(gene: Gene) -> tuple[Any, dict[int, GeneVariants]]:
            return reader.read(gene), {}

        @lru_cache(maxsize=1)
        def tester(gene: Gene, phenotype: Phenotype) -> GeneTester:
            (read, by_samples), samples = reading(gene), id(phenotype.samples)
            if samples not in by_samples:
                by_samples[samples] = GeneVariants(reader, gene, read, phenotype.samples)
            return GeneTester(gene, by_samples[samples], phenotype.on(gene.chromosome))

        def event_at(row: int) -> Event | Combination:
            gene, phenotype, mask, part = layout[row]
            if isinstance(phenotype, BadPhenotype):
                raise InputError(phenotype.reason)
            return tester(gene, phenotype).event(mask, part)

        return event_at


def region_blocks(plan: RegionPlan, genes: Sequence[Gene]) -> list[RegionBlock]:
    size, blocks, first = block_size(len(genes), _GENES_PER_BLOCK), [], 0
    for start in range(0, len(genes), size):
        own = genes[start : start + size]
        blocks.append(RegionBlock(plan, own, range(first, first + sum(map(plan.n_rows, own)))))
        first = blocks[-1].positions.stop
    return blocks
