"""The two tables of a region scan: every test, and one combined p-value a gene and phenotype."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from genetests._calibration import Concern, status_of
from ._region_blocks import RegionBlock
from ._rows import Row, combined
from ._table import ranked_table

_LABELS = ["name", "phenotype", "mask", "max_maf", "test"]
_COUNTS = ["n_carriers", "n_case_carriers", "n_control_carriers"]
_EFFECT = ["beta", "beta_se", *_COUNTS]
_BEST = ["best_mask", "best_max_maf", "best_test", "lead_variant", "burden_mask", "burden_max_maf"]
_MEASURED = ["n_features", "statistic", "log10_pvalue", "rel_se", "method", "null"]
_MEASURED += ["log10_pvalue_screen", "rho"]
_DETAILS = [*_LABELS[1:], "n_features", "statistic", "pvalue", "log10_pvalue", *_EFFECT]
_DETAILS += ["lead_variant", "rho", "rel_se", "method", "null", "log10_pvalue_screen", "status"]
_TYPES = dict.fromkeys(_COUNTS, "Int64") | {"beta": float, "beta_se": float}


class RegionTables:
    """Takes each block's rows as they come, and keeps them as columns, which are far smaller."""

    def __init__(self, blocks: Sequence[RegionBlock]) -> None:
        self._blocks, self._starts = blocks, [block.positions.start for block in blocks]
        self._details: dict[int, pd.DataFrame] = {}
        self._genes: dict[int, list[tuple[Row, dict[str, Any]]]] = {}

    def add(self, rows: Sequence[Row]) -> None:
        place = bisect_right(self._starts, rows[0].position) - 1
        records = [
            dict(zip(_LABELS, (g.name, p.name, g.masks[mask].name, *part), strict=True))
            | {name: getattr(row, name) for name in _MEASURED}
            | {"status": status_of(row.doubts) if row.doubts else "ok", **(row.details or {})}
            for (g, p, mask, part), row in zip(self._blocks[place].layout(), rows, strict=True)
        ]
        self._details[place] = _frame(records, ["name", *_DETAILS], as_given=["max_maf"])
        groups = groupby(
            zip(rows, records, strict=True), lambda r: (r[1]["name"], r[1]["phenotype"])
        )
        self._genes[place] = [_gene_row(*zip(*group, strict=True)) for _, group in groups]

    def details(self) -> pd.DataFrame:
        table = pd.concat([self._details.pop(place) for place in sorted(self._details)])
        table["pvalue"] = 10.0 ** table["log10_pvalue"]
        return table.set_index("name")

    def summary(self, places: pd.DataFrame, correction: str) -> pd.DataFrame:
        """`places` has a row for each gene."""
        rows, records = zip(*(p for i in sorted(self._genes) for p in self._genes[i]), strict=True)
        columns = ["name", "phenotype", "n_tests", *_BEST, *_EFFECT]
        notes = _frame(records, columns, as_given=["best_max_maf", "burden_max_maf"])
        names, n_phenotypes = notes.pop("name").tolist(), len(rows) // len(places)
        places = places.loc[places.index.repeat(n_phenotypes)].reset_index(drop=True)
        table = ranked_table(rows, names, pd.concat([notes, places], axis=1), correction)
        return table[["phenotype", *table.columns.drop(["phenotype", "statistic"])]]


def _frame(records: Sequence[dict], columns: list[str], as_given: list[str]) -> pd.DataFrame:
    values = {name: [record.get(name, math.nan) for record in records] for name in columns}
    kinds = _TYPES | dict.fromkeys([*as_given, "lead_variant"], object)
    return pd.DataFrame({name: pd.Series(values[name], dtype=kinds.get(name)) for name in columns})


def _gene_row(rows: Sequence[Row], records: Sequence[dict]) -> tuple[Row, dict[str, Any]]:
    """The Cauchy combination, with equal weights; and what is known of the best tests."""
    tested = [i for i, row in enumerate(rows) if not math.isnan(row.log10_pvalue)]
    notes = {name: records[0][name] for name in ("name", "phenotype")} | {"n_tests": len(tested)}
    failures = [d for row in rows for d in row.doubts if d.concern is Concern.FAILED]
    n_features = max(row.n_features for row in rows)
    if not tested:
        return Row(0, n_features, tuple(failures[:1]) or rows[-1].doubts), notes
    row = combined([rows[i] for i in tested], np.ones(len(tested)))
    ranked = sorted((records[i] for i in tested), key=lambda record: record["log10_pvalue"])
    notes |= {f"best_{name}": ranked[0][name] for name in _LABELS[2:]}
    notes["lead_variant"] = ranked[0]["lead_variant"]
    if burden := next((record for record in ranked if record["test"] == "burden"), None):
        notes |= {"burden_mask": burden["mask"], "burden_max_maf": burden["max_maf"]}
        notes |= {name: burden[name] for name in _EFFECT if name in burden}
    return row._replace(n_features=n_features, doubts=(*row.doubts, *failures[:1])), notes
