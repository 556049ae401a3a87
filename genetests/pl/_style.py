"""What the plots share: their input, their Axes, colours and labels."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from anndata import AnnData

from genetests._utils import (
    Floats,
    InputError,
    check_alpha,
    check_count,
    examples,
    import_extra,
    suggestion,
)
from genetests.io.text import as_label, as_labels

if TYPE_CHECKING:
    import matplotlib.axes

Axes: TypeAlias = "matplotlib.axes.Axes"

# From Okabe and Ito's palette, which people with a colour-vision deficiency can tell apart.
BLUE, SKY, RED = "#0072B2", "#56B4E9", "#D55E00"
GREY, INK = "#B8B8B8", "#444444"
DEPTH_LABEL = r"$-\log_{10}\,p$"
LABEL_SIZE = 8
_LABEL: dict[str, Any] = {"textcoords": "offset points", "size": LABEL_SIZE, "color": INK}
_MOST_VECTOR_POINTS = 5_000


def rows_with_pvalue(results: Any, key: str | None, group: Any = None) -> pd.DataFrame:
    """The rows that have a p-value, smallest first, from whatever holds a table."""
    if isinstance(results, AnnData):
        results = _entry(results, key)
    elif key is not None:
        raise InputError(f"key={key!r} applies to an AnnData, not to a {type(results).__name__}.")
    if isinstance(results, Mapping):
        results = results.get("results")
    elif hasattr(results, "summary"):
        results = results.summary()
    if not isinstance(results, pd.DataFrame) or "log10_pvalue" not in results:
        raise InputError(
            "Give a fitted estimator, its table (with a column 'log10_pvalue'), or an AnnData "
            "that genetests.tl has written to."
        )
    table = results.set_index("name") if "name" in results else results
    if group is not None:
        require(table, [_group_column(table)], "Choosing a group")
        groups = as_labels(table[_group_column(table)])
        if as_label(group) not in groups:
            raise InputError(f"There is no group {group!r}. {suggestion(group, groups.unique())}")
        table = table[groups == as_label(group)]
    table = table[np.isfinite(table["log10_pvalue"])]
    if table.empty:
        raise InputError("No row has a p-value, so there is nothing to draw. See `status`.")
    return table.sort_values("log10_pvalue", kind="stable")


def with_symbols(table: pd.DataFrame, gene_symbols: Any, results: Any) -> pd.DataFrame:
    """Indexed by the symbols, as far as the genes have them."""
    if gene_symbols is None:
        return table
    if isinstance(gene_symbols, str):
        if not isinstance(results, AnnData):
            raise InputError(
                "gene_symbols names a .var column, so it needs an AnnData. Otherwise give the "
                "symbols themselves, as in gene_symbols=adata.var['symbol']."
            )
        tables = [results.var, *([] if results.raw is None else [results.raw.var])]
        if not (columns := [var[gene_symbols] for var in tables if gene_symbols in var]):
            raise InputError(
                f".var has no column {gene_symbols!r}. {suggestion(gene_symbols, results.var)}"
            )
        gene_symbols = pd.concat([column.astype(object) for column in columns])
    known = {as_label(k): str(v) for k, v in gene_symbols.items() if not pd.isna(v) and v != ""}
    return table.set_axis([known.get(as_label(name), name) for name in table.index])


def _group_column(table: pd.DataFrame) -> str:
    return "phenotype" if "phenotype" in table and "group" not in table else "group"


def _entry(adata: AnnData, key: str | None) -> Any:
    ours = [k for k, held in adata.uns.items() if isinstance(held, Mapping) and "results" in held]
    if not ours:
        raise InputError("The AnnData holds no results. Run a function of genetests.tl first.")
    if key is None and len(ours) > 1:
        raise InputError(
            f"The AnnData holds several results: give key, one of {examples(ours, 8)}."
        )
    if key is not None and key not in ours:
        raise InputError(f"The AnnData holds no results under {key!r}. {suggestion(key, ours)}")
    return adata.uns[key or ours[0]]


def require(table: pd.DataFrame, columns: Sequence[str], purpose: str) -> None:
    if lacking := [name for name in columns if name not in table]:
        raise InputError(f"{purpose} needs {examples(lacking)}, which the table does not have.")


def is_significant(table: pd.DataFrame, alpha: float) -> np.ndarray:
    check_alpha(alpha)
    require(table, ["log10_pvalue_adj"], "Marking the significant rows")
    return table["log10_pvalue_adj"].to_numpy() <= np.log10(alpha)


def depths(table: pd.DataFrame) -> Floats:
    return -table["log10_pvalue"].to_numpy(np.float64)


def prepare(ax: "Axes | None", size: tuple[float, float]) -> Axes:
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "plot", "Plotting")
        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def dots(ax: Axes, x: Any, y: Any, color: Any, **style: Any) -> None:
    is_many = len(x) > _MOST_VECTOR_POINTS  # they would make a PDF slow to open
    ax.scatter(x, y, **{"s": 11, "color": color, "linewidths": 0, "rasterized": is_many} | style)


def plain(name: object, width: int = 48) -> str:
    """A name that matplotlib will not read as a formula, in at most two lines."""
    text = str(name).replace("_", " ") if len(str(name)) > width else str(name)
    lines = textwrap.wrap(text, width, max_lines=2, placeholder=" …")
    return "\n".join(lines).replace("$", r"\$")


def row_names(table: pd.DataFrame) -> list[str]:
    if (column := _group_column(table)) in table and table[column].nunique() > 1:
        return [f"{name} ({group})" for name, group in table[column].items()]
    return [str(name) for name in table.index]


def name_points(ax: Axes, x: Floats, y: Floats, names: Sequence[str], most: int) -> None:
    """Name the first `most` points, each on the first side where no other name is."""
    most = check_count("n_labels", most, least=0)
    ax.autoscale_view()
    size = np.array(ax.bbox.size) * 72 / ax.figure.dpi  # in points, like the font
    places = ax.transLimits.transform(np.column_stack([x, y])[:most]) * size
    taken = [(px - 2, px + 2, py - 2, py + 2) for px, py in places]
    for i, (px, py) in enumerate(places):
        name = textwrap.shorten(names[i], 40, placeholder=" …") if " " in names[i] else names[i]
        width, height = 0.66 * LABEL_SIZE * len(name), LABEL_SIZE + 1
        for side, rise in ((1, 0.0), (-1, 0.0), (1, 0.8), (-1, 0.8), (1, -0.8), (-1, -0.8)):
            left, right = sorted((px + 4 * side, px + (4 + width) * side))
            low, high = py + (rise - 0.5) * height, py + (rise + 0.5) * height
            collides = any(left < r and a < right and low < t and b < high for a, r, b, t in taken)
            if not collides and left >= 0 and right <= size[0]:
                taken.append((left, right, low, high))
                shift, align = (4 * side, rise * height), "left" if side > 0 else "right"
                ax.annotate(plain(name), (x[i], y[i]), shift, ha=align, va="center", **_LABEL)
                break
