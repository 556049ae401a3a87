"""Which variants drive a gene of a finished region scan."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from genetests._statistics import ScoredSet
from genetests._study import Columns, Gene, GeneVariants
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
        try:
            variants = GeneVariants(reader, gene, reader.read(gene), phenotype.samples)
            chosen = variants.chosen[:, self.plan.parts[-1].level]
        except Untestable:
            chosen = np.zeros((0, 0), bool)
        if not (used := np.flatnonzero(chosen.any(axis=0))).size:
            raise InputError(f"The gene {name!r} has no variant that was tested.")

        ready, chosen = phenotype.on(gene.chromosome), chosen[:, used]
        # A variant's weight is that of the last mask that has it.
        last = len(chosen) - 1 - chosen[::-1].argmax(axis=0)
        weights = gene.weights[last, used] * variants.densities[used]
        columns = Columns(variants.features, used, weights)
        score = ScoredSet(ready.scorer, columns).score()
        sd = np.sqrt(score.dispersion * score.variances()) * np.sign(weights)
        masks = [*map(str, gene.masks)]
        table = pd.DataFrame(index=pd.Index(gene.variants, name="variant")[used])
        table["share"] = score.values**2 / (score.values @ score.values or 1.0)
        table["z"] = score.values / np.where(sd != 0, sd, np.inf)
        table["masks"] = [",".join(compress(masks, is_in)) for is_in in chosen.T]
        table["maf"] = 0.5 * variants.features.mean[used]
        table["n_carriers"] = np.array(variants.carriers)[used]
        if ready.is_case is not None:
            table["n_case_carriers"] = np.array(variants.count_carriers(ready.is_case))[used]
        return table.sort_values("share", ascending=False, kind="stable")
