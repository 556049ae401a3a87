"""Find and read the files that the options name, and make the arguments of `fit`."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from genetests import io
from genetests._study import formula_variables, kinship_matrix
from genetests._utils import InputError, suggestion, warn
from genetests.io.genotypes import genotype_files, is_genotype_file, main_file
from genetests.io.matrices import kinship_id_file, read_kinship
from genetests.io.tables import PEDIGREE_COLUMNS, loco_files, read_frequencies
from genetests.io.text import existing_file, read_fields, suffix
from ._counts import prepare
from ._messages import shell_wording
from ._options import Options, flag, given

_TEXT_OPTIONS = ("sep", "decimal", "encoding", "sheet")
_GENOTYPE_OPTIONS = ("sample_file", "dosage", "ref_first")
_DATA_TEXT_FLAGS = {name: f"data_{name}" for name in _TEXT_OPTIONS}
_PLINK_1 = (".bim", ".fam")
_COMPANIONS = {".bed": _PLINK_1, ".pgen": (".pvar", ".psam", *_PLINK_1), ".bgen": (".sample",)}
_FORMULA_SIGNS = re.compile(r"[+*:()`^~]")
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^()]*\))")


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
            settings = given(options, "format", "annotations", "masks")
            settings |= given(options, "encoding", prefix="sets_")
            arguments["sets"] = io.read_sets(options["sets"], **settings)
    # A plain matrix has no columns to offer, so a mistyped name need not wait for it.
    may_have_columns = _are_genotypes(options["data"]) or suffix(options["data"]) == ".h5ad"
    if tables and not may_have_columns:
        _Variables(tables).variables(options)
    data, varying = (
        _read_data(options, next(iter(tables.values())).index if tables else None),
        set[str](),
    )
    if given(options, "counts", "sample_key"):
        data, tables, varying = prepare(data, tables, options)
        arguments = {name: v for name, v in arguments.items() if name not in ("layer", "use_raw")}
    variables = _Variables(tables, data.obs, varying).variables(options)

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
    elif samples is None:
        raise InputError(f"{path} holds no outcome. Give a table of the samples with --pheno.")
    with shell_wording(**_DATA_TEXT_FLAGS):
        settings = given(options, "samples_in", "backed")
        settings |= given(options, *_TEXT_OPTIONS, prefix="data_")
        return io.read_matrix(path, samples=samples, **settings)


def _refuse(options: Options, names: Sequence[str]) -> None:
    for name in given(options, *names):
        raise InputError(f"{flag(name)} does not apply to a file like {options['data']}. Drop it.")


class _Variables:
    """The columns of the --pheno tables, and behind them those that the data brings."""

    def __init__(
        self,
        tables: dict[str, pd.DataFrame],
        obs: pd.DataFrame | None = None,
        varying: Collection[str] = (),
    ) -> None:
        self.tables, self.varying = tables, varying
        self.obs = pd.DataFrame() if obs is None else obs
        self.names = [name for table in (*tables.values(), self.obs) for name in table.columns]

    def variables(self, options: Options) -> dict[str, Any]:
        """y, and those of covariates, strata and offset that were given."""
        if options["command"] == "scan":
            return self._scan_variables(options)
        outcome = given(options, "outcome", "time", "event")
        parts = [self._table(self._split([text]), name) for name, text in outcome.items()]
        variables: dict[str, Any] = {"y": pd.concat(parts, axis=1)}
        if "covariates" in options:
            variables["covariates"] = self._covariates(options["covariates"])
        if "strata" in options:
            variables["strata"] = self._table(self._split(options["strata"]), "strata")
        if "offset" in options:
            variables["offset"] = self._table([options["offset"]], "offset")
        return variables

    def _scan_variables(self, options: Options) -> dict[str, Any]:
        """Unless they are named, the phenotypes and covariates are all that their files hold."""
        outcomes, covariates = self._split(options.get("outcomes", [])), None
        if "covariates" in options:
            covariates = self._covariates(options["covariates"])
        elif "covariate_file" in options:
            names = self._held_by([options["covariate_file"]], but=outcomes)
            covariates = self.tables[str(options["covariate_file"])][names]
        if "outcomes" not in options:
            used = covariates[1] if isinstance(covariates, tuple) else covariates
            outcomes = self._held_by(options.get("pheno", []), but=[] if used is None else [*used])
        return {"y": self._table(outcomes, "outcomes"), "covariates": covariates}

    def _held_by(self, paths: list[Path], but: list[str]) -> list[str]:
        left_out = {name.casefold() for name in (*but, *PEDIGREE_COLUMNS)}
        names = (name for path in paths for name in self.tables[str(path)])
        return [name for name in names if name.casefold() not in left_out]

    def _covariates(self, words: list[str]) -> pd.DataFrame | tuple[str, pd.DataFrame]:
        names = self._split(words)
        if not any(name not in self.names and _FORMULA_SIGNS.search(name) for name in names):
            return self._table(names, "covariates")
        # `sex + age` may come unquoted, as three words.
        terms = self._split([" ".join(words)]) if {"+", "*"} & set(words) else names
        formula = " + ".join(f"`{term}`" if term in self.names else term for term in terms)
        return formula, self._table(formula_variables(formula), "covariates")

    def _split(self, words: list[str]) -> list[str]:
        """Names are parted by commas, unless a column has one in its name."""
        parts = ([w] if w in self.names else _COMMA_OUTSIDE_BRACKETS.split(w) for w in words)
        return list(dict.fromkeys(name.strip() for part in parts for name in part if name.strip()))

    def _table(self, names: list[str], option: str) -> pd.DataFrame:
        if not names:
            raise InputError(f"{flag(option)} names no column. {suggestion('', self.names)}")
        return pd.concat([self._column(name, option) for name in names], axis=1)

    def _column(self, name: str, option: str) -> pd.Series:
        homes = [path for path, table in self.tables.items() if name in table.columns]
        if len(homes) > 1:
            raise InputError(f"Both {homes[0]} and {homes[1]} have {name!r}. Rename one of them.")
        if homes:
            return self.tables[homes[0]][name]
        if name in self.obs.columns:
            return self.obs[name]
        if name in self.varying:
            raise InputError(
                f"{flag(option)}: {name!r} varies among the cells of a sample. Add it to "
                "--sample-key, and the donor to --covariates."
            )
        if len(alike := {n for n in self.names if str(n).casefold() == name.casefold()}) == 1:
            return self._column(alike.pop(), option).rename(name)
        where = " or ".join(self.tables) or "the data"
        advice = suggestion(name, self.names) if self.names else ""
        if not self.tables:
            advice += " A table of the samples goes in --pheno."
        raise InputError(f"{flag(option)}: {where} has no column {name!r}. {advice.strip()}")


def _kinship_from_file(path: Path) -> Any:
    if is_genotype_file(path):
        raise InputError(f"{path} holds genotypes. To compute the kinship, use --kinship-from.")
    return read_kinship(path)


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
