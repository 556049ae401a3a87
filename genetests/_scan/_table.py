"""From the rows of a scan to the ranked, adjusted table."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from genetests._calibration import status_of
from genetests._scan._corrections import adjust
from genetests._scan._rows import Row
from genetests._utils import warn

_COLUMNS = [
    "n_features",
    "statistic",
    "pvalue",
    "pvalue_adj",
    "log10_pvalue",
    "log10_pvalue_adj",
    "rel_se",
    "method",
    "null",
    "log10_pvalue_screen",
    "status",
]


def ranked_table(
    rows: Sequence[Row], names: Sequence[Hashable], annotations: pd.DataFrame, correction: str
) -> pd.DataFrame:
    """All three are in the order of the scan. Each `group` in `annotations` is adjusted alone."""
    table = pd.concat([pd.DataFrame(rows).drop(columns="position"), annotations], axis=1)
    table["status"] = [status_of(row.doubts) if row.doubts else "ok" for row in rows]
    groups = table["group"] if "group" in table else np.zeros(len(table))
    table["log10_pvalue_adj"] = table.groupby(groups, sort=False)["log10_pvalue"].transform(
        lambda group: adjust(group.to_numpy(), correction)
    )
    table["pvalue"] = 10.0 ** table["log10_pvalue"]
    table["pvalue_adj"] = 10.0 ** table["log10_pvalue_adj"]
    table.index = pd.Index(names, name="name", tupleize_cols=False)

    # Ties go by name, so that the order of the input does not show.
    order = np.lexsort((np.array([str(name) for name in names]), table["log10_pvalue"]))
    rho = ["rho"] if table["rho"].notna().any() else []
    _warn_of_trouble(table := table.iloc[order])
    return table[[*_COLUMNS, *rho, *annotations.columns]]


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
