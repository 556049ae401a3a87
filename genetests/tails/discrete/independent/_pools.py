"""The residuals of like samples, from which a carrier's is drawn. They serve all sets of a scan.

Each of a pool's most outlying residuals goes to one sample, as in a permutation: drawn twice, one
would outweigh anything that the data could give. The rest, its bulk, are drawn independently.

Close relatives who carry the same variants draw as one, from the sums over such clusters.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from genetests._utils import Basis, Floats, Ints, jit, uniforms, weighted_gram
from ._deck import Deck
from ._laws import AliasTables, Law
from ._pieces import Outliers
from ._tilted_bulks import TiltedBulks

_MOST_OUTLIERS = 256
_OUTLYING_SHARE = 0.01  # of all samples
_OUTLYING_SHARE_OF_POOL = 0.1
_LARGEST_CLUSTER = 12
_SMALLEST_POOL = 60
_CLUSTERS_PER_SAMPLE = 4  # that are tried, of each size
_LOG_SHALLOW = -30.0  # no plain draw gets past this


class Relatives(NamedTuple):
    """Each sample's close relatives, and the covariance of their residuals in the model."""

    indptr: Ints
    indices: Ints
    covariances: Floats

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "Relatives":
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)


class Pool:
    """Values are measured from the mean of the bulk. Classes are 0 or 1, each in its own block."""

    def __init__(self, size: int, bulk: Law, outliers: Floats, n_blocks: int) -> None:
        self.size, self.bulk, self.outliers = size, bulk, outliers
        kept = 1.0 - outliers.size / size
        values = np.append(bulk.values, outliers)
        chances = np.append(kept * bulk.chances, np.full(outliers.size, 1.0 / size))
        blocks = np.append(bulk.blocks, np.zeros(outliers.size, np.int64))
        points = np.eye(n_blocks)[blocks] * values[:, None]
        self.mean = chances @ points
        points -= self.mean
        self.covariance = (points.T * chances) @ points
        self.third, self.largest = chances @ points**3, np.abs(points).max(axis=0)
        self.outlier_variance = float(outliers @ outliers / size - (outliers.sum() / size) ** 2)
        self.range = 0.0, -math.inf, math.inf  # the bulk's mean, and the extremes, as they were
        self._sums: dict[float, list[Law]] = {}

    @classmethod
    def of_values(cls, values: Floats, n_outliers: int) -> "Pool":
        order = np.argsort(-np.abs(values - np.median(values)), kind="stable")
        outliers, bulk = np.split(values[order], [n_outliers])
        law = Law.of(bulk - bulk.mean(), np.full(bulk.size, 1 / bulk.size), _LOG_SHALLOW, fine=True)
        pool, slack = cls(values.size, law, outliers - bulk.mean(), 1), 1e-9 * np.ptp(values)
        pool.range = bulk.mean(), values.min() - slack, values.max() + slack
        return pool

    @classmethod
    def of_classes(cls, counts: Ints) -> "Pool":
        """`counts` starts with the usual class, which adds nothing."""
        present = np.flatnonzero(counts[1:])
        chances = np.append(max(counts[0], 1e-9), counts[1:][present]) / counts.sum()
        law = Law(np.append(0.0, np.ones(present.size)), chances, np.append(0, present))
        return cls(int(counts.sum()), law, np.empty(0), counts.size - 1)

    @cached_property
    def coarse(self) -> Law:
        """The bulk, in wider bins."""
        is_by_class = self.mean.size > 1
        return self.bulk if is_by_class else Law.of(*self.bulk[:2], _LOG_SHALLOW)

    def sums(self, level: int, log_smallest: float = _LOG_SHALLOW) -> Law:
        """What the bulk gives to 2**level samples, of whom any may hold an outlier in its place."""
        laws = self._sums.get(log_smallest)
        if laws is None:
            share, bulk = self.outliers.size / self.size, self.bulk
            chances = np.append((1.0 - share) * bulk.chances, share + 1e-300)
            laws = [Law.of(np.append(bulk.values, 0.0), chances, _LOG_SHALLOW)]
        while len(laws) <= level:
            laws = [*laws, laws[-1].doubled(log_smallest)]  # a new list, as threads share the old
        self._sums[log_smallest] = laws
        return laws[level]


class Samples(NamedTuple):
    """What a set needs to know of each of its carriers.

    The columns of `table` are the weight V of the projection; the residuals and their strata's
    means, both free of the covariates; the residual as it is; and its variance in the model. They
    stand side by side so that a carrier is read at once.
    """

    table: Floats
    basis: Basis  # of the covariates
    stratum: Ints
    variance: Floats  # of each stratum's pool
    pool_of: Ints  # by a cluster's size less 1, and by the highest stratum among its members
    relatives: Relatives


class Pools:
    def __init__(
        self,
        residuals: Floats,
        strata: Ints,
        covariates: Floats,
        weights: Floats,
        variances: Floats | None = None,
        relatives: Relatives | None = None,
        kinds: Ints | None = None,
    ) -> None:
        """Strata are numbered so that neighbours are alike. `weights` are the V of the projection.

        `residuals` is a vector; or, with a column for each class, it is largest in the sample's.
        Each stratum and each cluster of relatives lies within one of the samples' `kinds`.
        """
        n, by_class = len(residuals), residuals.reshape(len(residuals), -1)
        members = _split(np.arange(n), strata)
        relatives = relatives or Relatives.of(sparse.csr_array((n, n)))
        pool_of = [np.arange(len(members))]
        if residuals.ndim == 1:
            kind_of = np.array([0 if kinds is None else kinds[each[0]] for each in members])
            self.contrasts = np.ones((1, 1))
            self.pools = _pools_of(residuals, strata)
            pool_of += self._add_clusters(residuals, strata, relatives, kind_of)
        else:
            classes, identity = residuals.argmax(axis=1), np.eye(residuals.shape[1])
            order = np.argsort(-np.bincount(classes, minlength=len(identity)), kind="stable")
            self.contrasts = identity[order[1:]] - identity[order[0]]  # what each block adds to r
            counts = (np.bincount(classes[each], minlength=order.size) for each in members)
            self.pools = [Pool.of_classes(each[order]) for each in counts]
        own = self.pools[: len(members)]
        variance = np.array([max(pool.covariance.trace(), 1e-300) for pool in own])

        basis, variances = (
            Basis.of(covariates, weights),
            weights if variances is None else variances,
        )
        means = np.array([by_class[each].mean(axis=0) for each in members])[strata]
        free = np.hstack([by_class, means])
        free -= weights[:, None] * basis.expand(basis.coordinates(free))
        table = np.ascontiguousarray(np.column_stack([weights, free, by_class[:, 0], variances]))
        self.samples = Samples(table, basis, strata, variance, np.array(pool_of), relatives)
        self.rank, self.model_total = len(basis.mixing), float(variances.sum())
        self.model_gram = basis.mixing.T @ weighted_gram(basis.table, variances) @ basis.mixing
        self.model_share = float(variances.mean() / variance[strata].mean())

        self.sizes = np.array([pool.size for pool in self.pools])
        self.covariances = np.array([pool.covariance for pool in self.pools])
        summaries = np.array(
            [[p.mean, p.covariance.diagonal(), p.third, p.largest] for p in self.pools]
        )
        self.summaries = np.ascontiguousarray(np.moveaxis(summaries, 0, -1))  # × blocks × pools
        self.outlier_variances = np.array([pool.outlier_variance for pool in own])
        sums, grams = [], []
        for pool, rows in zip(own, map(basis.rows, members), strict=True):
            sums.append([*rows.sum(axis=0), len(rows)])
            grams.append(np.kron(pool.covariance, rows.T @ rows))
        self.stratum_sums, self.gram = np.array(sums), np.sum(grams, axis=0)
        self._tables: dict[int, tuple[AliasTables, Ints]] = {}

    def _add_clusters(
        self, residuals: Floats, strata: Ints, relatives: Relatives, kind_of: Ints
    ) -> list[Ints]:
        """For each size from 2 on that has enough clusters, the pool of each stratum."""
        pool_of = []
        for size in range(2, _LARGEST_CLUSTER + 1):
            clusters = np.unique(np.sort(_grow_clusters(relatives, size), axis=1), axis=0)
            if len(clusters) < _SMALLEST_POOL:
                break
            highest = strata[clusters].max(axis=1)
            merged = _merged(np.bincount(highest, minlength=kind_of.size), kind_of)
            pool_of.append(len(self.pools) + merged)
            self.pools += _pools_of(residuals[clusters].sum(axis=1), merged[highest])
        return pool_of

    @cached_property
    def deck(self) -> Deck:
        """For residuals that are a vector."""
        table, strata = self.samples.table, self.samples.stratum
        columns = np.column_stack([strata, table[:, [1, 2, -1]]])
        return Deck.of(_split(table[:, -2], strata), np.ascontiguousarray(columns))

    @cached_property
    def tilted_bulks(self) -> TiltedBulks:
        largest = float(self.summaries[3].max())
        return TiltedBulks.of([pool.bulk for pool in self.pools], largest)

    @cached_property
    def class_spread(self) -> Floats:
        """Rows whose Gram matrix is the residuals' covariance, for a unit of `Samples.variance`."""
        shares, axes = np.linalg.eigh(np.tensordot(self.sizes, self.covariances, 1))
        return (axes * np.sqrt(np.maximum(shares, 0.0) / shares.sum())).T @ self.contrasts

    def tables(self, n_levels: int) -> tuple[AliasTables, Ints]:
        """The laws of each pool, and the first one's place: its bulk, and then its `sums`."""
        if n_levels not in self._tables:
            laws: list[Law] = []
            first = []
            for pool in self.pools:
                first.append(len(laws))
                laws += [
                    pool.bulk,
                    *map(pool.sums, range(min(n_levels, pool.size.bit_length() + 1))),
                ]
            self._tables[n_levels] = AliasTables.of(laws), np.array(first)
        return self._tables[n_levels]

    def outliers_with(self, pool: Ints, sums: Floats) -> Outliers:
        """Not every cluster is in a pool, so one that a set has may lie beyond all that are."""
        if len(self.samples.pool_of) > 1:
            centre, low, high = self._ranges[pool].T
            beyond = (sums < low) | (sums > high)
            if beyond.any():
                return self._listed(pool[beyond], (sums - centre)[beyond])
        return self._outliers

    @cached_property
    def _ranges(self) -> Floats:
        return np.array([pool.range for pool in self.pools])

    @cached_property
    def _outliers(self) -> Outliers:
        return self._listed(np.empty(0, np.int64), np.empty(0))

    def _listed(self, more_pools: Ints, more: Floats) -> Outliers:
        parts = [np.append(more[more_pools == i], p.outliers) for i, p in enumerate(self.pools)]
        return Outliers(np.cumsum([0, *map(len, parts)]), np.concatenate(parts), self.sizes)


def _split(values: Floats | Ints, strata: Ints) -> list:
    return np.split(values[np.argsort(strata, kind="stable")], np.cumsum(np.bincount(strata))[:-1])


def _pools_of(values: Floats, strata: Ints) -> list[Pool]:
    """The outliers are those farthest from the median of their own stratum."""
    parts = _split(values, strata)
    distances = [np.abs(part - np.median(part)) for part in parts]
    count = min(_MOST_OUTLIERS, math.ceil(_OUTLYING_SHARE * values.size))
    least = max(np.partition(np.concatenate(distances), -count)[-count], 1e-9 * values.std())
    counts = np.array([np.count_nonzero(each >= least) for each in distances])
    # Ties can make them many.
    counts = np.ceil(counts * min(1.0, count / max(counts.sum(), 1))).astype(int)
    most = [int(_OUTLYING_SHARE_OF_POOL * part.size) for part in parts]
    return [Pool.of_values(*pair) for pair in zip(parts, np.minimum(counts, most), strict=True)]


def _merged(counts: Ints, kind_of: Ints) -> Ints:
    """A group for each stratum, joining neighbours from the top down until each is large enough.

    A group ends with its kind, unless the kind has too few to stand alone.
    """
    groups, group, total = np.empty(counts.size, np.int64), 0, 0
    for stratum in range(counts.size - 1, -1, -1):
        groups[stratum], total = group, total + counts[stratum]
        below = counts[:stratum]
        in_kind = below[kind_of[:stratum] == kind_of[stratum]].sum()
        is_leftover = 0 < in_kind < _SMALLEST_POOL
        if min(total, below.sum()) >= _SMALLEST_POOL and not is_leftover:
            group, total = group + 1, 0
    return group - groups


@jit
def _grow_clusters(relatives: Relatives, size: int) -> Ints:
    """Random sets of `size` samples that close relationships connect. Some come up twice."""
    indptr, indices, stream, found = relatives.indptr, relatives.indices, np.uint64(size), 0
    clusters = np.empty((_CLUSTERS_PER_SAMPLE * (indptr.size - 1), size), np.int64)
    for attempt in range(len(clusters)):
        cluster, length = clusters[found], 1
        cluster[0] = attempt // _CLUSTERS_PER_SAMPLE
        for _ in range(8 * size * (indptr[cluster[0] + 1] > indptr[cluster[0]])):
            stream, first, second = uniforms(stream)
            member = cluster[int(first * length)]
            new = indices[indptr[member] + int(second * (indptr[member + 1] - indptr[member]))]
            is_new = True
            for place in range(length):
                is_new &= cluster[place] != new
            if is_new:
                cluster[length], length = new, length + 1
            if length == size:
                found += 1
                break
    return clusters[:found]
