"""Where the results go, checked before any work is done."""

from pathlib import Path

import pandas as pd

from genetests._scan import leading_rows
from genetests._utils import check_alpha, check_count, check_writable
from ._figure import check_plot, write_plot
from ._messages import say
from ._options import Options, flag, given
from ._table import check_table_path, write_table

_USUAL_ALPHA = 0.05


def check_output(options: Options, inputs: list[Path]) -> None:
    if "top" in options:
        check_count("top", options["top"], least=0)
    if "alpha" in options:
        check_alpha(options["alpha"])
    taken = list(inputs)
    for name, path in given(options, "out", "details", "plot").items():
        if name == "plot":
            check_plot(options)
        else:
            check_table_path(flag(name), path)
        check_writable(flag(name), path, taken)
        taken.append(path)


def write_results(results: pd.DataFrame, options: Options, correction: str) -> None:
    say(_tally(results, options.get("alpha", _USUAL_ALPHA), correction))
    write_table(leading_rows(results, options.get("top"), options.get("alpha")), options.get("out"))
    if "plot" in options:
        write_plot(results, options["plot"], options.get("plot_kind", "overview"))


def _tally(results: pd.DataFrame, alpha: float, correction: str) -> str:
    tested = results["log10_pvalue"].notna()
    n_passed = len(leading_rows(results, None, alpha))
    tally = f"Tested {tested.sum():,} of {len(results):,}; "
    tally += f"{n_passed:,} pass {correction} at {alpha:g}."
    if not tested.all():
        tally += f" The commonest reason for no test: {results['status'][~tested].mode()[0]}."
    if doubts := (results["status"][tested] != "ok").sum():
        tally += f" {doubts:,} tested rows have a remark in `status`."
    return tally
