"""Match polygenic predictions to a phenotype's samples, and to the chromosomes of the genes."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from genetests._utils import Array, InputError, examples, suggestion
from genetests.io.genotypes import plain_chromosome
from genetests.io.text import as_labels, check_unique_samples


def match_predictions(
    loco: Any, phenotype: Hashable, ids: pd.Index, families: Any, chromosomes: Collection[str]
) -> dict[str, Array]:
    """For each chromosome, the samples' predictions. `families` are their FIDs, or None."""
    if not isinstance(loco, Mapping) or not all(isinstance(t, pd.DataFrame) for t in loco.values()):
        raise InputError("loco must be what genetests.io.read_loco returns.")
    if phenotype not in loco:
        raise InputError(f"loco has no phenotype {phenotype!r}. {suggestion(phenotype, loco)}")
    table, what = loco[phenotype], f"The loco predictions of {phenotype!r}"
    theirs = as_labels(table.index)
    check_unique_samples(theirs, what)
    places = _places(theirs, ids, families)
    columns = {plain_chromosome(name): name for name in table.columns}
    if "23" in columns:  # regenie's name for X
        columns.setdefault("X", columns["23"])
    if lacking := sorted(set(chromosomes) - set(columns)):
        raise InputError(f"{what} lack chromosome {examples(lacking)}, on which there are genes.")
    matched = {}
    for chromosome in chromosomes:
        values = np.append(table[columns[chromosome]].to_numpy(), np.float32("nan"))[places]
        if (is_lacking := ~np.isfinite(values)).any():
            raise InputError(
                f"{what} lack {is_lacking.sum():,} of its {len(ids):,} samples, such as "
                f"{examples(ids[is_lacking])}; they have {examples(theirs)}. Run step 1 on these "
                "samples, or make their phenotype missing."
            )
        matched[chromosome] = values
    return matched


def _places(theirs: pd.Index, ids: pd.Index, families: Any) -> Array:
    """By FID_IID; or, without that FID, by the spellings that PLINK and regenie make up."""
    ids, best = ids.astype(str), np.full(len(ids), -1)
    for prefix in (None, ids, "0") if families is None else (families, None, ids, "0"):
        places = theirs.get_indexer(ids if prefix is None else prefix + "_" + ids)
        best = max(best, places, key=lambda each: np.sum(each >= 0))
        if best.min() >= 0:
            break
    return best
