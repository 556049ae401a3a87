"""Wrap whatever a user passes as X in a `Matrix`, without copying its values."""

import sys
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from genetests._utils import InputError, suggestion
from genetests.io.text import as_label, as_labels, check_unique_samples
from ._backed import BackedMatrix
from ._in_memory import ColumnMatrix, DenseMatrix, SparseMatrix
from ._matrix import Matrix

if TYPE_CHECKING:
    from anndata import AnnData

_REAL_KINDS = "biuf"


def as_matrix(
    X: Any, *, layer: str | None = None, use_raw: bool = False, gene_symbols: str | None = None
) -> Matrix:
    """A DataFrame's labels become strings, even the default 0, 1, 2; an array has no labels."""
    # Whoever has an AnnData has imported it, and others need not wait for that.
    if "anndata" in sys.modules and isinstance(X, sys.modules["anndata"].AnnData):
        matrix = _from_anndata(X, layer, use_raw, gene_symbols)
    elif layer is not None or use_raw or gene_symbols is not None:
        raise InputError(
            f"layer, use_raw and gene_symbols apply to AnnData, and X is a {type(X).__name__}."
        )
    elif isinstance(X, Matrix):
        return X
    elif isinstance(X, pd.DataFrame):
        matrix = _from_frame(X)
        _label(matrix, pd.DataFrame(index=as_labels(X.index)), as_labels(X.columns))
    else:
        matrix = _from_array(X)
        n_samples, n_features = np.shape(X)
        _label(matrix, pd.DataFrame(index=pd.RangeIndex(n_samples)), pd.RangeIndex(n_features))
    if 0 in matrix.shape:
        raise InputError("X is empty: it has {} samples and {} features.".format(*matrix.shape))
    return matrix


def _label(matrix: Matrix, obs: pd.DataFrame, features: pd.Index) -> None:
    check_unique_samples(obs.index, "X")
    matrix.samples, matrix.features, matrix.obs = obs.index, features, obs


def _from_anndata(
    adata: "AnnData", layer: str | None, use_raw: bool, gene_symbols: str | None
) -> Matrix:
    layers = [name for name in adata.layers if name is not None]
    if use_raw and layer is not None:
        raise InputError(f"Give layer={layer!r} or use_raw=True, not both.")
    if use_raw and adata.raw is None:
        raise InputError("use_raw=True, but the AnnData has no .raw.")
    if layer is not None and layer not in layers:
        raise InputError(f"The AnnData has no layer {layer!r}. {suggestion(layer, layers)}")
    source: Any = adata.raw if use_raw else adata
    values = source.X if layer is None else adata.layers[layer]
    if values is None:
        raise InputError(f"The AnnData has no .X, so name a layer. {suggestion('', layers)}")
    matrix = _from_array(values)
    obs = pd.DataFrame(adata.obs).set_axis(as_labels(adata.obs_names))
    obs.attrs = getattr(adata.obs, "attrs", {})
    _label(matrix, obs, _feature_names(source.var, gene_symbols))
    return matrix


def _feature_names(var: pd.DataFrame, gene_symbols: str | None) -> pd.Index:
    if gene_symbols is None:
        return as_labels(var.index)
    if gene_symbols not in var.columns:
        raise InputError(
            f".var has no column {gene_symbols!r}. {suggestion(gene_symbols, var.columns)}"
        )
    # A gene without a symbol keeps its ID.
    pairs = zip(var.index, var[gene_symbols], strict=True)
    return pd.Index([as_label(id_ if pd.isna(name) or name == "" else name) for id_, name in pairs])


def _from_frame(frame: pd.DataFrame) -> Matrix:
    dtypes = frame.dtypes
    for dtype in dtypes.unique():
        if dtype.kind not in _REAL_KINDS:
            for position in np.flatnonzero([other == dtype for other in dtypes]):
                _check_holds_numbers(frame.iloc[:, position])
    if _is_one_array(frame):
        return DenseMatrix(frame.to_numpy())
    return ColumnMatrix([column.array for _, column in frame.items()])


def _check_holds_numbers(column: pd.Series) -> None:
    numeric = ("integer", "floating", "mixed-integer-float", "boolean", "empty")
    if pd.api.types.infer_dtype(column) not in numeric:
        values = column.dropna()
        text = values[pd.to_numeric(values.astype(str), errors="coerce").isna()]
        found = f"{text.iloc[0]!r}" if len(text) else f"values of type {column.dtype}"
        raise InputError(
            f"Column {column.name!r} of X is not numeric: it holds {found}. X takes only the "
            "features; sample IDs belong in its index, and other variables in y or covariates."
        )


def _is_one_array(frame: pd.DataFrame) -> bool:
    """Whether `to_numpy` gives a view, which the first row tells at little cost."""
    if frame.empty:
        return False
    first_row = frame.iloc[:1].to_numpy()
    is_real = first_row.dtype.kind in _REAL_KINDS
    return is_real and np.may_share_memory(first_row, frame.iloc[:1, 0].to_numpy())


def _from_array(values: Any) -> Matrix:
    if isinstance(values, list | tuple | pd.Series):
        try:
            values = np.asarray(values)
        except ValueError as error:
            raise InputError("The rows of X differ in length.") from error
    if not (hasattr(values, "shape") and hasattr(values, "dtype")):
        raise InputError(
            "X must be an AnnData, a DataFrame, an array, a sparse matrix or what read_genotypes "
            f"returns, not a {type(values).__name__}. The readers in genetests.io open files."
        )
    if len(values.shape) != 2:
        raise InputError(f"X must be samples × features, but its shape is {values.shape}.")
    if values.dtype == object:
        return _from_frame(pd.DataFrame(values))
    if values.dtype.kind not in _REAL_KINDS:
        raise InputError(f"X must hold real numbers, not values of type {values.dtype}.")
    if sparse.issparse(values):
        return SparseMatrix(values)
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    if isinstance(values, np.ndarray):
        return DenseMatrix(np.asarray(values))
    return BackedMatrix(values)
