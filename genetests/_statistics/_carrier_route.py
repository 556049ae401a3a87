"""The score of sparse features, at a cost that follows their carriers and not the samples.

With B the model's basis, u = Z'(Te) and W'W = Z'(TT')Z − AA' for A = Z'(TB'). `SampleCovariance`
gives TT' as blocks, which link few pairs of carriers, less runs, which one sweep sums.
"""

import numpy as np

from genetests._study import Columns
from genetests._utils import Array, Floats, Ints, inner, inner_vectorized, jit
from genetests.nulls import NullModel
from ._score import EXPLAINED, Score

# What the dense route spends on a feature, in the time that a pair of carriers takes here (4 ns).
_DENSE_SAMPLE_COST = 3.0
_DENSE_LINK_COST = 0.015
_BUCKETS_PER_CARRIER = 2
_NO_RUNS = np.zeros((0, 0))
# The entry of TT' for two samples of a block is at the row of one plus the place of the other.
_BLOCK, _ROW, _PLACE = range(3)


class CarrierRoute:
    """What the carriers of any set need from one model, laid out once."""

    def __init__(self, model: NullModel) -> None:
        self._model, covariance = model, model.whiten.covariance()
        n_samples, order, sizes = len(model.residuals), covariance.order, covariance.block_sizes
        self._entries = covariance.entries.reshape(len(covariance.entries), -1)
        self._n_blocks, self._n_links = sizes.size, len(self._entries) - order.size

        self._addresses = np.full((n_samples, 3), -1, np.int64)  # −1: the sample has no variance
        self._addresses[order, _BLOCK] = np.repeat(np.arange(sizes.size), sizes)
        row_ends, block_ends = np.cumsum(np.repeat(sizes, sizes)), np.cumsum(sizes)
        self._addresses[order, _ROW] = row_ends - np.repeat(block_ends, sizes)
        self._addresses[order, _PLACE] = np.arange(order.size)

        # What every carrier needs, side by side: its own entry, then Te and TB' class by class.
        own = np.zeros((n_samples, self._entries.shape[1]))
        own[order] = self._entries[self._addresses[order, _ROW] + np.arange(order.size)]
        loadings = model.whiten.adjoint(np.vstack([model.standardized, model.basis]))
        loadings = np.moveaxis(loadings, 0, -1).reshape(n_samples, -1)
        self._by_sample = np.ascontiguousarray(np.hstack([own, loadings]))

        self._runs = None
        if covariance.run_sizes is not None and covariance.factors is not None:
            ends = np.repeat(np.cumsum(covariance.run_sizes), covariance.run_sizes)
            self._runs = ends, covariance.factors

    def is_cheaper(self, columns: Columns) -> bool:
        """Than the dense route, which wins where large blocks hold many pairs of carriers."""
        if not self._n_links:
            return True
        indptr, positions = columns.features.indptr, columns.positions
        n_samples = len(self._by_sample)
        per_sample = (indptr[positions + 1] - indptr[positions]).sum() / n_samples
        dense_cost = _DENSE_SAMPLE_COST * n_samples + _DENSE_LINK_COST * self._n_links
        return bool(0.5 * per_sample**2 * self._n_links <= positions.size * dense_cost)

    def score(self, columns: Columns) -> Score:
        features, model = columns.features, self._model
        assert features.indices is not None
        stored = features.data, features.indices, features.indptr, columns.positions
        runs = _NO_RUNS
        if self._runs is not None:
            samples, owners, values = _carriers(*stored, features.n_samples)
            places = self._addresses[samples, _PLACE]
            runs = _sweep(places.argsort(), places, owners, values, stored[3].size, *self._runs)
        layout = self._by_sample, self._addresses, self._entries, self._n_blocks
        score, information = _score(*stored, columns.weights, model.n_classes, runs, *layout)
        return Score(score, information, False, model.dispersion, model.n_classes)


@jit
def _score(
    data: Floats,
    indices: Array,
    indptr: Ints,
    positions: Ints,
    weights: Floats,
    n_classes: int,
    runs: Floats,
    by_sample: Floats,
    addresses: Ints,
    entries: Floats,
    n_blocks: int,
) -> tuple[Floats, Floats]:
    k, n_pairs, n_samples = weights.size, entries.shape[1], len(by_sample)
    # For each pair of classes, `blocks` and its transpose add up to Z'(the blocks)Z.
    blocks, sums = np.zeros((n_pairs, k, k)), np.zeros((k, by_sample.shape[1] - n_pairs))
    count = _count(indptr, positions)
    is_spread = len(entries) == n_blocks and _spreading_is_cheaper(count, k, n_samples)
    spread = np.zeros(n_samples if is_spread else 0)
    for j in range(k):
        _add_own(data, indices, indptr, positions, j, by_sample, blocks, sums)
        if is_spread and j:
            _add_spread(data, indices, indptr, positions, j, by_sample, spread, blocks)
    if not is_spread:
        samples, owners, values = _carriers(data, indices, indptr, positions, n_samples)
        _add_pairs(samples, owners, values, addresses, entries, blocks)
    return _adjusted(sums, blocks, runs, weights, n_classes)


@inner
def _spreading_is_cheaper(count: int, k: int, n_samples: int) -> bool:
    """Than sorting, for independent samples. Both sides are measured nanoseconds."""
    return 0.15 * n_samples + 0.4 * k * count < count * (15.0 + 5.0 * count / n_samples)


@inner
def _count(indptr: Ints, positions: Ints) -> int:
    count = 0
    for position in positions:
        count += indptr[position + 1] - indptr[position]
    return count


@inner
def _span(
    data: Floats, indptr: Ints, position: int, n_samples: int
) -> tuple[np.uint64, np.uint64, float]:
    """Where a feature is stored, and what to take off its values, as in `Scorer._adjust`.

    Indices are unsigned throughout, which spares each look-up the test for a negative one.
    """
    start, stop = indptr[position], indptr[position + 1]
    origin = data[start] if stop - start == n_samples else 0.0  # needed only without zeros
    return np.uint64(start), np.uint64(stop), origin


@jit
def _carriers(
    data: Floats, indices: Array, indptr: Ints, positions: Ints, n_samples: int
) -> tuple[Array, Array, Floats]:
    """The sample, feature and value of each of the set's stored entries."""
    count = _count(indptr, positions)
    samples, owners = np.empty(count, np.uint32), np.empty(count, np.uint32)
    values, at = np.empty(count), 0
    for j in range(positions.size):
        start, stop, origin = _span(data, indptr, positions[j], n_samples)
        for entry in range(start, stop):
            samples[at], owners[at], values[at] = indices[entry], j, data[entry] - origin
            at += 1
    return samples, owners, values


@inner_vectorized
def _add_own(
    data: Floats,
    indices: Array,
    indptr: Ints,
    positions: Ints,
    j: int,
    by_sample: Floats,
    blocks: Floats,
    sums: Floats,
) -> None:
    """What each carrier of feature j adds alone."""
    n_pairs, n_samples = len(blocks), len(by_sample)
    start, stop, origin = _span(data, indptr, positions[j], n_samples)
    for entry in range(start, stop):
        sample, value = np.uint32(indices[entry]), data[entry] - origin
        for b in range(sums.shape[1]):
            sums[j, b] += value * by_sample[sample, np.uint64(n_pairs + b)]
    for pair in range(n_pairs):
        total = 0.0
        for entry in range(start, stop):
            total += (data[entry] - origin) ** 2 * by_sample[np.uint32(indices[entry]), pair]
        blocks[pair, j, j] = 0.5 * total


@inner_vectorized
def _add_spread(
    data: Floats,
    indices: Array,
    indptr: Ints,
    positions: Ints,
    j: int,
    by_sample: Floats,
    spread: Floats,
    blocks: Floats,
) -> None:
    """Feature j's products with the earlier ones, whose carriers look it up in `spread`."""
    start, stop, origin = _span(data, indptr, positions[j], spread.size)
    for pair in range(len(blocks)):
        for entry in range(start, stop):
            sample = np.uint32(indices[entry])
            spread[sample] = by_sample[sample, pair] * (data[entry] - origin)
        for other in range(j):
            first, last, shift = _span(data, indptr, positions[other], spread.size)
            total = 0.0
            for entry in range(first, last):
                total += spread[np.uint32(indices[entry])] * (data[entry] - shift)
            blocks[pair, j, other] = total
    for entry in range(start, stop):
        spread[np.uint32(indices[entry])] = 0.0


@inner
def _add_pairs(
    samples: Array, owners: Array, values: Floats, addresses: Ints, entries: Floats, blocks: Floats
) -> None:
    """What each two carriers of one block add.

    A counting sort on the last bits of the block brings them together, with a table that is as
    small as the set. Other blocks can share a bucket.
    """
    n_buckets = 1
    while n_buckets < min(_BUCKETS_PER_CARRIER * samples.size, len(addresses)):
        n_buckets *= 2
    starts, buckets = np.zeros(n_buckets + 1, np.uint32), np.empty(samples.size, np.uint32)
    ranks = np.empty(samples.size, np.uint32)
    for carrier in range(samples.size):
        block = addresses[samples[carrier], _BLOCK]
        bucket = np.uint32(block & (n_buckets - 1) if block >= 0 else n_buckets)
        buckets[carrier], ranks[carrier] = bucket, starts[bucket]
        starts[bucket] += 1
    total = 0
    for i in range(starts.size):
        starts[i], total = total, total + starts[i]

    # In the order of the buckets. The last holds the carriers without variance.
    by_bucket, followers, n_followers = np.empty_like(ranks), np.empty_like(ranks), 0
    for carrier in range(samples.size):
        by_bucket[starts[buckets[carrier]] + ranks[carrier]] = carrier
        followers[n_followers] = carrier
        n_followers += (ranks[carrier] > 0) & (buckets[carrier] < n_buckets)
    for pair in range(len(blocks)):
        for i in range(n_followers):
            carrier = followers[i]
            sample, j, start = samples[carrier], owners[carrier], starts[buckets[carrier]]
            block, row, value = addresses[sample, _BLOCK], addresses[sample, _ROW], values[carrier]
            for at in range(start, start + ranks[carrier]):
                other = by_bucket[at]
                if addresses[samples[other], _BLOCK] == block:
                    link = np.uint64(row + addresses[samples[other], _PLACE])
                    blocks[pair, j, owners[other]] += value * values[other] * entries[link, pair]


@jit
def _sweep(
    order: Ints, places: Ints, owners: Array, values: Floats, k: int, ends: Ints, factors: Floats
) -> Floats:
    """M, where M + M' is Z'(aᵢbⱼ)Z, from the sums of aᵢzᵢ over the earlier places of a run."""
    half, earlier, end = np.zeros((k, k)), np.zeros(k), 0
    for carrier in order:
        place, j = places[carrier], owners[carrier]
        if place < 0:
            continue
        if place >= end:
            earlier[:], end = 0.0, ends[place]
        a, b = factors[place, 0] * values[carrier], factors[place, 1] * values[carrier]
        for other in range(k):
            half[j, other] += b * earlier[other]
        half[j, j] += 0.5 * a * b
        earlier[j] += a
    return half


@inner_vectorized
def _adjusted(
    sums: Floats, blocks: Floats, runs: Floats, weights: Floats, n_classes: int
) -> tuple[Floats, Floats]:
    """u and W'W, weighted and class by class, with exact zeros for what is explained."""
    k, width = weights.size, sums.shape[1] // n_classes
    score, information = np.zeros(n_classes * k), np.zeros((n_classes * k, n_classes * k))
    for row in range(score.size):
        c, j = row // k, row % k
        score[row] = weights[j] * sums[j, c * width]
        d, other = c, j + 1
        for column in range(row, -1, -1):
            d, other = (d, other - 1) if other else (d - 1, k - 1)
            if column < row and information[column, column] == 0.0:
                continue
            product = blocks[c * n_classes + d, j, other] + blocks[d * n_classes + c, other, j]
            removed = runs[j, other] + runs[other, j] if runs.size else 0.0
            for b in range(1, width):
                removed += sums[j, np.uint64(c * width + b)] * sums[other, np.uint64(d * width + b)]
            if column == row and product - removed <= EXPLAINED * removed:
                score[row] = 0.0
                break
            information[row, column] = weights[j] * weights[other] * (product - removed)
            information[column, row] = information[row, column]
    return score, information
