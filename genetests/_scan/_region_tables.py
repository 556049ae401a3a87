"""The two tables of a region scan: every test, and one combined p-value a gene and phenotype."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np
import pandas as pd

from genetests._calibration import Concern, status_of
from genetests._utils import Array
from ._region_blocks import RegionBlock
from ._rows import Row, combined
from ._table import ranked_table

Record = dict[str, Any]

_COUNTS = ["n_carriers", "n_case_carriers", "n_control_carriers"]
_EFFECT = ["beta", "beta_se", *_COUNTS]
_LABELS = ["name", "phenotype", "mask", "max_maf", "test"]
_MEASURED = ["n_features", "statistic", "log10_pvalue", "rel_se", "method", "null"]
_MEASURED += ["log10_pvalue_screen", "rho"]
_DETAILS = [*_LABELS[1:], "n_features", "statistic", "pvalue", "log10_pvalue", *_EFFECT]
_DETAILS += ["lead_variant", "rho", "rel_se", "method", "null", "log10_pvalue_screen", "status"]
_NOTES = ["name", "phenotype", "n_tests", "best_mask", "best_max_maf", "best_test", "lead_variant"]
_NOTES += ["burden_mask", "burden_max_maf", *_EFFECT]
_NUMBERS = {*_EFFECT, *_MEASURED, "n_tests"} - {"method", "null"}
_TYPES = dict.fromkeys(_COUNTS, "Int64") | dict.fromkeys(["n_features", "n_tests"], "int64")
_TYPES |= dict.fromkeys(["max_maf", "best_max_maf", "burden_max_maf", "lead_variant"], "object")


class _GrowingTable:
    """A table that grows by blocks, in any order. Columns are far smaller than rows."""

    def __init__(self) -> None:
        self._blocks: dict[int, dict[str, Array]] = {}

    def add(self, place: int, name: str, cells: Iterable[Any]) -> None:
        column = np.fromiter(cells, float if name in _NUMBERS else object)
        self._blocks.setdefault(place, {})[name] = column

    def add_fields(self, place: int, names: Iterable[str], records: Sequence[Record]) -> None:
        for name in names:
            self.add(place, name, [record.get(name, math.nan) for record in records])

    def to_frame(self) -> pd.DataFrame:
        """Each column is let go as it is joined."""
        blocks, columns = [self._blocks[place] for place in sorted(self._blocks)], {}
        for name in list(blocks[0]):
            column = pd.Series(np.concatenate([block.pop(name) for block in blocks]), copy=False)
            columns[name] = (
                column.astype(_TYPES[name]) if name in _TYPES else column.infer_objects()
            )
        return pd.DataFrame(columns, copy=False)


class RegionTables:
    """Takes each block's rows as they come."""

    def __init__(self, blocks: Sequence[RegionBlock]) -> None:
        self._blocks, self._starts = blocks, [block.positions.start for block in blocks]
        self._details, self._notes = _GrowingTable(), _GrowingTable()
        self._genes: dict[int, Sequence[Row]] = {}

    def add(self, rows: Sequence[Row]) -> None:
        place = bisect_right(self._starts, rows[0].position) - 1
        layout = self._blocks[place].layout()
        labels = [(g.name, p.name, g.masks[m], part.cutoff, part.test) for g, p, m, part in layout]
        for position, name in enumerate(_LABELS):
            self._details.add(place, name, map(itemgetter(position), labels))
        for name in _MEASURED:
            self._details.add(place, name, map(attrgetter(name), rows))
        self._details.add(place, "status", [status_of(row.doubts) for row in rows])
        self._details.add_fields(place, [*_EFFECT, "lead_variant"], [r.details or {} for r in rows])
        groups = groupby(zip(rows, labels, strict=True), lambda pair: pair[1][:2])
        genes = [_gene_row(*zip(*group, strict=True)) for _, group in groups]
        self._genes[place] = [row for row, _ in genes]
        self._notes.add_fields(place, _NOTES, [notes for _, notes in genes])

    def details(self) -> pd.DataFrame:
        table = self._details.to_frame()
        table["pvalue"] = 10.0 ** table["log10_pvalue"]
        return table.set_index("name")[_DETAILS]

    def summary(self, places: pd.DataFrame, correction: str) -> pd.DataFrame:
        """`places` has a row for each gene."""
        rows = [row for place in sorted(self._genes) for row in self._genes.pop(place)]
        notes = self._notes.to_frame()
        names, n_phenotypes = notes.pop("name").tolist(), len(rows) // len(places)
        places = places.loc[places.index.repeat(n_phenotypes)].reset_index(drop=True)
        table = ranked_table(rows, names, pd.concat([notes, places], axis=1), correction)
        return table[["phenotype", *table.columns.drop(["phenotype", "statistic"])]]


def _gene_row(rows: Sequence[Row], labels: Sequence[tuple[Any, ...]]) -> tuple[Row, Record]:
    """The Cauchy combination, with equal weights; and what is known of the best tests."""
    tested = [i for i, row in enumerate(rows) if not math.isnan(row.log10_pvalue)]
    notes = {"name": labels[0][0], "phenotype": labels[0][1], "n_tests": len(tested)}
    failures = [d for row in rows for d in row.doubts if d.concern is Concern.FAILED]
    n_features = max(row.n_features for row in rows)
    if not tested:
        return Row(0, n_features, tuple(failures[:1]) or rows[-1].doubts), notes
    row = combined([rows[i] for i in tested], n_features)
    best, *_ = ranked = sorted(tested, key=lambda i: rows[i].log10_pvalue)
    notes["best_mask"], notes["best_max_maf"], notes["best_test"] = labels[best][2:]
    if (burden := next((i for i in ranked if labels[i][4] == "burden"), None)) is not None:
        notes["burden_mask"], notes["burden_max_maf"] = labels[burden][2:4]
        notes |= rows[burden].details or {}
    notes["lead_variant"] = (rows[best].details or {})["lead_variant"]
    return row._replace(doubts=(*row.doubts, failures[0])) if failures else row, notes
