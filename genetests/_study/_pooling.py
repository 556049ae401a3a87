"""Pool the cells of each sample, because cells of one donor are not replicates."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from genetests._utils import Floats, InputError, Ints, examples, require_memory, suggestion, warn
from genetests.io.matrices import DenseMatrix, Matrix, spans
from genetests.io.text import as_label, check_unique_samples
from ._design import formula_variables


def obs_column(obs: pd.DataFrame, name: Any, argument: str) -> pd.Series:
    if not isinstance(name, str) or name not in obs.columns:
        raise InputError(f"Unknown column {name!r} in {argument}. {suggestion(name, obs.columns)}")
    return obs[name]


def sample_codes(obs: pd.DataFrame, sample_key: str | Sequence[str]) -> tuple[Ints, pd.Index]:
    """Each cell's place among the samples, or −1; and the samples' names."""
    names = list(sample_key) if isinstance(sample_key, list | tuple) else [sample_key]
    if not names:
        raise InputError("sample_key names no column. To pool nothing, leave it out.")
    keys = pd.concat([obs_column(obs, name, "sample_key") for name in names], axis=1)
    is_known = keys.notna().all(axis=1).to_numpy()
    if not is_known.any():
        raise InputError(f"No cell has a value in sample_key={sample_key!r}.")
    if not is_known.all():
        message = f"Left out {np.sum(~is_known):,} cells that lack sample_key={sample_key!r}."
        warn(message)
    codes = np.full(len(obs), -1)
    codes[is_known], distinct = pd.MultiIndex.from_frame(keys[is_known]).factorize(sort=True)
    samples = pd.Index([as_label(key) for key in distinct])
    check_unique_samples(samples, "sample_key, with its columns joined by '_',")
    return codes, samples


def sample_table(
    obs: pd.DataFrame, variables: Iterable[Any], codes: Ints, samples: pd.Index
) -> pd.DataFrame:
    """The columns that `variables` name, with a row for each sample. They must not vary in it."""
    names = list(dict.fromkeys(name for value in variables for name in _names_in(value, obs)))
    table = pd.DataFrame(index=samples)
    for name in names:
        by_sample = obs_column(obs, name, ".obs")[codes >= 0].groupby(codes[codes >= 0])
        if (varies := by_sample.nunique().to_numpy() > 1).any():
            raise InputError(
                f"{name!r} varies among the cells of sample {examples(samples[varies])}, so they "
                "cannot be pooled. Take a subset of the cells, or add that column to sample_key "
                "and the donor to the covariates."
            )
        table[name] = by_sample.first().set_axis(samples)
    return table


def constant_columns(obs: pd.DataFrame, codes: Ints, samples: pd.Index) -> pd.DataFrame:
    """All the columns that do not vary within a sample, with a row for each."""
    by_sample = obs[codes >= 0].groupby(codes[codes >= 0])
    return by_sample.first().loc[:, (by_sample.nunique() <= 1).all()].set_axis(samples)


def _names_in(variable: Any, obs: pd.DataFrame) -> list[str]:
    """A Series or DataFrame names no column: it is matched to the samples by its index."""
    if isinstance(variable, str):
        return [variable] if variable in obs.columns else formula_variables(variable)
    if not isinstance(variable, list | tuple | pd.Index):
        return []
    if any(isinstance(part, pd.DataFrame) for part in variable):  # (formula, DataFrame)
        return []
    return [part for part in variable if isinstance(part, str)]


def sums_by_pool(
    matrix: Matrix, pools: Ints, n_pools: int, count_nonzero: bool = False
) -> tuple[Floats, Ints]:
    """Pools × features, in one pass and in float64; and the cells in each. Pool −1 is none."""
    work = f"Pooling into {n_pools:,} samples"
    way_out = "Check that sample_key names donors and not cells."
    require_memory(3 * 8.0 * n_pools * matrix.shape[1], work, way_out)
    cells = np.flatnonzero(pools >= 0)
    ones = np.ones(len(cells))
    membership = sparse.csc_array((ones, (pools[cells], cells)), shape=(n_pools, len(pools)))
    sums = np.zeros((n_pools, matrix.shape[1]))
    for rows, columns, tile in matrix._chunks():
        members = membership[:, rows]
        # A product copies its operand to float64, so it takes a piece in storage order at a time.
        by_column = getattr(tile, "format", None) == "csc"
        length = tile.shape[by_column]
        for span in spans(length, tile.size / length):
            piece = tile[:, span] if by_column else tile[span]
            piece = (piece != 0 if count_nonzero else piece).astype(np.float64, copy=False)
            product = (members if by_column else members[:, span]) @ piece
            target = sums[:, columns][:, span] if by_column else sums[:, columns]
            target += product.toarray() if sparse.issparse(product) else product
    return sums, np.bincount(pools[cells], minlength=n_pools)


def pooled_matrix(means: Floats, obs: pd.DataFrame, features: pd.Index) -> Matrix:
    matrix = DenseMatrix(means)
    matrix.samples, matrix.obs, matrix.features = obs.index, obs, features
    return matrix
