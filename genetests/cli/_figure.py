"""--plot."""

import io
from pathlib import Path

import pandas as pd

from genetests._utils import InputError, check_choice, import_extra, write_atomically
from genetests.io.genotypes import is_genotype_file
from ._options import PLOT_KINDS, Options

_FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff")


def check_plot(options: Options) -> None:
    kind = options.get("plot_kind", "overview")
    check_choice("plot_kind", kind, PLOT_KINDS)
    if options["plot"].suffix[1:].lower() not in _FORMATS:
        raise InputError(f"--plot {options['plot']} must end in one of .{', .'.join(_FORMATS)}.")
    is_ratio = options["command"] == "ratio"
    is_single = isinstance(options.get("data"), Path)  # a scan has genotypes, and a merge no data
    if kind == "volcano" and not is_ratio:
        raise InputError("A volcano plot needs the ratio test. Try --plot-kind top-sets.")
    if kind == "manhattan" and is_single and (is_ratio or not is_genotype_file(options["data"])):
        raise InputError("A Manhattan plot needs sets in a genotype file. Try --plot-kind qq.")
    import_extra("matplotlib", "plot", "--plot")


def write_plot(results: pd.DataFrame, path: Path, kind: str) -> None:
    from matplotlib.figure import Figure  # without pyplot, so that no display is needed

    from genetests import pl

    if kind == "overview":
        figure = Figure((12, 4.5), layout="constrained")
        wide, narrow = figure.subplots(1, 2, width_ratios=(2, 1))
        if "ratio" in results:
            pl.volcano(results, ax=wide)
        elif "position" in results and (results["position"] > 0).any():
            pl.manhattan(results, ax=wide)
        else:
            pl.top_sets(results, ax=wide)
        pl.qq(results, ax=narrow)
    else:
        figure = Figure((5, 4.5) if kind == "qq" else (9, 4.5), layout="constrained")
        getattr(pl, kind.replace("-", "_"))(results, ax=figure.subplots())
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:].lower(), dpi=150)
    write_atomically(path, picture.getvalue())
