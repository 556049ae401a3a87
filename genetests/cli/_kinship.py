"""--kinship and --kinship-from."""

from pathlib import Path
from typing import Any

import pandas as pd

from genetests import io
from genetests._study import kinship_matrix
from genetests._utils import InputError
from genetests.cli._messages import shell_wording
from genetests.cli._options import Options, given
from genetests.io.genotypes import is_genotype_file, main_file
from genetests.io.matrices import read_kinship
from genetests.io.text import read_fields


def kinship_from_file(path: Path) -> Any:
    if is_genotype_file(path):
        raise InputError(f"{path} holds genotypes. To compute the kinship, use --kinship-from.")
    return read_kinship(path)


def kinship_from_genotypes(options: Options, data: Any, with_outcome: pd.Index) -> pd.DataFrame:
    """Among the samples that have an outcome, which spares the memory of the others."""
    genotypes, path = data, main_file(options["kinship_from"])
    if not (isinstance(data, io.Genotypes) and path.samefile(data.path)):
        genotypes = io.read_genotypes(path)
    settings = given(options, "min_maf", prefix="kinship_")
    if "kinship_variants" in options:
        lines = read_fields(options["kinship_variants"], None)
        settings["variants"] = [fields[0] for _, fields in lines]
    # `fit` forgives IDs that have lost their leading zeros, so this must too.
    ids = genotypes.samples
    wanted = ids[ids.str.lstrip("0").isin(with_outcome.astype(str).str.lstrip("0"))]
    if wanted.empty:
        raise InputError(f"No sample in {path} has an outcome. Its first ID is {ids[0]!r}.")
    with shell_wording(min_maf="kinship_min_maf"):
        return kinship_matrix(genotypes, samples=wanted, **settings)
