"""The score of a set whose features have been adjusted together with the rest of its block.

When a set is asked for its eigenvalues, the next ones get theirs in the same call. Otherwise the
GIL would change hands for each, which takes longer than the usual set does.
"""

import math
from functools import cached_property

import numpy as np

from genetests._study import Columns, Sets, weighted_rows
from genetests._utils import Floats, gram_eigenvalues, jit
from ._score import Score

_WORK_AHEAD = 3e8  # multiplications; some milliseconds


class SharedScore(Score):
    """From W' and u of the whole block. Few tests need the set's own W'."""

    def __init__(self, rows: Floats, values: Floats, columns: Columns, dispersion: float) -> None:
        self._rows, self._columns = rows, columns
        self.values = columns.weights * values[columns.positions]
        self.is_factor, self.dispersion, self.n_classes = True, dispersion, 1

    @cached_property
    def matrix(self) -> Floats:  # type: ignore[override]
        return weighted_rows(self._rows, self._columns.positions, self._columns.weights)

    def _spectrum(self) -> Floats:
        rows, company, place = self._rows, self._columns.company, self._columns.place
        if company is None:
            return super()._spectrum()
        if id(rows) not in company.derived:
            company.derived[id(rows)] = np.full(company.sets.positions.size, np.nan)
        spectra, start = company.derived[id(rows)], company.sets.bounds[place]
        if math.isnan(spectra[start]):
            try:
                _fill_spectra(rows, company.sets, place, spectra)
            except np.linalg.LinAlgError:
                if math.isnan(spectra[start]):  # or else a later set will meet it
                    raise
        return spectra[start : start + min(self.values.size, rows.shape[1])]


@jit
def _fill_spectra(rows: Floats, sets: Sets, first: int, spectra: Floats) -> None:
    """From the first set on. The eigenvalues of each go where its members are in `sets`."""
    (positions, weights, bounds), n, work = sets, rows.shape[1], 0.0
    for place in range(first, bounds.size - 1):
        start, stop = bounds[place], bounds[place + 1]
        work += (stop - start) * n * min(stop - start + 0.0, n)
        if work > _WORK_AHEAD and place > first:
            break
        values = gram_eigenvalues(weighted_rows(rows, positions[start:stop], weights[start:stop]))
        for i in range(values.size):
            spectra[start + i] = values[i]
