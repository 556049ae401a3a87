"""Rows that are equal but for rounding."""

from functools import cache

import numpy as np

from genetests._utils import Floats, Ints

_TOLERANCE = 1e-11


def group_rows(rows: Floats, strata: Ints) -> tuple[Ints, Ints]:
    """Each row's group, and one member of each group.

    No group spans strata. Groups are numbered by stratum, and within it by increasing size.
    """
    order = np.lexsort((rows @ _generic_direction(rows.shape[1]), strata))
    steps = np.abs(np.diff(rows[order], axis=0)).max(axis=1)
    is_new = (steps > _TOLERANCE * np.abs(rows).max()) | (np.diff(strata[order]) != 0)
    is_new = np.concatenate([[True], is_new])
    provisional, members = np.cumsum(is_new) - 1, order[is_new]
    by_size = np.lexsort((np.bincount(provisional), strata[members]))
    groups = np.empty(order.size, dtype=np.int64)
    groups[order] = np.argsort(by_size)[provisional]
    return groups, members[by_size]


@cache
def _generic_direction(size: int) -> Floats:
    """Sorting along it brings equal rows together."""
    return np.random.default_rng(0).uniform(1.0, 2.0, size)
