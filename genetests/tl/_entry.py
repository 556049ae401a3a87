"""The entry in `.uns`, in types that `write_h5ad` stores. docs/scanpy.md describes the format."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from genetests import __version__
from genetests._utils import InputError, suggestion
from genetests.io.text import as_label

FORMAT_VERSION = 1


def source_options(
    adata: Any, layer: str | None, use_raw: bool | None, gene_symbols: str | None = None
) -> dict[str, Any]:
    """As in scanpy, `.raw` is used where there is one, unless a layer is named."""
    if not isinstance(adata, AnnData):
        raise InputError(
            f"genetests.tl takes an AnnData, not a {type(adata).__name__}. The estimators, such "
            "as GlobalTest, take other data."
        )
    if use_raw is None:
        use_raw = adata.raw is not None and layer is None
    return {"layer": layer, "use_raw": bool(use_raw), "gene_symbols": gene_symbols}


def make_estimator(kind: type, options: dict[str, Any]) -> Any:
    known = kind().get_params()
    for name in options.keys() - known.keys():
        raise InputError(f"{kind.__name__} has no option {name!r}. {suggestion(name, known)}")
    estimator = kind(**options)
    estimator._check_options()
    return estimator


def make_entry(results: pd.DataFrame, report: str, params: dict[str, Any]) -> dict[str, Any]:
    kept = {name: _storable(value) for name, value in params.items() if value is not None}
    kept = {name: value for name, value in kept.items() if name not in ("n_jobs", "progress")}
    origin = {"format_version": FORMAT_VERSION, "genetests": __version__}
    return origin | {"params": kept, "report": report, "results": storable_table(results)}


def store(adata: AnnData, key: str, entry: dict[str, Any], copy: bool) -> AnnData | None:
    if copy:
        adata = adata.to_memory(copy=True) if adata.isbacked else adata.copy()
    adata.uns[key] = entry
    return adata if copy else None


def storable_table(table: pd.DataFrame) -> pd.DataFrame:
    """Text as plain objects without gaps, which every version of anndata writes and reads."""
    index = pd.Index(_labels(table.index), dtype=object, name=table.index.name)
    columns = {
        name: pd.Series(column.to_numpy(), index)
        if column.dtype.kind in "iuf"
        else pd.Series(_labels(column), index, object)
        for name, column in table.items()
    }
    return pd.DataFrame(columns, index, copy=False)


def _labels(values: Any) -> np.ndarray:
    codes, distinct = pd.factorize(values)
    return np.array([*map(as_label, distinct.tolist()), ""], object)[codes]


def _storable(value: Any) -> Any:
    """Data and functions are recorded by their type alone."""
    if isinstance(value, str | Real | np.bool_):
        return value
    if isinstance(value, list | tuple) and all(isinstance(part, str | Real) for part in value):
        return ", ".join(map(str, value))
    is_method = hasattr(value, "_estimate")
    return repr(value) if is_method else f"<{type(value).__name__}>"
