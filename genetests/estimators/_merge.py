"""Tables of separate runs as one."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from genetests._scan import CORRECTIONS, adjusted_and_ranked, grouping_of
from genetests._utils import InputError, check_choice, examples, warn


def merge_results(results: Iterable[Any], correction: str = "fdr_bh") -> pd.DataFrame:
    """Join the tables of separate runs, such as one a chromosome, and adjust them again.

    Parameters
    ----------
    results
        Fitted estimators, their whole `summary` tables, or the command line's tables as pandas
        reads them. A row that is untested in one gives way to its namesake in another.
    correction
        "fdr_bh", "fdr_by", "bonferroni" or "holm", within each `phenotype` or `group`.

    Examples
    --------
    >>> import genetests as gt
    >>> adata = gt.datasets.leukemia()
    >>> runs = [gt.GlobalTest().fit(adata, "sex", sets={g: [g]}) for g in ("CD3D", "CD19")]
    >>> len(gt.merge_results(runs))
    2
    """
    check_choice("correction", correction, CORRECTIONS)
    results = [results] if hasattr(results, "summary") else results
    tables = [*map(_table, [results] if isinstance(results, pd.DataFrame) else results)]
    for place, table in enumerate(tables, 1):
        if not _is_whole(table):
            warn(
                f"Table {place} was adjusted for other rows than it holds. If it was cut to its "
                "best rows, the merged p-values are adjusted too little."
            )
    if not tables:
        raise InputError("There are no tables to merge.")
    if len({tuple(grouping_of(table)) for table in tables}) > 1:
        raise InputError("The tables come from different tests, so they cannot be merged.")
    table = pd.concat(tables).sort_values("log10_pvalue", kind="stable")
    keys = table.reset_index()[["name", *grouping_of(table)]].astype(str)
    is_repeat = keys.duplicated().to_numpy()
    if (is_clash := is_repeat & table["log10_pvalue"].notna().to_numpy()).any():
        twice = examples(keys[is_clash].agg(" for ".join, axis=1))
        raise InputError(f"Two tables have tested {twice}. Give each run once.")
    return adjusted_and_ranked(table[~is_repeat].copy(), correction)


def _is_whole(table: pd.DataFrame) -> bool:
    again = (adjusted_and_ranked(table.copy(), each)["log10_pvalue_adj"] for each in CORRECTIONS)
    stored = np.sort(table["log10_pvalue_adj"])
    return any(np.allclose(np.sort(each), stored, 1e-6, 1e-4, equal_nan=True) for each in again)


def _table(result: Any) -> pd.DataFrame:
    table = result.summary() if hasattr(result, "summary") else result
    if not isinstance(table, pd.DataFrame) or not {"log10_pvalue", "log10_pvalue_adj"} <= set(
        table
    ):
        raise InputError(
            "Give fitted estimators or their summaries, which have 'log10_pvalue_adj'."
        )
    if table["log10_pvalue"].dtype.kind not in "if" or (table["log10_pvalue"] > 0).any():
        raise InputError("'log10_pvalue' must hold logarithms, each at most 0.")
    return table.set_index("name") if "name" in table else table.rename_axis("name")
