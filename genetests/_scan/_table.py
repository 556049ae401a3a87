"""From the rows of a scan to the ranked, adjusted table."""

import math
from collections.abc import Hashable, Sequence
from functools import cache

import numpy as np
import pandas as pd

from genetests._calibration import status_of
from genetests._utils import Floats, Ints, check_alpha, check_count, warn
from ._rows import Row

_PVALUES = ["pvalue", "pvalue_adj", "log10_pvalue", "log10_pvalue_adj"]
_PROVENANCE = ["rel_se", "method", "null", "log10_pvalue_screen", "status"]

CORRECTIONS = ("fdr_bh", "fdr_by", "bonferroni", "holm")


def ranked_table(
    rows: Sequence[Row], names: Sequence[Hashable], annotations: pd.DataFrame, correction: str
) -> pd.DataFrame:
    """All three are in the order of the scan."""
    return ranked_frame(pd.DataFrame(rows).drop(columns="position"), names, annotations, correction)


def ranked_frame(
    rows: pd.DataFrame,
    names: Sequence[Hashable] | pd.Index,
    annotations: pd.DataFrame,
    correction: str,
) -> pd.DataFrame:
    table = pd.concat([rows, annotations], axis=1)
    table["status"] = list(map(cache(status_of), table["doubts"].tolist()))
    table.index = pd.Index(names, name="name", tupleize_cols=False)
    table = adjusted_and_ranked(table, correction)
    rho = ["rho"] if table["rho"].notna().any() else []
    _warn_of_trouble(table)
    return table[["n_features", "statistic", *_PVALUES, *_PROVENANCE, *rho, *annotations.columns]]


def leading_rows(table: pd.DataFrame, top: int | None, alpha: float | None) -> pd.DataFrame:
    if alpha is not None:
        table = table[table["log10_pvalue_adj"] <= math.log10(check_alpha(alpha))]
    return table.iloc[: None if top is None else check_count("top", top, least=0)]


def grouping_of(table: pd.DataFrame) -> list[str]:
    """The column, if there is one, within whose values p-values are adjusted."""
    return [name for name in ("group", "phenotype") if name in table][:1]


def adjusted_and_ranked(table: pd.DataFrame, correction: str) -> pd.DataFrame:
    """Fills in the columns that follow from `log10_pvalue`."""
    log10_pvalues = table["log10_pvalue"].to_numpy(np.float64)
    adjusted, keys = np.empty(len(table)), grouping_of(table)
    groups = table.groupby(keys, sort=False, observed=True).indices if keys else {"": slice(None)}
    for rows in groups.values():
        adjusted[rows] = adjust(log10_pvalues[rows], correction)
    table["log10_pvalue_adj"] = adjusted
    table["pvalue"], table["pvalue_adj"] = 10.0**log10_pvalues, 10.0**adjusted
    # Ties go by name, so that the order of the input does not show.
    return table.iloc[np.lexsort((_alphabetical(table.index), log10_pvalues))]


def _alphabetical(names: pd.Index) -> Ints:
    codes, distinct = pd.factorize(names, use_na_sentinel=False)
    return np.unique_inverse(np.array([str(name) for name in distinct.tolist()])).inverse_indices[
        codes
    ]


def _warn_of_trouble(table: pd.DataFrame) -> None:
    """Untestable rows are routine, unless there are no others."""
    troubled = table[table["status"] != "ok"]
    if table["log10_pvalue"].notna().any():
        troubled = troubled.loc[[any(d.is_alarming for d in each) for each in troubled["doubts"]]]
    if len(troubled):
        warn(
            f"{len(troubled):,} of {len(table):,} rows are untested or in doubt; see `status`. "
            f"For {str(troubled.index[0])!r}: {troubled['status'].iloc[0]}"
        )


def adjust(log10_pvalues: Floats, correction: str) -> Floats:
    """Adjusted log₁₀ p-values. NaN marks an untested row, which does not count."""
    n_tests = int(np.count_nonzero(~np.isnan(log10_pvalues)))
    order = np.argsort(log10_pvalues, kind="stable")[:n_tests]
    ranked, rank = log10_pvalues[order], np.arange(1, n_tests + 1)
    if correction == "bonferroni":
        adjusted = ranked + np.log10(max(n_tests, 1))
    elif correction == "holm":
        adjusted = np.maximum.accumulate(ranked + np.log10(n_tests + 1 - rank))
    else:
        dependence = np.sum(1.0 / rank) if correction == "fdr_by" else 1.0
        scaled = ranked + np.log10(dependence * n_tests / rank)
        adjusted = np.minimum.accumulate(scaled[::-1])[::-1]
    result = np.full(len(log10_pvalues), np.nan)
    result[order] = np.minimum(adjusted, 0.0)
    return result
