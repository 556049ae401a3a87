"""Plots with a bar for each of the best rows."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from genetests._scan import Contributions
from genetests._utils import Floats, InputError, check_choice, check_count
from genetests.pl import _style
from ._style import BLUE, DEPTH_LABEL, GREY, INK, LABEL_SIZE, RED, Axes

_DIRECTIONS = {
    "features": {1: "rises with the outcome", -1: "falls with the outcome", 0: "no direction"},
    "samples": {1: "outcome above its fit", -1: "outcome below its fit", 0: "outcome at its fit"},
}
_DIRECTION_COLORS = {1: RED, -1: BLUE, 0: GREY}


def top_sets(
    results: Any,
    *,
    key: str | None = None,
    group: Any = None,
    top: int = 15,
    alpha: float = 0.05,
    gene_symbols: Any = None,
    ax: "Axes | None" = None,
) -> Axes:
    """−log₁₀ p of the best rows, named by their descriptions, with each set's size.

    Parameters
    ----------
    results, key, group, ax
        As for `qq`.
    top
        The number of bars.
    alpha
        A bar is grey unless its adjusted p-value is at most this. A competitive test's are
        coloured by their direction.
    gene_symbols
        As for `volcano`.

    Examples
    --------
    >>> import genetests as gt
    >>> ax = gt.pl.top_sets(gt.RatioTest(log_base=2).fit(gt.datasets.leukemia(), "lineage"))
    """
    top = check_count("top", top, least=1)
    whole = _style.with_symbols(_style.rows_with_pvalue(results, key, group), gene_symbols, results)
    table, names = whole.iloc[:top], _style.row_names(whole)[:top]
    rises = table.get("direction", pd.Series(0, table.index)).to_numpy() > 0
    colors = np.where(_style.is_significant(table, alpha), np.where(rises, RED, BLUE), GREY)
    if "description" in table:
        pairs = zip(names, table["description"], strict=True)
        names = [text if _is_readable(text) else name for name, text in pairs]
    ax = _axes_for_bars(ax, names)
    bars = ax.barh(np.arange(len(table)), _style.depths(table), color=colors, height=0.72)
    if "n_features" in table and "ratio" not in table:
        sizes = [f"n = {size:,}" for size in table["n_features"]]
        if "direction" in table:
            words = ({1: ", up", -1: ", down"}.get(each, "") for each in table["direction"])
            sizes = [size + word for size, word in zip(sizes, words, strict=True)]
        ax.bar_label(bars, sizes, padding=3, fontsize=LABEL_SIZE, color=INK)
        ax.margins(x=0.32 if "direction" in table else 0.18)
    ax.set_xlabel(DEPTH_LABEL)
    return ax


def contributions(
    results: Any,
    name: Hashable | None = None,
    *,
    by: str = "features",
    top: int = 20,
    gene_symbols: Any = None,
    ax: "Axes | None" = None,
) -> Axes:
    """The largest shares of one set's statistic.

    Parameters
    ----------
    results
        A fitted `GlobalTest` or `SKAT`, or what its `contributions` returns.
    name
        The set; by default the most significant.
    by
        "features" or "samples".
    top
        The number of bars.
    gene_symbols
        The names to show, as a Series by gene.
    ax
        Where to draw; by default in a new figure.

    Examples
    --------
    >>> import genetests as gt
    >>> ax = gt.pl.contributions(gt.GlobalTest().fit(gt.datasets.leukemia(), "lineage"))
    """
    check_choice("by", by, _DIRECTIONS)
    top = check_count("top", top, least=1)
    if not isinstance(results, Contributions):
        if not callable(getattr(results, "contributions", None)):
            wanted = f"a fitted GlobalTest or SKAT, not a {type(results).__name__}"
            raise InputError(f"Contributions need the data: give {wanted}.")
        name = results.summary(top=1).index[0] if name is None else name
        results = results.contributions(name)
    whole = getattr(results, by)
    table = _style.with_symbols(whole.iloc[:top], gene_symbols, results)
    names = [str(label) for label in table.index]
    if "class" in table:
        names = [f"{label} ({marked})" for label, marked in table["class"].items()]
    ax = _axes_for_bars(ax, names)
    percent: Floats = 100 * table["share"].to_numpy()
    for direction, meaning in _DIRECTIONS[by].items():
        if len(rows := np.flatnonzero(table["direction"] == direction)):
            if "class" in table:
                meaning = meaning.replace("with the outcome", "in that class")
            color = _DIRECTION_COLORS[direction]
            ax.barh(rows, percent[rows], color=color, height=0.72, label=meaning)
    corner: Any = "lower right" if by == "features" else "best"
    ax.legend(loc=corner, frameon=False, fontsize=9, handlelength=1)
    ax.set_xlabel("share of the statistic (%)")
    shown = f"all {len(whole):,} {by}"
    if len(table) < len(whole):
        shown = f"{percent.sum():.0f}% from {len(table):,} of {len(whole):,} {by}"
    if name is not None:
        shown = _style.plain(name) + (":\n" if len(str(name)) > 20 else ": ") + shown
    ax.set_title(shown, fontsize=10)
    return ax


def _is_readable(description: Any) -> bool:
    """MSigDB describes a set by its address."""
    return isinstance(description, str) and bool(description) and "://" not in description


def _axes_for_bars(ax: "Axes | None", names: Sequence[str]) -> Axes:
    labels = [_style.plain(name) for name in names]
    longest = min(max(map(len, labels)), 48)
    row_height = 0.3 if any("\n" in label for label in labels) else 0.2
    ax = _style.prepare(ax, (4.8 + 0.06 * longest, 1.2 + row_height * len(names)))
    ax.set_yticks(np.arange(len(names)), labels, fontsize=LABEL_SIZE, linespacing=1.05)
    ax.tick_params(axis="y", length=0)
    ax.set_ylim(len(names) - 0.4, -0.6)
    return ax
