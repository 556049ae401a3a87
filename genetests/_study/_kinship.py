"""The genomic relationship matrix."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from genetests._utils import InputError, check_number, examples, require_memory
from genetests.io.matrices import as_matrix
from genetests.io.text import as_labels
from ._features import CELLS_PER_BLOCK, Columns, Features
from ._loaders import read_minor_alleles
from ._membership import match_sets


def kinship_matrix(
    genotypes: Any,
    *,
    samples: Iterable[Any] | None = None,
    variants: Iterable[Any] | None = None,
    min_maf: float = 0.0,
) -> pd.DataFrame:
    """ZZ'/m, from the m variants that vary, each standardized to mean 0 and sample SD 1.

    Parameters
    ----------
    genotypes
        Anything that `SKAT.fit` takes as X. A file is read block by block.
    samples, variants
        Use only these; by default, all.
    min_maf
        Leave out variants with a lower minor allele frequency.

    Returns
    -------
    DataFrame
        Labeled by sample ID on both axes, ready for ``fit(..., kinship=)``.

    Examples
    --------
    >>> import genetests as gt
    >>> gt.kinship_matrix([[0], [1], [2]]).to_numpy()[0].tolist()
    [1.0, 0.0, -1.0]
    """
    check_number("min_maf", min_maf, lambda x: 0 <= x <= 0.5, "from 0 to 0.5")
    matrix = as_matrix(genotypes)
    rows = np.arange(matrix.shape[0])
    if samples is not None:
        wanted = as_labels(pd.Index(samples))
        rows = as_labels(matrix.samples).get_indexer(wanted)
        if not len(rows) or rows.min() < 0:
            raise InputError(f"samples must be among the genotypes': {examples(wanted[rows < 0])}.")
        rows = np.unique(rows)
    way_out = "Pass fit a sparse one, made by a program such as GCTA, KING or PLINK."
    require_memory(2 * 8.0 * len(rows) ** 2, f"A kinship matrix of {len(rows):,} samples", way_out)
    chosen = None if variants is None else {"variants": list(variants)}
    columns = match_sets(chosen, matrix).membership.columns

    total, n_used = np.zeros((len(rows), len(rows))), 0
    step = max(CELLS_PER_BLOCK // len(rows), 256)
    for start in range(0, len(columns), step):
        block = read_minor_alleles(matrix, rows, columns[start : start + step])
        features = Features.from_block(block)
        used = np.flatnonzero((features.sd > 0) & (features.mean / 2 >= min_maf))
        standardized = Columns(features, used, 1.0 / features.sd[used]).dense()
        standardized -= (features.mean[used] / features.sd[used])[:, None]
        total += standardized.T @ standardized
        n_used += len(used)
    if not n_used:
        raise InputError(f"No variant varies among these samples and passes min_maf={min_maf}.")
    total /= n_used
    return pd.DataFrame(total, index=matrix.samples[rows], columns=matrix.samples[rows], copy=False)
