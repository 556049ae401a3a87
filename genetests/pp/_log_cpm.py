"""Logarithms of counts per million."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from genetests._study import constant_columns, pooled_matrix, sample_codes, sums_by_pool
from genetests._utils import (
    Floats,
    InputError,
    Ints,
    check_count,
    check_number,
    examples,
    require_memory,
    warn,
)
from genetests.io.matrices import Matrix, as_matrix
from ._tmm import tmm_factors

_USUAL_GROUP = 4
_TURNED = "The rows must be the samples: if they are genes, pass the transpose."


def log_cpm(
    counts: Any,
    *,
    min_count: float = 10,
    min_samples: int | None = None,
    prior_count: float = 2.0,
    sample_key: str | Sequence[str] | None = None,
    layer: str | None = None,
    use_raw: bool = False,
) -> Any:
    """Drop genes with too few reads, normalize by TMM, and take log₂ of the counts per million.

    Parameters
    ----------
    counts
        Samples × genes: an AnnData, dense or sparse, or a DataFrame. It is not changed. The counts
        may be fractional, as from salmon.
    min_count, min_samples
        A gene is kept if it has `min_count` reads in `min_samples` samples. By default those are
        4, but at most half of the samples and at least a tenth. Give the size of your smallest
        group if it is less.
    prior_count
        Reads that are added to each gene in a sample of average depth, and in proportion to others.
    sample_key
        For an AnnData of cells: the `.obs` column, or columns, that name each cell's sample. The
        cells of each are summed first.
    layer, use_raw
        For an AnnData: read this layer, or `.raw`.

    Returns
    -------
    AnnData or DataFrame
        Of the same kind, and dense. An AnnData has the counts in `.layers["counts"]`, and
        `library_size` and `norm_factor` in `.obs`. With `sample_key`, `.obs` has `n_cells` and the
        columns that do not vary within a sample.

    References
    ----------
    - Robinson and Oshlack (2010). Genome Biology 11, R25.
    - Law, Chen, Shi and Smyth (2014). Genome Biology 15, R29.

    Examples
    --------
    >>> import genetests as gt
    >>> import pandas as pd
    >>> counts = pd.DataFrame({"ACTB": [9000, 18000], "CD3D": [1000, 2000], "OR4F5": [0, 3]})
    >>> gt.pp.log_cpm(counts).round(1).to_dict("list")
    {'ACTB': [19.8, 19.8], 'CD3D': [16.6, 16.6]}
    """
    check_number("min_count", min_count, lambda x: 0 <= x < np.inf, "at least 0")
    check_number("prior_count", prior_count, lambda x: 0 < x < np.inf, "above 0")
    if not isinstance(counts, AnnData | pd.DataFrame):
        kind = type(counts).__name__
        raise InputError(
            f"log_cpm takes an AnnData or a DataFrame, whose genes have names, not a {kind}."
        )
    if sample_key is not None and not isinstance(counts, AnnData):
        raise InputError("sample_key names a column of .obs, so it needs an AnnData.")
    matrix = as_matrix(counts, layer=layer, use_raw=use_raw)
    _check_counts(matrix)
    if sample_key is not None:
        matrix = _summed(matrix, sample_key)
    genes = _expressed(matrix, min_count, min_samples)

    n_samples = matrix.shape[0]
    work = f"The logarithms of {genes.size:,} genes in {n_samples:,} samples"
    require_memory(3 * 8.0 * n_samples * genes.size, work, "If they are cells, give sample_key.")
    block = matrix._read(np.arange(n_samples), genes)
    kept = block.toarray() if isinstance(block, sparse.csc_array) else np.ascontiguousarray(block)
    if not (totals := kept.sum(axis=1)).all():
        _refuse_empty(matrix, totals, " in the genes that are kept")
    factors = tmm_factors(kept, totals)
    logs = _logarithms(kept, totals * factors, prior_count)
    if isinstance(counts, pd.DataFrame):
        return pd.DataFrame(logs, counts.index, counts.columns[genes])
    obs = matrix.obs.assign(library_size=totals, norm_factor=factors)
    var = (counts.raw if use_raw else counts).var.iloc[genes].copy()
    return AnnData(logs, obs, var, uns={"log_cpm": {"base": 2}}, layers={"counts": kept})


def _logarithms(counts: Floats, depths: Floats, prior_count: float) -> Floats:
    priors = prior_count * depths / depths.mean()
    logs = counts + priors[:, None]
    logs *= (1e6 / (depths + 2.0 * priors))[:, None]
    return np.log2(logs, out=logs)


def _check_counts(matrix: Matrix) -> None:
    largest, is_whole = 0.0, True
    for rows, columns, tile in matrix._chunks():
        values = tile if isinstance(tile, np.ndarray) else tile.data
        if not values.size:
            continue
        if not (values.min() >= 0 and values.max() < np.inf):
            cells = sparse.coo_array(tile.astype(np.float64))
            first = np.argmin((cells.data >= 0) & (cells.data < np.inf))
            value, gene = cells.data[first], matrix.features[columns][cells.col[first]]
            advice = "Counts are never negative: were these scaled or logged already?"
            sample = matrix.samples[rows][cells.row[first]]
            raise InputError(
                f"The count of {str(gene)!r} in sample {str(sample)!r} is {value:g}. "
                + (advice if value < 0 else "Write 0 where there were no reads.")
            )
        largest = max(largest, float(values.max()))
        is_whole = is_whole and not np.any(values[:: values.size // 100_000 + 1] % 1)
    if not is_whole and largest < 30:
        raise InputError(
            f"The values are fractions up to {largest:.3g}, so they look like logarithms and not "
            "counts. Name the counts with layer or use_raw, or test these values as they are."
        )


def _summed(matrix: Matrix, sample_key: str | Sequence[str]) -> Matrix:
    codes, samples = sample_codes(matrix.obs, sample_key)
    sums, n_cells = sums_by_pool(matrix, codes, len(samples))
    obs = constant_columns(matrix.obs, codes, samples).assign(n_cells=n_cells)
    return pooled_matrix(sums, obs, matrix.features)


def _expressed(matrix: Matrix, min_count: float, min_samples: int | None) -> Ints:
    n_samples, n_genes = matrix.shape
    least = max(min(_USUAL_GROUP, n_samples // 2), n_samples // 10, 1)
    if min_samples is not None:
        least = check_count("min_samples", min_samples, least=0)
    totals, reached = np.zeros(n_samples), np.full(n_genes, n_samples * (min_count == 0))
    for rows, columns, tile in matrix._chunks():
        totals[rows] += tile.sum(axis=1, dtype=np.float64)
        reached[columns] += (tile >= min_count).sum(axis=0) if min_count else 0
    if not totals.all():
        _refuse_empty(matrix, totals, "")
    if _seems_turned(matrix):
        warn(f"The counts have {n_samples:,} samples and {n_genes:,} genes. {_TURNED}")
    if not (genes := np.flatnonzero(reached >= least)).size:
        raise InputError(
            f"No gene has {min_count:g} reads in {least:,} of the {n_samples:,} samples. Lower "
            "min_count or min_samples; or, if the samples are cells, give sample_key."
        )
    return genes


def _seems_turned(matrix: Matrix) -> bool:
    return matrix.shape[0] > max(500, 20 * matrix.shape[1])


def _refuse_empty(matrix: Matrix, totals: Floats, where: str) -> None:
    empty = matrix.samples[totals == 0]
    advice = _TURNED if _seems_turned(matrix) else "Leave such samples out."
    raise InputError(f"There are no reads{where} in sample {examples(empty)}. {advice}")
