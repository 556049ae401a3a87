"""One run of `genetests global`, `skat` or `ratio`."""

from pathlib import Path

import pandas as pd

from genetests._scan import Checkpoint
from genetests._utils import check_alpha, check_count, check_writable, is_stream
from ._estimator import ESTIMATORS, make_estimator
from ._figure import check_plot, write_plot
from ._inputs import fit_arguments, input_files
from ._messages import reworded, say
from ._options import WITHOUT_EFFECT_ON_ROWS, Options, checkpoint_path, given
from ._table import check_table_path, write_table

_USUAL_ALPHA = 0.05


def run_analysis(options: Options, warned: list[str]) -> None:
    """`warned` grows with each warning, which the report then does not repeat."""
    inputs = input_files(options)
    _check_output(options, list(inputs.values()))
    estimator = make_estimator(options)
    checkpoint = _open_checkpoint(options, inputs)
    estimator.fit(**fit_arguments(options), checkpoint=checkpoint)

    report = estimator.report_
    for warning in warned:
        report = report.replace(warning, "")
    say(reworded(" ".join(report.split())))
    say(_tally(estimator.results_, options.get("alpha", _USUAL_ALPHA), estimator.correction))
    write_table(estimator.summary(**given(options, "top", "alpha")), options.get("out"))
    if "plot" in options:
        write_plot(estimator.results_, options["plot"], options.get("plot_kind", "overview"))
    if checkpoint:
        checkpoint.path.unlink(missing_ok=True)


def _check_output(options: Options, inputs: list[Path]) -> None:
    if "top" in options:
        check_count("top", options["top"], least=0)
    if "alpha" in options:
        check_alpha(options["alpha"])
    if "out" in options:
        check_table_path(options["out"])
        check_writable("--out", options["out"], inputs)
    if "plot" in options:
        check_plot(options)
        check_writable("--plot", options["plot"], [*inputs, *given(options, "out").values()])


def _open_checkpoint(options: Options, inputs: dict[str, Path]) -> Checkpoint | None:
    """It knows the scan by its flags and files, and so can refuse before any data is read."""
    if "out" not in options or is_stream(options["out"]):
        return None
    chosen, defaults = (
        {name: value for name, value in each.items() if name not in WITHOUT_EFFECT_ON_ROWS}
        for each in (options, ESTIMATORS[options["command"]]().get_params())
    )
    checkpoint = Checkpoint(checkpoint_path(options["out"]), chosen, defaults, inputs)
    if not checkpoint.path.exists():
        if "resume" in options:
            say(f"There is no {checkpoint.path}, so the scan starts from the beginning.")
    elif "resume" in options:
        checkpoint.resume()
        say(f"Resuming: {len(checkpoint.rows):,} tests are done.")
    else:
        say(f"warning: Starting again. --resume would go on from {checkpoint.path}.")
        checkpoint.start_again()
    return checkpoint


def _tally(results: pd.DataFrame, alpha: float, correction: str) -> str:
    tested = results["log10_pvalue"].notna()
    n_passed = (results["pvalue_adj"] <= alpha).sum()
    tally = f"Tested {tested.sum():,} of {len(results):,}; "
    tally += f"{n_passed:,} pass {correction} at {alpha:g}."
    if not tested.all():
        tally += f" The commonest reason for no test: {results['status'][~tested].mode()[0]}."
    if doubts := (results["status"][tested] != "ok").sum():
        tally += f" {doubts:,} tested rows have a remark in `status`."
    return tally
