"""Sets gathered into genes, each with its masks, in the order of the chromosomes."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from genetests._utils import Floats, InputError, Ints
from genetests.io.genotypes import Genotypes, chromosome_keys
from genetests.io.matrices import Matrix
from ._membership import MatchedSets

_ONLY_MASK = "all"


@dataclass(frozen=True, eq=False)
class Gene:
    name: Hashable
    columns: Ints  # of X, for the variants of all its masks
    variants: list[str]
    masks: list[Hashable]
    weights: Floats  # masks × variants; 0 for a variant that is not in the mask
    chromosome: str  # as `chromosome_keys` spells it, or "" if unknown


def gather_genes(
    sets: Any, matched: MatchedSets, matrix: Matrix, weights: Floats | None, excluded: Ints
) -> tuple[list[Gene], pd.DataFrame]:
    """The genes, and the place of each. `weights` and `excluded` go by the columns of X."""
    membership, origins = matched.membership, getattr(sets, "origins", {})
    factors = np.ones(matrix.shape[1]) if weights is None else weights.copy()
    factors[excluded] = 0.0
    factors = factors[membership.columns] * (
        1.0 if membership.weights is None else membership.weights
    )
    sets_of: dict[Hashable, dict[Hashable, int]] = {}
    for place, name in enumerate(membership.names):
        is_pair = isinstance(name, tuple) and len(name) == 2
        gene, mask = name if is_pair else origins.get(name, (name, _ONLY_MASK))
        if sets_of.setdefault(gene, {}).setdefault(mask, place) != place:
            raise InputError(f"Two sets are the mask {mask!r} of {gene!r}.")

    is_placed = isinstance(matrix, Genotypes)
    keys = chromosome_keys(matrix.variants) if isinstance(matrix, Genotypes) else {}
    chromosomes = matched.annotations["chromosome"].tolist() if is_placed else None
    labels, genes, widest = matrix.features.to_numpy(), [], []
    sizes = np.diff(membership.indptr).tolist()
    for gene, places in sets_of.items():
        spans = [slice(*membership.indptr[place : place + 2]) for place in places.values()]
        columns = np.unique(np.concatenate([membership.columns[span] for span in spans]))
        own = np.zeros((len(spans), columns.size))
        for mask_weights, span in zip(own, spans, strict=True):
            mask_weights[columns.searchsorted(membership.columns[span])] = factors[span]
        widest.append(max(places.values(), key=sizes.__getitem__))
        chromosome = keys.get(chromosomes[widest[-1]], "") if chromosomes else ""
        genes.append(Gene(gene, columns, [*map(str, labels[columns])], [*places], own, chromosome))
    order = np.argsort(pd.factorize(np.array([g.chromosome for g in genes]))[0], kind="stable")
    annotations = matched.annotations.iloc[np.array(widest)[order]].reset_index(drop=True)
    return [genes[i] for i in order], annotations
