"""The first permutations of every set in a scan, which make its scores one matrix product."""

import numpy as np

from genetests._utils import Floats, Ints

_MOST_VALUES = 2**21


class SharedPermutations:
    """They depend on the seed alone, so a row is still the same in any company."""

    def __init__(self, labels: Floats, strata: Ints | None) -> None:
        self._labels = labels
        self._strata = np.zeros(len(labels), np.int64) if strata is None else strata
        self._tables: dict[int, Floats] = {}

    def table(self, seed: int) -> Floats:
        """Each row has the labels in an order of its own."""
        if seed not in self._tables:
            rng, n = np.random.default_rng(seed), len(self._labels)
            order = np.argsort(self._strata, kind="stable")
            table = np.empty((_MOST_VALUES // n, n))
            for members in np.split(order, np.flatnonzero(np.diff(self._strata[order])) + 1):
                labels = np.broadcast_to(self._labels[members], (len(table), members.size))
                table[:, members] = rng.permuted(labels, axis=1)
            self._tables[seed] = table
        return self._tables[seed]
