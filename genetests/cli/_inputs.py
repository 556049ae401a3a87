"""Find and read the files that the options name, and make the arguments of `fit`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from genetests import io
from genetests._study import kinship_matrix
from genetests._utils import InputError, warn
from genetests.io.genotypes import genotype_files, is_genotype_file, main_file
from genetests.io.matrices import has_own_samples, kinship_id_file, matrix_files
from genetests.io.tables import Provenance, loco_files, read_frequencies
from genetests.io.text import existing_file, read_fields, suffix
from ._counts import prepare
from ._messages import shell_wording
from ._options import Options, flag, given
from ._variables import Variables, relabelled

_TEXT_OPTIONS = ("sep", "decimal", "encoding", "sheet")
_GENOTYPE_OPTIONS = ("sample_file", "dosage", "ref_first")
_DATA_TEXT_FLAGS = {name: f"data_{name}" for name in _TEXT_OPTIONS}
_PLINK_1 = (".bim", ".fam")
_COMPANIONS = {".bed": _PLINK_1, ".pgen": (".pvar", ".psam", *_PLINK_1), ".bgen": (".sample",)}


def input_files(options: Options) -> dict[str, Path]:
    """Every file that the run reads, by its role. Refuses one that is not there."""
    files = {}
    if _are_genotypes(options["data"]):
        options = options | {"data": genotype_files(options["data"])}
    for name, value in options.items():
        for place, path in enumerate(value if isinstance(value, list) else [value]):
            if not isinstance(path, Path) or name in ("out", "details", "plot"):
                continue
            role = f"{name} {place + 1}" if place else name
            if name in ("data", "kinship_from") and is_genotype_file(path):
                files[role] = main_file(path)
                files |= _companions(role, files[role])
            elif name == "data":
                first, *others = matrix_files(path)
                files |= {role: first, **{f"{role} {n}": each for n, each in enumerate(others, 2)}}
            else:
                files[role] = existing_file(path)
    if "kinship" in files and (ids := kinship_id_file(files["kinship"])):
        files["kinship .id"] = existing_file(ids)
    if "loco" in files:
        files |= {f"loco {name}": path for name, path in loco_files(files["loco"]).items()}
    return files


def _companions(role: str, genotypes: Path) -> dict[str, Path]:
    endings = _COMPANIONS.get(suffix(genotypes), ())
    paths = {s: genotypes.with_suffix(s) for e in endings for s in (e, e.upper(), f"{e}.gz")}
    return {f"{role} {spelling}": path for spelling, path in paths.items() if path.is_file()}


def fit_arguments(options: Options) -> dict[str, Any]:
    """Small files come first, so that a mistake in them shows before a large one is read."""
    paths = [*options.get("pheno", []), *given(options, "covariate_file").values()]
    tables = {str(path): _read_pheno(path, options) for path in paths}
    arguments = given(options, "reference", "layer", "use_raw", "gene_symbols", "condition")
    if isinstance(arguments.get("condition"), Path):
        arguments["condition"] = _variants_in(arguments["condition"])
    if "frequencies" in options:
        arguments["frequencies"] = read_frequencies(options["frequencies"])
    if "loco" in options:
        arguments["loco"] = io.read_loco(options["loco"])
    if "sets" in options:
        with shell_wording(encoding="sets_encoding"):
            settings = given(options, "format", "annotations", "masks", "weights_column")
            settings |= given(options, "encoding", prefix="sets_")
            arguments["sets"] = io.read_sets(options["sets"], **settings)
    # A plain matrix has no columns to offer, so a mistyped name need not wait for it.
    may_have_columns = _are_genotypes(options["data"]) or _has_own_samples(options)
    if tables and not may_have_columns:
        Variables(tables).variables(options)
    data, varying = (
        _read_data(options, _sample_ids(tables)),
        set[str](),
    )
    if given(options, "counts", "sample_key"):
        data, tables, varying = prepare(data, tables, options)
        arguments = {name: v for name, v in arguments.items() if name not in ("layer", "use_raw")}
    variables = Variables(relabelled(tables, data.obs), data.obs, varying).variables(options)

    if "window" in options:
        if not isinstance(data, io.Genotypes):
            raise InputError("--window needs the positions in a genotype file. Use --sets.")
        steps = given(options, "step", "unit")
        arguments["sets"] = io.sliding_windows(data, options["window"], **steps)
    elif "sets" not in options and options["command"] != "ratio":
        message = "Without --sets or --window, all features are tested as one set."
        warn(message)
    if "kinship" in options:
        arguments["kinship"] = _kinship_from_file(options["kinship"])
    elif "kinship_from" in options:
        arguments["kinship"] = _kinship_from_genotypes(options, data, variables["y"].dropna().index)
    return {"X": data, **variables, **arguments}


def _are_genotypes(data: Path | list[Path]) -> bool:
    return isinstance(data, list) or is_genotype_file(data)


def _has_own_samples(options: Options) -> bool:
    with shell_wording(**_DATA_TEXT_FLAGS):
        return has_own_samples(options["data"], options.get("data_encoding"))


def _sample_ids(tables: dict[str, pd.DataFrame]) -> pd.Index | None:
    return next((t.index for t in tables.values() if not Provenance.of(t).is_by_order), None)


def _variants_in(path: Path) -> list[str]:
    if not (variants := [fields[0] for _, fields in read_fields(path, None)]):
        raise InputError(f"{path} names no variant.")
    return variants


def _read_pheno(path: Path, options: Options) -> pd.DataFrame:
    settings = given(options, "id_column", "plink_codes", *_TEXT_OPTIONS)
    if isinstance(columns := settings.get("plink_codes"), str):
        settings["plink_codes"] = [name.strip() for name in columns.split(",")]
    return io.read_table(path, **settings)


def _read_data(options: Options, samples: pd.Index | None) -> Any:
    path, table_options = options["data"], ("samples_in", *_DATA_TEXT_FLAGS.values())
    if _are_genotypes(path):
        _refuse(options, ("backed", "layer", "use_raw", "gene_symbols", *table_options))
        _refuse(options, ("counts", "sample_key"))
        return io.read_genotypes(path, **given(options, *_GENOTYPE_OPTIONS))
    _refuse(options, _GENOTYPE_OPTIONS)
    if suffix(path) == ".h5ad":
        _refuse(options, table_options)
    elif "pheno" not in options and not _has_own_samples(options):
        raise InputError(f"{path} holds no outcome. Give a table of the samples with --pheno.")
    with shell_wording(**_DATA_TEXT_FLAGS):
        settings = given(options, "samples_in", "backed")
        settings |= given(options, *_TEXT_OPTIONS, prefix="data_")
        return io.read_matrix(path, samples=samples, **settings)


def _refuse(options: Options, names: Sequence[str]) -> None:
    for name in given(options, *names):
        raise InputError(f"{flag(name)} does not apply to a file like {options['data']}. Drop it.")


def _kinship_from_file(path: Path) -> Any:
    if is_genotype_file(path):
        raise InputError(f"{path} holds genotypes. To compute the kinship, use --kinship-from.")
    return io.read_kinship(path)


def _kinship_from_genotypes(options: Options, data: Any, with_outcome: pd.Index) -> pd.DataFrame:
    """Among the samples that have an outcome, which spares the memory of the others."""
    genotypes, path = data, main_file(options["kinship_from"])
    if not (isinstance(data, io.Genotypes) and path.samefile(data.path)):
        genotypes = io.read_genotypes(path)
    settings = given(options, "min_maf", prefix="kinship_")
    if "kinship_variants" in options:
        settings["variants"] = _variants_in(options["kinship_variants"])
    # `fit` forgives IDs that have lost their leading zeros, so this must too.
    ids = genotypes.samples
    wanted = ids[ids.str.lstrip("0").isin(with_outcome.astype(str).str.lstrip("0"))]
    if wanted.empty:
        raise InputError(f"No sample in {path} has an outcome. Its first ID is {ids[0]!r}.")
    with shell_wording(min_maf="kinship_min_maf"):
        return kinship_matrix(genotypes, samples=wanted, **settings)
