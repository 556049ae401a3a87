"""From the words of the command line to options, or to one line on what is wrong."""

import argparse
import sys
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any, NoReturn

from genetests import __version__
from genetests._utils import InputError, suggestion
from ._messages import say
from ._options import COMMANDS, GROUPS, NAMES, Options, flag

# Whoever repeats one of these expects both values to count.
_TAKEN_FOR_LISTS = ("--data", "--outcome", "--outcomes", "--covariates", "--rho", "--max-maf")
_SUMMARIES = {
    "demo": "run two tests on the bundled leukemia data",
    "global": "global test: which gene sets are associated with an outcome?",
    "skat": "SKAT, burden test and SKAT-O: which regions are associated with an outcome?",
    "ratio": "ratio test: which genes differ in their mean between groups?",
    "scan": "exome scan: one p-value for each gene and phenotype, over masks, cut-offs and tests",
    "merge": "join the tables of separate runs, and adjust their p-values again",
}
_EXAMPLES = {
    "demo": ["demo"],
    "global": [
        "global --data expression.csv.gz --pheno samples.csv --outcome lineage \\\n"
        "      --covariates sex,age --sets go.gmt.gz",
        "global --data study.h5ad --time days --event relapse --sets go.gmt.gz \\\n"
        "      --out survival.tsv --plot survival.png",
    ],
    "skat": [
        "skat --data mice.bed --pheno phenotypes.csv --outcome cd8 \\\n"
        "      --covariates sex --sets windows.setid",
        "skat --data exome.pgen --pheno traits.txt --outcome ldl --window 50kb \\\n"
        "      --rho optimal --max-maf 0.01 --out ldl.tsv --resume",
    ],
    "ratio": [
        "ratio --data expression.csv.gz --pheno samples.csv --outcome lineage --log-base 2",
        "ratio --data counts.csv.gz --counts --pheno samples.csv --outcome dex --covariates donor",
        "ratio --data study.h5ad --outcome subtype --reference NEG --alpha 0.05",
    ],
    "scan": [
        "scan --data 'chr*.bed' --pheno traits.txt --covariate-file covariates.txt \\\n"
        "      --sets genes.setlist --annotations genes.annotations --masks genes.masks",
        "scan --data chr1.bed --pheno traits.txt --outcomes ldl,diabetes \\\n"
        "      --sets genes.setlist --loco fit_pred.list --out chr1.tsv --details chr1.all.tsv",
    ],
    "merge": ["merge --tables chr1.tsv chr2.tsv --out genes.tsv"],
}
_NEEDS = {
    "resume": "out",
    "plot_kind": "plot",
    **dict.fromkeys(["min_count", "min_samples"], "counts"),
    "time": "event",
    "event": "time",
    **dict.fromkeys(["step", "unit"], "window"),
    **dict.fromkeys(["format", "annotations", "masks", "weights_column", "sets_encoding"], "sets"),
    **dict.fromkeys(["kinship_variants", "kinship_min_maf"], "kinship_from"),
    **dict.fromkeys(["id_column", "sep", "decimal", "encoding", "sheet", "plink_codes"], "pheno"),
}
_RIVALS = [
    ("outcome", "time"),
    ("sets", "window"),
    ("kinship", "kinship_from"),
    ("counts", "log_base"),
]
# What other programs call them.
_SYNONYMS = {
    **dict.fromkeys(["--bfile", "--pfile", "--vcf", "--bgen", "--input"], "--data"),
    **dict.fromkeys(["--threads", "--cores"], "--n-jobs"),
    **dict.fromkeys(["--pheno-name", "--groupby", "--trait"], "--outcome"),
    "--seed": "--random-state",
    "--gmt": "--sets",
    "--lfc": "--min-fold-change",
    "-o": "--out",
    **dict.fromkeys(["--bed", "--pgen"], "--data"),
    **dict.fromkeys(["--phenoCol", "--phenoColList"], "--outcomes"),
    "--covarFile": "--covariate-file",
    "--pred": "--loco",
    "--aaf-file": "--frequencies",
    "--aaf-bins": "--max-maf",
    "--anno-file": "--annotations",
    "--mask-def": "--masks",
}
_USAGES = dict.fromkeys(COMMANDS, "--data FILE [--pheno FILE] --outcome COLUMN") | {
    "scan": "--data FILE... --pheno FILE --sets FILE",
    "merge": "--tables FILE...",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(
            allow_abbrev=False,  # a later flag must not make a script's abbreviation ambiguous
            argument_default=argparse.SUPPRESS,
            formatter_class=lambda prog: argparse.RawDescriptionHelpFormatter(
                prog, max_help_position=30
            ),
            **settings,
        )

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message.removeprefix('argument ')}. See `{self.prog} --help`.")


def parse(argv: Sequence[str] | None) -> Options:
    """Only the flags that were given have an entry, besides `command`."""
    words = list(sys.argv[1:] if argv is None else argv)
    if not words:
        raise InputError(
            "Name a command: demo, global, skat, ratio, scan or merge. See `genetests --help`."
        )
    if not words[0].startswith("-") and words[0] not in _SUMMARIES:
        raise InputError(f"There is no command {words[0]!r}. {suggestion(words[0], _SUMMARIES)}")
    namespace, unknown = build_parser().parse_known_args(words)
    options = vars(namespace)
    if unknown:
        raise InputError(_describe_unknown(unknown[0], options["command"]))
    if str(options.get("out")) == "-":
        del options["out"]
    if options["command"] in _USAGES:
        _check_repeats(words, options["command"])
        _check_combination(options)
    return options


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="genetests",
        description="Gene-set, region and ratio tests whose p-values are right at any depth.",
        epilog=_examples([examples[0] for examples in _EXAMPLES.values()])
        + "\n\nThe table goes to --out or standard output, and all else to standard error."
        + "\n`genetests COMMAND --help` lists the options.",
    )
    parser.add_argument("--version", action="version", version=f"genetests {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    commands.required = True
    for command, summary in _SUMMARIES.items():
        description = f"{summary}\n\n{_examples(_EXAMPLES[command])}"
        subparser = commands.add_parser(command, help=summary, description=description)
        if command in _USAGES:
            subparser.usage = f"%(prog)s {_USAGES[command]} [options]"
        for title, group in GROUPS.items():
            section = subparser.add_argument_group(title)
            for option in (option for option in group if command in option.commands):
                section.add_argument(flag(option.name), help=option.help, **option.settings)
    return parser


def _examples(lines: list[str]) -> str:
    return "examples:\n" + "\n".join(f"  genetests {line}" for line in lines)


def _describe_unknown(word: str, command: str) -> str:
    see_help = f"See `genetests {command} --help`."
    if not word.startswith("-"):
        return f"{word!r} belongs to no flag. Quote a value that has spaces. {see_help}"
    word = word.partition("=")[0]
    options = [option for group in GROUPS.values() for option in group]
    if word in map(flag, NAMES) and (word, command) != ("--outcome", "scan"):
        *others, last = (c for each in options if flag(each.name) == word for c in each.commands)
        owners = f"{', '.join(others)} and {last}" if others else last
        return f"{word} is an option of {owners}, not of {command}. {see_help}"
    known = [flag(option.name) for option in options if command in option.commands]
    near = get_close_matches(_SYNONYMS.get(word, word), known, n=1, cutoff=0.7)
    return f"There is no option {word}. " + (f"Did you mean {near[0]}?" if near else see_help)


def _check_repeats(words: list[str], command: str) -> None:
    """argparse would take the last in silence. Scripts do overrule a flag in that way."""
    own = (option for group in GROUPS.values() for option in group if command in option.commands)
    single = {flag(option.name) for option in own if "action" not in option.settings}
    values: dict[str, str] = {}
    for word, following in zip(words, [*words[1:], ""], strict=True):
        name, equals, value = word.partition("=")
        value = value if equals else following
        if name in single and values.setdefault(name, value) != value:
            twice = f"{name} is given twice, as {values[name]!r} and {value!r}."
            if name in _TAKEN_FOR_LISTS:
                raise InputError(f"{twice} Give it once.")
            say(f"warning: {twice} Only the last is used.")


def _check_combination(options: Options) -> None:
    for name, needed in _NEEDS.items():
        if name in options and needed not in options:
            raise InputError(f"{flag(name)} needs {flag(needed)}. Add that, or drop {flag(name)}.")
    for first, second in _RIVALS:
        if first in options and second in options:
            raise InputError(f"Give {flag(first)} or {flag(second)}, not both.")
    needs = {"scan": ["data", "window" if "window" in options else "sets"], "merge": ["tables"]}
    usual = ["data", "time" if "time" in options else "outcome"]
    for required in needs.get(options["command"], usual):
        if required not in options:
            raise InputError(
                f"{flag(required)} is missing. See `genetests {options['command']} --help`."
            )
