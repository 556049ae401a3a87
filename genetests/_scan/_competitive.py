"""The rows of a competitive scan, and what drives each."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from genetests._calibration import Event
from genetests._statistics import Competition, ScoredSet
from genetests._study import Columns

_LEADING = 5
COMPETITIVE_COLUMNS = {"direction": 0, "correlation": math.nan, "lead_features": ""}  # if untested


@dataclass(frozen=True)
class CompetitivePolicy:
    """Stands in for a `Policy`. The features are drawn again, and not the outcome."""

    competition: Competition
    names: pd.Index

    def set_event(self, scored: ScoredSet) -> Event:
        columns = scored.columns
        verdict = self._judge(columns)
        leading = np.argsort(-verdict.shares, kind="stable")[:_LEADING]
        names = self.names[columns.in_x()[leading[verdict.shares[leading] > 0]]]
        cells = verdict.direction, verdict.correlation, ",".join(map(str, names))
        details: dict[str, Any] = dict(zip(COMPETITIVE_COLUMNS, cells, strict=True))
        return Event("competitive", verdict.tail, details=details)

    def by_feature(self, columns: Columns) -> pd.DataFrame:
        z = np.nan_to_num(self.competition.background.z[columns.in_x()])
        log10_pvalue = (math.log(2) + special.log_ndtr(-np.abs(z))) / math.log(10)
        table = pd.DataFrame(
            {"share": self._judge(columns).shares, "z": z, "log10_pvalue": log10_pvalue}
        )
        has_signs = len(self.competition.background.outcome) == 1
        return table.assign(direction=np.sign(z).astype(int) * has_signs)

    def _judge(self, columns: Columns) -> Any:
        return self.competition.judge(columns.in_x(), columns.dense(), columns.weights)
