"""From the columns that the flags name to the variables of `fit`."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from genetests._study import formula_variables
from genetests._utils import InputError, suggestion, warn
from genetests.io.tables import PEDIGREE_COLUMNS, Provenance, families_of, in_our_terms
from genetests.io.text import as_labels, suffix
from ._options import Options, flag, given

_FORMULA_SIGNS = re.compile(r"[+*:()`^~]")
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^()]*\))")
_TIME = re.compile(r"time|day|week|month|year|surv|follow|durat|^(t|os|pfs|dfs|tte)\b", re.I)


def _is_survival(outcome: pd.DataFrame, options: Options) -> bool:
    """`--outcome days,relapse` is a time and its event; `--outcome ldl,cad` is two phenotypes."""
    return "family" in options or bool(_TIME.search(str(outcome.columns[0])))


def relabelled(tables: dict[str, pd.DataFrame], obs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """With the data's own IDs, so that the columns of several tables can be joined."""
    ours, result = as_labels(obs.index), {}
    for path, table in tables.items():
        source, ids = Provenance.of(table), ours
        if not source.is_by_order:
            ids = in_our_terms(ours, families_of(obs), table.index, families_of(table), path)
        elif len(table) != len(ours):
            raise InputError(
                f"{path} has {len(table):,} samples and no IDs, but the data has {len(ours):,}."
            )
        result[path] = source.put_on(table.set_axis(ids), families=None, is_by_order=False)
    return result


def _joined(parts: list[Any]) -> pd.DataFrame:
    sources = list(map(Provenance.of, parts))
    coded = {name for source in sources for name in source.case_coded}
    source = Provenance(" ".join(filter(None, dict.fromkeys(sources))))
    return source.put_on(pd.concat(parts, axis=1), case_coded=coded)


class Variables:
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
        if len(parts) == 1 and parts[0].shape[1] > 1 and not _is_survival(parts[0], options):
            raise InputError(
                f"--outcome takes one column, not {options['outcome']!r}. For several phenotypes "
                "use `genetests scan`, and for survival --time and --event."
            )
        if len(parts) > 1 and any(part.shape[1] > 1 for part in parts):
            raise InputError("--time and --event each take one column.")
        variables: dict[str, Any] = {"y": _joined(parts)}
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
        return formula, _joined(
            [self._column(name, "covariates") for name in formula_variables(formula)]
            or [self._table([], "covariates")]
        )

    def _split(self, words: list[str]) -> list[str]:
        """Names are parted by commas, unless a column has one in its name."""
        parts = ([w] if w in self.names else _COMMA_OUTSIDE_BRACKETS.split(w) for w in words)
        return list(dict.fromkeys(name.strip() for part in parts for name in part if name.strip()))

    def _table(self, names: list[str], option: str) -> pd.DataFrame:
        if not names:
            raise InputError(f"{flag(option)} names no column. {suggestion('', self.names)}")
        table = _joined([self._column(name, option) for name in names])
        # Named outright, FID is a variable like any other.
        return table.rename(columns={"FID": "family ID"}) if len(names) > 1 else table

    def _is_shadowing(self, path: str, name: str, option: str) -> bool:
        """Whether a name that was made up for a file without a header hides the .fam's own."""
        if Provenance.of(self.tables[path]).has_header or not option.startswith("outcome"):
            return False
        if name not in self.obs or self.obs[name].isna().all():
            return False
        if suffix(Path(path)) in (".cov", ".covar"):
            return True
        warn(
            f"{name} is taken from {path}, and not from the data's own samples, which have it too."
        )
        return False

    def _column(self, name: str, option: str) -> pd.Series:
        homes = [path for path, table in self.tables.items() if name in table.columns]
        if len(homes) > 1:
            raise InputError(f"Both {homes[0]} and {homes[1]} have {name!r}. Rename one of them.")
        if homes and not self._is_shadowing(homes[0], name, option):
            return self.tables[homes[0]][name]
        for table in self.tables.values():
            if (
                not Provenance.of(table).has_header
                and name.replace("COVAR", "PHENO") in table
                and not homes
            ):
                return table[name.replace("COVAR", "PHENO")].rename(name)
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
