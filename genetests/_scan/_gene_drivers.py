"""Which variants drive a gene of a finished region scan."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from genetests._statistics import ScoredSet
from genetests._study import CARRIED, Columns, Gene, GeneVariants
from genetests._utils import InputError, Untestable, suggestion
from ._phenotypes import BadPhenotype
from ._region_blocks import RegionPlan


@dataclass(frozen=True)
class GeneExplainer:
    plan: RegionPlan
    genes: Sequence[Gene]

    def explain(self, name: Hashable, phenotype_name: Hashable | None) -> pd.DataFrame:
        genes = {gene.name: gene for gene in self.genes}
        phenotypes = {phenotype.name: phenotype for phenotype in self.plan.phenotypes}
        if name not in genes:
            raise InputError(f"There is no gene {name!r}. {suggestion(name, genes)}")
        if phenotype_name is None and len(phenotypes) == 1:
            (phenotype_name,) = phenotypes
        if phenotype_name not in phenotypes:
            advice = suggestion(phenotype_name, phenotypes)
            raise InputError(f"phenotype={phenotype_name!r} is not in the scan. {advice}")
        gene, phenotype, reader = genes[name], phenotypes[phenotype_name], self.plan.reader
        if isinstance(phenotype, BadPhenotype):
            raise InputError(phenotype.reason)
        masks, weights = [list[str]() for _ in gene.variants], np.zeros(len(gene.variants))
        with suppress(Untestable):
            variants = GeneVariants(reader, gene, reader.read(gene), phenotype.places)
            for place, mask in enumerate(gene.masks):
                with suppress(Untestable):
                    chosen = variants.select(place, self.plan.parts[-1].cutoff)
                    weights[chosen.positions] = variants.weights(chosen)
                    for position in chosen.positions:
                        masks[position].append(str(mask.name))
        if not (used := np.flatnonzero(weights)).size:
            raise InputError(f"The gene {name!r} has no variant that was tested.")

        ready = phenotype.on(gene.chromosome)
        columns = Columns(variants.features, np.arange(weights.size), np.ones(weights.size))
        score = ScoredSet(ready.scorer, columns, None).score()
        sd = np.sqrt(score.dispersion * score.variances())
        pulls, is_carried = (weights * score.values) ** 2, variants.calls.data >= CARRIED
        table = pd.DataFrame(index=pd.Index(gene.variants, name="variant"))
        table["share"] = pulls / (pulls.sum() or 1.0)
        table["z"] = score.values / np.where(sd > 0, sd, np.inf)
        table["masks"], table["maf"] = [",".join(names) for names in masks], variants.maf
        table["n_carriers"] = variants.count(is_carried).astype(int)
        if ready.is_case is not None:
            is_case = ready.is_case[variants.calls.indices]
            table["n_case_carriers"] = variants.count(is_carried & is_case).astype(int)
        return table.iloc[used].sort_values("share", ascending=False, kind="stable")
