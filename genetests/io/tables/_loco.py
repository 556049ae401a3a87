"""regenie's step 1 predictions, which leave out one chromosome at a time."""

from pathlib import Path

import numpy as np
import pandas as pd

from genetests._utils import InputError, examples
from genetests.io.text import (
    PathLike,
    check_unique_samples,
    existing_file,
    read_lines,
    to_numbers,
)


def read_loco(path: PathLike) -> dict[str, pd.DataFrame]:
    """Read the polygenic predictions of regenie's step 1, for `RegionScan`.

    Parameters
    ----------
    path : str or path
        The list that regenie names `*_pred.list`, with a phenotype and a .loco file on each line.
        A file is looked for beside the list too, so the folder may have been moved.

    Returns
    -------
    dict
        For each phenotype, a DataFrame of samples × chromosomes, indexed by `FID_IID`.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import mkdtemp
    >>> import genetests as gt
    >>> folder = Path(mkdtemp())
    >>> _ = (folder / "fit_pred.list").write_text("ldl fit_1.loco")
    >>> _ = (folder / "fit_1.loco").write_text("FID_IID a_a b_b\\n1 0.5 -0.5\\n2 0.25 NA")
    >>> gt.io.read_loco(folder / "fit_pred.list")["ldl"].loc["a_a"].to_dict()
    {'1': 0.5, '2': 0.25}
    """
    predictions, samples = {}, pd.Index([])
    for phenotype, file in loco_files(existing_file(path)).items():
        table = predictions[phenotype] = _read_predictions(file)
        # The files of one run share their IDs, which are large in a biobank.
        table.index = samples = samples if samples.equals(table.index) else table.index
    return predictions


def loco_files(path: Path) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for number, line in read_lines(path):
        phenotype, *rest = line.split(maxsplit=1)
        if phenotype == "FID_IID":
            raise InputError(f"{path} is one phenotype's .loco file. Give the *_pred.list instead.")
        if not rest or phenotype in files:
            raise InputError(
                f"Line {number} of {path} should hold a new phenotype and its .loco file, but is "
                f"{line[:80]!r}."
            )
        named = Path(rest[0].strip())
        places = path.parent / named, named, path.parent / named.name
        if (found := next(filter(Path.is_file, places), None)) is None:
            raise InputError(f"Line {number} of {path} names {named}, which does not exist.")
        files[phenotype] = found
    if not files:
        raise InputError(f"{path} lists no predictions.")
    return files


def _read_predictions(path: Path) -> pd.DataFrame:
    lines = ((number, line.split()) for number, line in read_lines(path))
    _, (corner, *ids) = next(lines, (0, [""]))
    if corner != "FID_IID":
        raise InputError(f"{path} is no .loco file: it starts with {corner[:40]!r}, not 'FID_IID'.")
    samples, columns = pd.Index(ids, name="FID_IID"), {}
    check_unique_samples(samples, path)
    for number, (chromosome, *cells) in lines:
        if len(cells) != len(ids) or chromosome in columns:
            raise InputError(
                f"Line {number} of {path} should hold a new chromosome and {len(ids):,} "
                f"predictions, but has {chromosome[:40]!r} and {len(cells):,}."
            )
        values, words = to_numbers(cells, None)
        if words := words or np.flatnonzero(np.isinf(values)).tolist():
            found = examples([cells[i] for i in words])
            raise InputError(f"Line {number} of {path} has {found}, which is not a number.")
        columns[chromosome] = values.astype(np.float32)  # regenie writes six digits
    return pd.DataFrame(columns, samples)
