"""Plots with a point for each row."""

import re
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from genetests._utils import Floats, InputError, Ints, check_alpha, check_count
from genetests.io.text import as_labels
from genetests.pl import _style
from ._style import BLUE, DEPTH_LABEL, GREY, INK, RED, SKY, Axes

_PEAK_WIDTH = 0.02  # of the axis: a lower point this near to a named one is the same peak
_FARTHEST = 15.0  # in log₂; scanpy's fold change is about 30 where one side is 0
_NARROWEST_NAMED = 0.012  # of the axis, for a chromosome's name


def qq(
    results: Any, *, key: str | None = None, group: Any = None, ax: "Axes | None" = None
) -> Axes:
    """Observed against expected −log₁₀ p, with a 95% band and the inflation factor λ.

    The band is pointwise and takes the tests as independent, which overlapping sets are not.

    Parameters
    ----------
    results
        A fitted estimator, its table (also as read back from the command line's output), or an
        AnnData that `genetests.tl` has written to.
    key
        For an AnnData with several results, the entry of `.uns`.
    group
        Draw only this group of a ratio test, or this phenotype of a region scan.
    ax
        Where to draw; by default in a new figure.

    Examples
    --------
    >>> import genetests as gt
    >>> ax = gt.pl.qq(gt.RatioTest(log_base=2).fit(gt.datasets.leukemia(), "sex"))
    """
    observed = _style.depths(_style.rows_with_pvalue(results, key, group))
    ax = _style.prepare(ax, (4.4, 4.2))
    n = len(observed)
    expected = -np.log10((np.arange(n) + 0.5) / n)
    # The k-th smallest of n uniform values is Beta(k, n + 1 − k).
    ranks = np.unique(np.geomspace(1, n, 200).round())
    low, high = (-np.log10(special.betaincinv(ranks, n + 1 - ranks, q)) for q in (0.975, 0.025))
    ax.fill_between(-np.log10((ranks - 0.5) / n), low, high, color=GREY, alpha=0.5, linewidth=0)
    ax.plot([0, expected[0]], [0, expected[0]], color=INK, linewidth=0.8)
    _style.dots(ax, expected, observed, BLUE, zorder=3)

    # The median χ²₁ over its expectation; χ²₁ is the square of the normal quantile of p/2.
    z = special.ndtri_exp(-observed * np.log(10) - np.log(2))
    inflation = np.median(z**2) / special.ndtri(0.25) ** 2
    ax.text(0.04, 0.97, f"{n:,} tests\nλ = {inflation:.2f}", transform=ax.transAxes, va="top")
    ax.set(xlabel=f"expected {DEPTH_LABEL}", ylabel=f"observed {DEPTH_LABEL}")
    return ax


def manhattan(
    results: Any,
    *,
    key: str | None = None,
    group: Any = None,
    alpha: float = 0.05,
    n_labels: int = 5,
    ax: "Axes | None" = None,
) -> Axes:
    """−log₁₀ p along the genome. Sets without a position are left out.

    Parameters
    ----------
    results, key, group, ax
        As for `qq`. The table needs `chromosome` and `position`, which a genotype file gives.
    alpha
        The dashed line is at `alpha` over the number of tests, Bonferroni's threshold.
    n_labels
        Name the best set of up to this many peaks above the line.

    Examples
    --------
    >>> import genetests as gt
    >>> mice = gt.io.read_genotypes("datasets/mice/mouse_hs1940.bed")
    >>> ax = gt.pl.manhattan(gt.SKAT().fit(mice, "PHENO1", sets=gt.io.sliding_windows(mice, 1e7)))
    """
    tested = _style.rows_with_pvalue(results, key, group)
    _style.require(tested, ["chromosome", "position"], "A Manhattan plot")
    check_alpha(alpha)
    n_labels = check_count("n_labels", n_labels, least=0)
    table = tested[tested["chromosome"].notna() & (tested["position"].astype(float) > 0)]
    if table.empty:
        raise InputError("No tested set has a position, which a Manhattan plot needs.")
    ax = _style.prepare(ax, (9.5, 3.6))
    chromosomes = as_labels(table["chromosome"]).str.replace("(?i)^chr", "", regex=True)
    order = pd.Index(sorted(chromosomes.unique(), key=_chromosome_rank))
    codes, positions = order.get_indexer(chromosomes), table["position"].to_numpy(np.float64)
    if len(order) == 1:
        x = positions / 1e6
        ax.set_xlabel(f"position on chromosome {_style.plain(order[0])} (Mb)")
    else:
        x = positions + _lay_out_chromosomes(ax, order, codes, positions)[codes]

    y, threshold = _style.depths(table), -np.log10(alpha / len(tested))
    _style.dots(ax, x, y, np.where(codes % 2, SKY, BLUE), s=16)
    ax.axhline(threshold, color=RED, linewidth=0.8, linestyle="--")
    ax.margins(x=0.01)
    ax.set(ylabel=DEPTH_LABEL, ylim=(0, 1.06 * max(y[0], threshold, 1.0)))
    peaks, names = list[int](), _style.row_names(table)
    for i in np.flatnonzero(y > threshold):
        if len(peaks) == n_labels:
            break
        if np.all(np.abs(x[peaks] - x[i]) > _PEAK_WIDTH * np.ptp(x)):
            peaks.append(int(i))
    _style.name_points(ax, x[peaks], y[peaks], [names[i] for i in peaks], n_labels)
    return ax


def _chromosome_rank(name: str) -> tuple[float, int, str]:
    digits = re.match(r"\d+", name)
    sex_or_mitochondrial = {"X": 0, "Y": 1, "XY": 2, "M": 3, "MT": 3}.get(name.upper(), 4)
    return float(digits[0]) if digits else np.inf, sex_or_mitochondrial, name


def _lay_out_chromosomes(ax: Axes, order: pd.Index, codes: Ints, positions: Floats) -> Floats:
    """Name them on the axis, and return what to add to the positions on each."""
    extent = pd.Series(positions).groupby(codes).agg(["min", "max"])
    lengths = (extent["max"] - extent["min"]).to_numpy()
    gap = max(0.15 * lengths.mean(), 1.0)
    starts = np.cumsum(lengths + gap) - lengths - gap
    named = lengths + gap > _NARROWEST_NAMED * np.sum(lengths + gap)
    ax.set_xticks((starts + lengths / 2)[named], map(_style.plain, order[named]), fontsize=9)
    ax.tick_params(axis="x", length=0)
    ax.set_xlabel("chromosome")
    return starts - extent["min"].to_numpy()


def volcano(
    results: Any,
    *,
    key: str | None = None,
    group: Any = None,
    alpha: float = 0.05,
    n_labels: int = 10,
    gene_symbols: Any = None,
    ax: "Axes | None" = None,
) -> Axes:
    """−log₁₀ p against the fold change, for a ratio test or marker genes.

    A table without `log2_fold_change` has its ratio of means drawn. A gene that is far beyond the
    others, as one that its reference lacks, is a triangle at the edge.

    Parameters
    ----------
    results, key, group, ax
        As for `qq`.
    alpha
        Colour the genes whose adjusted p-value is at most this.
    n_labels
        Name up to this many of them.
    gene_symbols
        The names to show: for an AnnData a `.var` column, or else a Series by gene.

    Examples
    --------
    >>> import genetests as gt
    >>> ax = gt.pl.volcano(gt.RatioTest(log_base=2).fit(gt.datasets.leukemia(), "lineage"))
    """
    table = _style.with_symbols(_style.rows_with_pvalue(results, key, group), gene_symbols, results)
    _style.require(table, ["ratio"], "A volcano plot")
    if is_fold_change := "log2_fold_change" in table:
        table = table[table["log2_fold_change"].notna()]
    x = (table["log2_fold_change"] if is_fold_change else np.log2(table["ratio"])).to_numpy(float)
    significant, y = _style.is_significant(table, alpha), _style.depths(table)
    ax, is_far = _style.prepare(ax, (6.0, 4.4)), np.abs(x) > _FARTHEST
    edge = np.abs(x[~is_far]).max(initial=0.0) * (1.1 if is_far.any() else 1.0) or 1.0
    x = np.clip(x, -edge, edge)
    _style.dots(ax, x[~significant & ~is_far], y[~significant & ~is_far], GREY)
    caption: dict[str, Any] = {"transform": ax.transAxes, "va": "top", "fontsize": 9}
    sides = (x >= 0, RED, "higher", 1.0, "right", ">"), (x < 0, BLUE, "lower", 0.02, "left", "<")
    for side, color, word, place, align, marker in sides:
        shown = significant & side
        _style.dots(ax, x[shown & ~is_far], y[shown & ~is_far], color)
        if (far := side & is_far).any():
            _style.dots(ax, x[far], y[far], np.where(shown[far], color, GREY), marker=marker, s=20)
        ax.text(place, 1, f"{shown.sum():,} {word}", ha=align, color=color, **caption)
    ax.text(0.5, 1, f"adjusted p ≤ {alpha:g}", ha="center", color=INK, **caption)
    groups = table["group"].unique() if "group" in table else []
    numerator = _style.plain(groups[0]) if len(groups) == 1 else "group"
    quantity = "fold change" if is_fold_change else "ratio of means"
    ax.set(xlabel=rf"$\log_2$ {quantity}, {numerator} to reference")
    ax.set(
        xlim=(-1.25 * edge, 1.25 * edge), ylabel=DEPTH_LABEL, ylim=(0, 1.15 * y.max(initial=1.0))
    )
    names = list(compress(_style.row_names(table), significant))
    _style.name_points(ax, x[significant], y[significant], names, n_labels)
    return ax
