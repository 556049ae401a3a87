"""A permutation design: rows are matched to labels within strata, and u = Σ label ⊗ row."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from genetests._utils import Array, Bools, Floats, Ints
from .._cumulants import Cumulants
from .._ties import group_rows
from .._walk import move_work

_CACHED_SAMPLES = 10_000  # among more, a shuffle waits for the memory as a chain's move does


class Side(NamedTuple):
    """The rows or the labels, in groups of equal ones.

    Positions are sorted by group, and the largest group of a stratum comes last. Its value has
    been subtracted from the stratum, so that sums run over the `active` positions before it.
    """

    values: Floats  # of each group
    sizes: Ints  # of each group
    stratum: Ints  # of each group
    group: Ints  # of each position
    active: Ints  # of each stratum

    def totals(self) -> Floats:
        first = np.flatnonzero(np.diff(self.stratum, prepend=-1))
        return np.add.reduceat(self.values * self.sizes[:, None], first)

    def centered(self) -> Floats:
        return self.values - (self.totals() / self.by_stratum(self.sizes)[:, None])[self.stratum]

    def by_stratum(self, terms: Array) -> Floats:
        return np.asarray(np.bincount(self.stratum, terms), np.float64)


@dataclass(frozen=True)
class PermutationDesign:
    rows: Side
    labels: Side
    starts: Ints  # the first position of each stratum, and the end
    offset: Floats  # the part of u that no permutation changes
    observed: Floats
    observed_pairs: Ints  # each sample's row group and label group, as one sorted code

    @classmethod
    def of(cls, rows: Floats, labels: Floats, strata: Ints | None) -> "PermutationDesign":
        codes = np.zeros(len(rows), np.int64)
        if strata is not None:
            codes = np.unique(strata, return_inverse=True)[1].astype(np.int64)
        row_side, row_groups = _side(rows, codes)
        label_side, label_groups = _side(labels, codes)
        observed = (labels.T @ rows).ravel()
        moving = (label_side.values[label_groups].T @ row_side.values[row_groups]).ravel()
        starts = np.concatenate([[0], np.cumsum(np.bincount(codes))])
        pairs = np.sort(row_groups * len(label_side.sizes) + label_groups)
        return cls(row_side, label_side, starts, observed - moving, observed, pairs)

    @cached_property
    def by_rows(self) -> bool:
        """Whether fewer rows than labels are active."""
        return bool(self.rows.active.sum() < self.labels.active.sum())

    @property
    def leading(self) -> Side:
        return self.rows if self.by_rows else self.labels

    @cached_property
    def by_position(self) -> tuple[Floats, Floats]:
        """Every row and label, centred in its stratum."""
        return self.cumulants.rows[self.rows.group], self.labels.centered()[self.labels.group]

    @cached_property
    def draw_work(self) -> float:
        active, work = int(self.leading.active.sum()) + 1, 10 + self.offset.size / 8
        if active > _CACHED_SAMPLES:
            work = max(work, move_work(active, self.offset.size) / 6)
        return active * work

    @cached_property
    def mean(self) -> Floats:
        """Of u under the null."""
        rows, labels = (side.totals() for side in (self.rows, self.labels))
        return self.offset + ((labels.T / np.diff(self.starts)) @ rows).ravel()

    @cached_property
    def cumulants(self) -> Cumulants:
        """Of the first block of u; the cumulants of a linear permutation statistic (Hoeffding)."""
        n, first = np.diff(self.starts), self.labels.centered()[:, 0]
        second = self.labels.by_stratum(self.labels.sizes * first**2) / np.maximum(n - 1, 1)
        third = self.labels.by_stratum(self.labels.sizes * first**3)
        third *= n / np.maximum((n - 1.0) * (n - 2.0), 1.0)
        sizes, stratum = self.rows.sizes, self.rows.stratum
        second, third = sizes * second[stratum], sizes * third[stratum]
        counts = sizes.astype(np.float64)
        return Cumulants(self.rows.centered(), second, third, counts * np.abs(first).max(), counts)

    @cached_property
    def log_observed(self) -> float:
        """The log probability of the observed table of row groups by label groups."""
        cells = np.unique(self.observed_pairs, return_counts=True)[1]
        margins = gammaln(self.rows.sizes + 1).sum() + gammaln(self.labels.sizes + 1).sum()
        return float(margins - gammaln(np.diff(self.starts) + 1).sum() - gammaln(cells + 1).sum())

    def is_known(self, scores: Floats, labels: Array) -> Bools:
        """Which permutations give the observed table. `labels` starts with each row's label."""
        nearness = 1e-6 * (self.cumulants.spread + np.abs(self.observed).max())
        known = np.abs(scores - self.observed).max(axis=1) <= nearness
        groups = self.labels.group[labels[known, : self.starts[-1]]]
        pairs = np.sort(self.rows.group * len(self.labels.sizes) + groups, axis=1)
        known[known] = (pairs == self.observed_pairs).all(axis=1)
        return known

    @cached_property
    def most_tables(self) -> float:
        """A bound on the number of such tables."""
        bounds = []
        for one, other in ((self.rows, self.labels), (self.labels, self.rows)):
            orders = gammaln(np.diff(self.starts) + 1)
            bounds.append(orders - one.by_stratum(gammaln(one.sizes + 1)))
            # Each group but the last is shared out among the other side's groups.
            parts = np.bincount(other.stratum)[one.stratum]
            ways = gammaln(one.sizes + parts) - gammaln(one.sizes + 1) - gammaln(parts)
            bounds.append(one.by_stratum(ways * (np.diff(one.stratum, append=-1) == 0)))
        return math.exp(min(np.min(bounds, axis=0).sum(), 700.0))


def _side(values: Floats, strata: Ints) -> tuple[Side, Ints]:
    groups, members = group_rows(values, strata)
    sizes, stratum = np.bincount(groups), strata[members]
    last = np.flatnonzero(np.diff(stratum, append=-1))
    shifted = np.ascontiguousarray(values[members] - values[members[last]][stratum])
    return Side(shifted, sizes, stratum, np.sort(groups), np.bincount(strata) - sizes[last]), groups
