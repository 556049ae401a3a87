"""Read the features of several sets at once, and pick out each set's usable columns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from genetests._utils import Floats, Ints, Untestable
from genetests.io.matrices import Matrix
from ._features import Columns, Company, Features, Sets
from ._loaders import Loader
from ._membership import Membership


@dataclass(frozen=True)
class Reading:
    """Features in memory, with their weights. `columns` are their places in X."""

    columns: Ints
    features: Features
    weights: Floats

    def unweighted(self) -> Columns:
        return Columns(self.features, np.arange(self.columns.size), np.ones(self.columns.size))


@dataclass(frozen=True)
class SetReader:
    matrix: Matrix
    rows: Ints
    loader: Loader
    standardize: bool
    min_size: int
    max_size: int | None

    def read(self, columns: Ints) -> Reading:
        features, weights = self.loader.load(self.matrix, self.rows, columns)
        varies = features.sd > 0
        if self.standardize:
            weights = weights / np.where(varies, features.sd, 1.0)
        return Reading(columns, features, np.where(varies, weights, 0.0))

    def selector(self, reading: Reading, sets: Membership) -> Callable[[int], Columns]:
        """A function from a place among `sets` to that set's columns, unless it is untestable."""
        positions = _places_among(reading.columns, sets.columns)
        weights = reading.weights[positions] * (1.0 if sets.weights is None else sets.weights)
        usable = np.flatnonzero(weights)
        positions, weights = positions[usable], weights[usable]
        company = Company(Sets(positions, weights, np.searchsorted(usable, sets.indptr)), {})
        bounds = company.sets.bounds.tolist()

        def select(place: int) -> Columns:
            start, stop = bounds[place], bounds[place + 1]
            size = stop - start
            if not size and sets.indptr[place] == sets.indptr[place + 1]:
                raise Untestable("no feature of the set is in the data")
            if not size:
                raise Untestable(self.loader.NOTHING_USABLE)
            if size < self.min_size:
                raise Untestable(f"fewer features than min_size={self.min_size}", size)
            if self.max_size is not None and size > self.max_size:
                raise Untestable(f"more features than max_size={self.max_size}", size)
            return Columns(
                reading.features,
                positions[start:stop],
                weights[start:stop],
                origins=reading.columns,
                company=company,
                place=place,
            )

        return select


def _places_among(known: Ints, wanted: Ints) -> Ints:
    """By a table where `known` (increasing) is compact, which beats a search for each."""
    if not len(known) or known[-1] - known[0] > 16 * len(wanted):
        return np.searchsorted(known, wanted)
    places = np.empty(known[-1] - known[0] + 1, dtype=np.int64)
    places[known - known[0]] = np.arange(len(known))
    return places[wanted - known[0]]
