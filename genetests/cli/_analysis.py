"""One run of `genetests global`, `skat`, `ratio` or `scan`."""

import re
from pathlib import Path

from genetests._scan import Checkpoint
from genetests._utils import is_stream
from ._estimator import ESTIMATORS, make_estimator
from ._inputs import fit_arguments, input_files
from ._messages import reworded, say
from ._options import WITHOUT_EFFECT_ON_ROWS, Options, checkpoint_path
from ._output import check_output, write_results
from ._table import write_table


class _DryRunError(Exception):
    """Leaves `fit` once the report is out."""


def run_analysis(options: Options, warned: list[str]) -> None:
    """`warned` grows with each warning, which the report then does not repeat."""
    inputs = input_files(options)
    check_output(options, list(inputs.values()))
    estimator = make_estimator(options)
    checkpoint = None if "dry_run" in options else _open_checkpoint(options, inputs)

    def show(report: str) -> None:
        for warning in warned:
            report = report.replace(warning, "")
        for sentence in re.split(r"(?<=\.) (?=[^.])", reworded(" ".join(report.split()))):
            say(sentence)
        if "dry_run" in options:
            raise _DryRunError

    estimator._listener = show
    try:
        estimator.fit(**fit_arguments(options), checkpoint=checkpoint)
    except _DryRunError:
        say("Nothing was tested, as --dry-run asks.")
        return
    if "details" in options:
        write_table(estimator.details(), options["details"])
    write_results(estimator.results_, options, estimator.correction)
    if checkpoint:
        checkpoint.path.unlink(missing_ok=True)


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
