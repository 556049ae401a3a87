"""How well the sampling went."""

from typing import Any

import numpy as np
import pandas as pd

from genetests.pl import _style
from genetests.tails import TailEstimate
from ._style import BLUE, DEPTH_LABEL, GREY, INK, LABEL_SIZE, RED, SKY, Axes

_STEPS = {"chain": ("n_mcmc", "chain_ess"), "importance\nsampling": ("n_importance", "weight_ess")}


def diagnostics(
    results: Any, *, key: str | None = None, group: Any = None, ax: "Axes | None" = None
) -> Axes:
    """Each sampled p-value against its deterministic screen, or the draws of one estimate.

    For a table, each sampled row is its difference from the screen, over a grey bar of ±2 of its
    standard errors. About 95% should lie within their bars, at any depth, except under the
    nulls that resample, whose screen is the normal approximation.

    Parameters
    ----------
    results
        As for `qq`; or a `TailEstimate`, whose draws and effective draws are shown.
    key, group, ax
        As for `qq`.

    Examples
    --------
    >>> import genetests as gt
    >>> ax = gt.pl.diagnostics(gt.tail_probability(gt.QuadraticConstraint([2.0, 1.0], 300)))
    """
    if isinstance(results, TailEstimate):
        return _draws(results, _style.prepare(ax, (6.0, 2.4)))
    table = _style.rows_with_pvalue(results, key, group)
    _style.require(table, ["rel_se", "log10_pvalue_screen", "status"], "The diagnostic plot")
    ax = _style.prepare(ax, (7.0, 3.8))
    sampled = table[(table["rel_se"] > 0) & np.isfinite(table["log10_pvalue_screen"])]
    ax.set(xlabel=f"{DEPTH_LABEL} of the screen", ylabel="ln(sampled p / screen)")
    if sampled.empty:
        ax.text(0.5, 0.5, "No row was sampled.", transform=ax.transAxes, ha="center")
    else:
        _agreement(sampled, ax)
    return ax


def _agreement(table: pd.DataFrame, ax: Axes) -> None:
    depth = -table["log10_pvalue_screen"].to_numpy(np.float64)
    gap = np.log(10) * (depth - _style.depths(table))
    reach = 2 * table["rel_se"].to_numpy(np.float64)
    label = "±2 standard errors (SE)"
    ax.vlines(depth, -reach, reach, color="#DDDDDD", label=label, rasterized=True)
    ax.axhline(0, color=INK, linewidth=0.8)
    is_ok = (table["status"] == "ok").to_numpy()
    size = 5 if len(table) > 1000 else 11
    _style.dots(ax, depth[is_ok], gap[is_ok], BLUE, s=size, label="sampled row", zorder=3)
    if not is_ok.all():
        _style.dots(ax, depth[~is_ok], gap[~is_ok], RED, s=18, label="see its status", zorder=4)
    limit = 1.25 * max(np.abs(gap).max(), reach.max())
    ax.set_ylim(-limit, limit)
    ax.legend(loc="upper right", frameon=False, fontsize=9, ncols=3, borderaxespad=0)
    within = f"{len(table):,} sampled rows, {np.mean(np.abs(gap) <= reach):.0%} within 2 SE"
    ax.set_title(f"{within}; median SE {np.median(reach) / 2:.2%}", fontsize=10)


def _draws(estimate: TailEstimate, ax: Axes) -> Axes:
    rows = np.arange(len(_STEPS))
    for part, (label, color) in enumerate((("draws", GREY), ("effective draws", SKY))):
        counts = np.nan_to_num([estimate.diagnostics.get(key[part], 0) for key in _STEPS.values()])
        bars = ax.barh(rows + 0.36 * part - 0.18, counts, height=0.34, color=color, label=label)
        ax.bar_label(bars, [f"{count:,.0f}" for count in counts], padding=3, fontsize=LABEL_SIZE)
    ax.set_yticks(rows, list(_STEPS))
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.margins(x=0.12)
    ax.set_xlabel("draws")
    ax.legend(frameon=False, fontsize=9)
    verdict = "" if estimate.converged else ", not converged"
    value = rf"{estimate.method}: $\log_{{10}}\,p$ = {estimate.log10_pvalue:.2f}"
    ax.set_title(f"{value}, standard error {estimate.rel_se:.2%}{verdict}", fontsize=10)
    return ax
