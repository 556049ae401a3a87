"""`genetests merge`."""

from genetests.estimators import merge_results
from genetests.io.text import existing_file
from ._options import Options
from ._output import check_output, write_results
from ._table import read_results


def run_merge(options: Options) -> None:
    paths, correction = (
        [*map(existing_file, options["tables"])],
        options.get("correction", "fdr_bh"),
    )
    check_output(options, paths)
    write_results(merge_results(map(read_results, paths), correction), options, correction)
