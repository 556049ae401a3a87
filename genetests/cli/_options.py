"""The flags of the tests.

A flag that is not given is not passed on, so the defaults live in the library alone. A test
compares the defaults and choices that the help texts quote with the library's.
"""

import os
import re
from argparse import ArgumentTypeError, BooleanOptionalAction
from pathlib import Path
from typing import Any, NamedTuple

from genetests.nulls import FAMILIES

Options = dict[str, Any]

_ONE_OUTCOME = ("global", "skat", "ratio")
_SET_TESTS = ("global", "skat")
_SCAN, _RATIO, _EXPRESSION = ("scan",), ("ratio",), ("global", "ratio")
_WITH_SETS, _WITH_VARIANTS = (*_SET_TESTS, *_SCAN), ("skat", *_SCAN)
COMMANDS = (*_ONE_OUTCOME, *_SCAN)
_WITH_TABLE = (*COMMANDS, "merge")
PLOT_KINDS = ("overview", "qq", "manhattan", "volcano", "top-sets", "diagnostics")
_EITHER = BooleanOptionalAction  # --flag or --no-flag
_LENGTH_UNITS = {"": 1, "bp": 1, "k": 10**3, "kb": 10**3, "m": 10**6, "mb": 10**6}


class Option(NamedTuple):
    name: str
    help: str
    settings: dict[str, Any]
    commands: tuple[str, ...]


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def checkpoint_path(out: Path) -> Path:
    return out.parent / f"{out.name}.checkpoint"


def path(text: str) -> Path:
    if not text:
        raise ArgumentTypeError("the path is empty")
    return Path(text).expanduser()


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a number") from None


def whole(text: str) -> int:
    if re.fullmatch(r"-?\d+", text):
        return int(text)
    if not number(text).is_integer():
        raise ArgumentTypeError(f"{text!r} is not a whole number")
    return int(number(text))


def _length(text: str) -> int:
    parts = re.fullmatch(r"(\d+\.?\d*(?:e\d)?) ?([a-z]*)", text.lower())
    if not parts or parts[2] not in _LENGTH_UNITS or not float(parts[1]):
        raise ArgumentTypeError(f"{text!r} is not a length such as 20, 50kb or 1Mb")
    return round(float(parts[1]) * _LENGTH_UNITS[parts[2]])


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


def _cutoffs(text: str) -> list[float | str]:
    return [_number_or_word(word) for word in _words(text)]


def _variants(text: str) -> list[str] | Path:
    if os.path.isfile(path(text)) or text.endswith(".txt"):
        return path(text)
    return _words(text)


def _weights(text: str) -> str | tuple[float, float] | Path:
    shapes = [_number_or_word(part) for part in text.strip("()").split(",")]
    if len(shapes) == 2 and all(isinstance(shape, float) for shape in shapes):
        return float(shapes[0]), float(shapes[1])
    is_word = text in ("beta", "flat") or (text.isalpha() and not Path(text).exists())
    return text if is_word else path(text)


def _masks(text: str) -> str | Path:
    from genetests.io.sets import names_a_file  # here, so that --help does not wait for pandas

    return path(text) if not text or names_a_file(text) else text


def _separator(text: str) -> str:
    return {"tab": "\t", r"\t": "\t", "space": " "}.get(text, text)


def _value(
    name: str, metavar: str, help: str, only: tuple[str, ...] = COMMANDS, **more: Any
) -> Option:
    kind = {"FILE": path, "N": whole, "X": number}.get(metavar, str)
    return Option(name, help, {"metavar": metavar, "type": kind} | more, only)


def _switch(name: str, help: str, only: tuple[str, ...] = COMMANDS, **more: Any) -> Option:
    return Option(name, help, {"action": "store_true"} | more, only)


def _columns(name: str, help: str, only: tuple[str, ...] = COMMANDS) -> Option:
    return _value(name, "COLUMN", help, only, nargs="+", action="extend")


def _files(name: str, help: str, only: tuple[str, ...]) -> Option:
    return _value(name, "FILE", help, only, nargs="+", action="extend")


def _text_file(prefix: str, of: str) -> list[Option]:
    return [
        _value(f"{prefix}sep", "CHAR", f"separator of {of}, or tab or space", type=_separator),
        _value(f"{prefix}decimal", "MARK", f"decimal mark of {of}: . or ,"),
        _value(f"{prefix}encoding", "NAME", f"encoding of {of}, such as cp1250"),
        _value(f"{prefix}sheet", "NAME", f"worksheet of {of}"),
    ]


_GENOTYPES = "genotypes (.bed, .pgen, VCF, BCF, BGEN)"
_NULLS = "auto, asymptotic, studentized, permutation"
_SET_NULLS = "bernoulli, rotation, empirical"
_PHENO_HELP = (
    "a table with a row for each sample; repeat it for several. Columns that it lacks are looked "
    "for in the data's own (.obs, .fam, .psam)"
)
_WEIGHTS_HELP = (
    "beta, flat, a Beta density's shapes such as 1,25, or a file with a variant and its weight on "
    "each line (default: beta)"
)
_VC_HELP = "those of --max-maf for the tests other than burden; the widest if not given"
_RHO_HELP = "from 0 for SKAT to 1 for the burden test, or optimal for SKAT-O (default: 0)"
_PLINK_CODES_HELP = "in --pheno, or just these columns, -9 is missing, and 0 too beside 1 and 2"

_DATA = [
    _value(
        "data",
        "FILE",
        f"a matrix (.h5ad, 10x, GCT, GEO, counts, or a table either way round) or {_GENOTYPES}",
        _ONE_OUTCOME,
    ),
    _files("data", f"{_GENOTYPES}: one file, several, or a pattern such as 'chr*.pgen'", _SCAN),
    _files("tables", "what separate runs wrote to --out, without --top or --alpha", ("merge",)),
    _value("pheno", "FILE", _PHENO_HELP, action="append"),
    _value("outcome", "COLUMN", "the outcome, or the groups to compare", _ONE_OUTCOME),
    _columns("outcomes", "the phenotypes; if not given, all other columns of --pheno", _SCAN),
    _value("covariate_file", "FILE", "a table of covariates; all, without --covariates", _SCAN),
    _value("time", "COLUMN", "with --event, a survival outcome for the Cox family", _SET_TESTS),
    _value("event", "COLUMN", "1 for an event and 0 for censoring", _SET_TESTS),
    _columns("covariates", "columns such as sex,age or a formula such as 'sex * age + C(batch)'"),
    _columns("strata", "groups to permute within, or with their own baseline hazard", _ONE_OUTCOME),
    _value("offset", "COLUMN", "a known term of the linear predictor", _SET_TESTS),
    _value("reference", "GROUP", "the group in the denominator, or rest", ("ratio",)),
    _value("loco", "FILE", "the *_pred.list of regenie's step 1", _SCAN),
    _value("condition", "IDS", "variants to adjust for, or a file of them", _SCAN, type=_variants),
]

_COUNTS = [
    _switch(
        "counts", "the data are read counts: filter, normalize by TMM and take log2", _EXPRESSION
    ),
    _value("min_count", "X", "with --counts, keep genes with so many reads", _EXPRESSION),
    _value("min_samples", "N", "in so many samples", _EXPRESSION),
    _columns(
        "sample_key", "sum the --counts of each sample's cells, or else average them", _EXPRESSION
    ),
]

_SETS = [
    _value("sets", "FILE", "GMT, SetID, two columns, BED regions, regenie or SAIGE", _WITH_SETS),
    _value(
        "format", "NAME", "of --sets: {gmt, gmx, lists, table, bed, regenie, saige}", _WITH_SETS
    ),
    _value("annotations", "FILE", "regenie's annotation file", _WITH_SETS),
    _value("masks", "MASKS", "regenie's mask file, or 'lof,missense;lof'", _WITH_SETS, type=_masks),
    _value("weights_column", "N", "of --annotations, to weight by; 0 for no weights", _WITH_SETS),
    _value("window", "SIZE", "sliding windows instead, such as 50kb", _WITH_SETS, type=_length),
    _value("step", "SIZE", "between windows; their size if not given", _WITH_SETS, type=_length),
    _value("unit", "NAME", "of --window and --step: {bp, variants}", _WITH_SETS),
    _value("min_size", "N", "skip sets with fewer features (default: 1)", _SET_TESTS),
    _value("max_size", "N", "skip sets with more features", _SET_TESTS),
]

_RELATEDNESS = [
    _value(
        "kinship", "FILE", "a square table, or a file of GCTA, PLINK, KING or SAIGE", _SET_TESTS
    ),
    _value("kinship_from", "FILE", "compute the kinship from these genotypes", _SET_TESTS),
    _value("kinship_variants", "FILE", "using only these variants, an ID a line", _SET_TESTS),
    _value("kinship_min_maf", "X", "using only variants at least this common", _SET_TESTS),
]

_TEST = [
    _value(
        "tests", "NAMES", "any of these (default: burden,skat,skat-o,acat-v)", _SCAN, type=_words
    ),
    _value("max_maf", "CUTOFFS", "nested (default: singleton,0.001,0.01)", _SCAN, type=_cutoffs),
    _value("vc_max_maf", "CUTOFFS", _VC_HELP, _SCAN, type=_cutoffs),
    _value("collapse", "N", "merge variants with at most this many copies (default: 10)", _SCAN),
    _value("frequencies", "FILE", "a variant and its frequency on each line, for --max-maf", _SCAN),
    _value("weights", "WEIGHTS", _WEIGHTS_HELP, _WITH_VARIANTS, type=_weights),
    _value("rho", "X", _RHO_HELP, ("skat",), type=_number_or_word),
    _value(
        "max_missing", "X", "skip variants with more missing calls (default: 0.15)", _WITH_VARIANTS
    ),
    _value("max_maf", "X", "skip variants that are commoner (default: 0.5)", ("skat",)),
    _switch("directional", "favour sets whose features move the same way", ("global",)),
    _switch("competitive", "is a set more associated than the other features are?", ("global",)),
    _value(
        "log_base",
        "X",
        "the values are logarithms to this base, or e",
        _RATIO,
        type=_number_or_word,
    ),
    _switch(
        "moderate", "shrink variances to their trend; on with --counts", _RATIO, action=_EITHER
    ),
    _value("min_fold_change", "X", "test against this ratio (default: 1)", _RATIO),
    _value("alternative", "NAME", "{two-sided, greater, less} (default: two-sided)", ("ratio",)),
    _value("confidence_level", "X", "of the ratio's interval (default: 0.95)", ("ratio",)),
    _value("family", "NAME", f"{{auto, {', '.join(FAMILIES)}}} (default: auto)", _SET_TESTS),
    _value("family", "NAME", "{auto, gaussian, binomial} (default: auto)", _SCAN),
    _switch("rank_normalize", "inverse normal transform of the outcome's residuals", _WITH_SETS),
    _value("kernel", "NAME", "{linear, polynomial, gaussian, ibs} (default: linear)", _SET_TESTS),
    _value("degree", "N", "of the polynomial kernel (default: 2)", _SET_TESTS),
    _value("gamma", "X", "scale of the polynomial or Gaussian kernel", _SET_TESTS),
    _switch("standardize", "divide each feature by its SD", _SET_TESTS),
    _value("null", "NAME", f"{{{_NULLS}, {_SET_NULLS}}} (default: auto)", _WITH_SETS),
    _value("null", "NAME", f"{{{_NULLS}}} (default: auto)", ("ratio",)),
    _value(
        "correction", "NAME", "{fdr_bh, fdr_by, bonferroni, holm} (default: fdr_bh)", _WITH_TABLE
    ),
]

_TAILS = [
    _value("method", "NAME", "{mcmc-ce, exact, multilevel-ce, brute-force} (default: mcmc-ce)"),
    _value("screen", "X", "p-values below this go on to --method; 1 sends all (default: 1e-6)"),
    _value("rtol", "X", "the relative standard error to reach (default: 0.01)"),
    _value(
        "sampler", "NAME", "{auto, gibbs, hit-and-run, hamiltonian, lagrangian} (default: auto)"
    ),
    _value("proposal", "NAME", "{auto, gaussian} (default: auto)"),
    _value("n_mcmc", "N", "draws of the chain"),
    _value("n_importance", "N", "draws from the proposal"),
    _value("n_per_level", "N", "multilevel-ce: draws at each level (default: 5000)"),
    _value("level_rho", "X", "multilevel-ce: the share that sets the next level (default: 0.1)"),
    _value("n_draws", "N", "brute-force: draws (default: 100000)"),
    _switch("add_one", "brute-force: report (hits + 1)/(draws + 1)"),
    _value("random_state", "N", "the seed (default: 0)"),
]

_OUTPUT = [
    _value(
        "out",
        "FILE",
        "write the table here, not to standard output: TSV, .csv, either .gz",
        _WITH_TABLE,
    ),
    _value("details", "FILE", "write a row for each mask, cut-off and test here", _SCAN),
    _switch("dry_run", "report what was understood of the files, and test nothing"),
    _switch("resume", "go on from the checkpoint that an interrupted run left beside --out"),
    _value("top", "N", "write only this many rows", _WITH_TABLE),
    _value("alpha", "X", "write only rows whose adjusted p-value is at most this", _WITH_TABLE),
    _value("plot", "FILE", "draw the results: .png, .pdf, .svg", _WITH_TABLE),
    _value("plot_kind", "NAME", f"{{{', '.join(PLOT_KINDS)}}}; overview if not given", _WITH_TABLE),
    _value("n_jobs", "N", "threads; -1 is all (default: -1)"),
    _switch(
        "progress", "show a progress bar; without this flag, only on a terminal", action=_EITHER
    ),
]

_READING = [
    _value("id_column", "COLUMN", "the sample IDs in --pheno"),
    *_text_file("", "--pheno"),
    _value("plink_codes", "COLUMNS", _PLINK_CODES_HELP, nargs="?", const=True),
    _switch("no_plink_codes", "they are real values", action="store_false", dest="plink_codes"),
    _value(
        "samples_in",
        "AXIS",
        "where a table in --data has its samples: {rows, columns}",
        _ONE_OUTCOME,
    ),
    *(option._replace(commands=_ONE_OUTCOME) for option in _text_file("data_", "--data")),
    _value("layer", "NAME", ".h5ad: read this layer", _ONE_OUTCOME),
    _switch("use_raw", ".h5ad: read .raw", _ONE_OUTCOME),
    _value(
        "gene_symbols",
        "COLUMN",
        "name the features by this column of .var, or of the table",
        _ONE_OUTCOME,
    ),
    _switch("backed", ".h5ad: leave the values on disk", _ONE_OUTCOME),
    _value("sample_file", "FILE", "a .fam, .psam or .sample that is not beside --data", _WITH_SETS),
    _switch("dosage", "VCF: insist on DS, or read only GT", _WITH_SETS, action=_EITHER),
    _switch(
        "ref_first", "BGEN: the reference allele comes first, or last", _WITH_SETS, action=_EITHER
    ),
    _value("sets_encoding", "NAME", "encoding of --sets", _WITH_SETS),
]

GROUPS = {
    "data": _DATA,
    "counts and cells": _COUNTS,
    "sets": _SETS,
    "relatedness": _RELATEDNESS,
    "test": _TEST,
    "tail probabilities": _TAILS,
    "output and running": _OUTPUT,
    "reading files (all detected unless given)": _READING,
}
NAMES = frozenset(option.name for group in GROUPS.values() for option in group)
# Nothing in these changes a row, so a run may be resumed with other values.
WITHOUT_EFFECT_ON_ROWS = frozenset({"backed", *(option.name for option in _OUTPUT)})


def given(options: Options, *names: str, prefix: str = "") -> Options:
    """Those of the named arguments that were given, under flags that may have a prefix."""
    return {name: options[prefix + name] for name in names if prefix + name in options}
