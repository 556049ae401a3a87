"""The score of sparse features, at a cost that follows their carriers and not the samples.

With B the model's basis, u = Z'(Te) and W'W = Z'(TT')Z − AA' for A = Z'(TB'). `SampleCovariance`
gives TT' as blocks, which link few pairs of carriers, less runs, which one sweep sums.
"""

import numpy as np

from genetests._study import Columns
from genetests._utils import Array, Floats, Ints, inner_vectorized, jit
from genetests.nulls import NullModel
from ._score import EXPLAINED, Score

# What the dense route spends on a feature, in the time that a pair of carriers takes here.
_DENSE_SAMPLE_COST = 1.0
_DENSE_LINK_COST = 0.02
_NO_RUNS = np.zeros((0, 0))
Stored = tuple[Floats, Array, Ints, Ints]


class CarrierRoute:
    """What the carriers of any set need from one model, laid out once."""

    def __init__(self, model: NullModel) -> None:
        self._model, covariance = model, model.whiten.covariance()
        n_samples, order, sizes = len(model.residuals), covariance.order, covariance.block_sizes
        self._places = np.full(n_samples, -1, np.int32)
        self._places[order] = np.arange(order.size)
        self._blocks = np.full(n_samples, -1, np.int32)
        self._blocks[order] = np.repeat(np.arange(sizes.size), sizes)

        # The entry for two samples of a block is at the row of one plus the place of the other.
        self._entries = covariance.entries.reshape(len(covariance.entries), -1)
        self._rows = np.zeros(n_samples, np.int64)
        self._rows[order] = np.cumsum(np.repeat(sizes, sizes)) - np.repeat(np.cumsum(sizes), sizes)
        self._n_links = len(self._entries) - order.size

        # What every carrier needs, side by side: its own entry, then Te and TB' class by class.
        own = np.zeros((n_samples, self._entries.shape[1]))
        own[order] = self._entries[(self._rows + self._places)[order]]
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
        indptr, positions, n_samples = columns.features.indptr, columns.positions, self._places.size
        per_sample = (indptr[positions + 1] - indptr[positions]).sum() / n_samples
        dense_cost = _DENSE_SAMPLE_COST * n_samples + _DENSE_LINK_COST * self._n_links
        return bool(0.5 * per_sample**2 * self._n_links <= positions.size * dense_cost)

    def score(self, columns: Columns) -> Score:
        features, model = columns.features, self._model
        assert features.indices is not None
        stored = features.data, features.indices, features.indptr, columns.positions
        taken = _NO_RUNS if self._runs is None else self._within_runs(stored, *self._runs)
        layout = self._by_sample, self._blocks, self._rows, self._places, self._entries
        values, information = _score(stored, columns.weights, model.n_classes, taken, *layout)
        return Score(values, information, False, model.dispersion, model.n_classes)

    def _within_runs(self, stored: Stored, ends: Ints, factors: Floats) -> Floats:
        samples, owners, values = _carriers(*stored, self._places.size)
        places = self._places[samples]
        return _sweep(places.argsort(), places, owners, values, stored[3].size, ends, factors)


@jit
def _carriers(
    data: Floats, indices: Array, indptr: Ints, positions: Ints, n_samples: int
) -> tuple[Array, Array, Floats]:
    """The sample, feature and value of each of the set's stored entries."""
    count = 0
    for position in positions:
        count += indptr[position + 1] - indptr[position]
    samples, owners, values = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count)
    count = 0
    for j in range(positions.size):
        start, stop = indptr[positions[j]], indptr[positions[j] + 1]
        # As in `Scorer._adjust`; only a feature without zeros can need an origin.
        origin = data[start] if stop - start == n_samples else 0.0
        for entry in range(start, stop):
            samples[count], owners[count], values[count] = indices[entry], j, data[entry] - origin
            count += 1
    return samples, owners, values


@jit
def _sweep(
    order: Ints, places: Array, owners: Array, values: Floats, k: int, ends: Ints, factors: Floats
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


@jit
def _score(
    stored: Stored,
    weights: Floats,
    n_classes: int,
    taken: Floats,
    by_sample: Floats,
    blocks: Array,
    rows: Ints,
    places: Array,
    entries: Floats,
) -> tuple[Floats, Floats]:
    samples, owners, values = _carriers(*stored, blocks.size)
    k, n_pairs = weights.size, entries.shape[1]
    # `half` and its transpose add up to Z'(the blocks)Z.
    half, sums = (
        np.zeros((k, k, n_pairs)),
        np.zeros((k, n_classes, by_sample.shape[1] // n_classes - n_classes)),
    )
    flat = sums.reshape(k, -1)
    for carrier in range(samples.size):
        sample, j, value = samples[carrier], owners[carrier], values[carrier]
        for pair in range(n_pairs):
            half[j, j, pair] += 0.5 * value * value * by_sample[sample, pair]
        for b in range(flat.shape[1]):
            flat[j, b] += value * by_sample[sample, n_pairs + b]
    latest, previous = np.zeros(blocks.size, np.int32), np.empty(samples.size, np.int32)
    for carrier in range(samples.size):
        block = blocks[samples[carrier]]
        if block < 0:
            previous[carrier] = -1
        else:
            previous[carrier], latest[block] = latest[block] - 1, carrier + 1
    for carrier in range(samples.size):
        other = previous[carrier]
        while other >= 0:
            link = rows[samples[carrier]] + places[samples[other]]
            product = values[carrier] * values[other]
            for pair in range(n_pairs):
                half[owners[carrier], owners[other], pair] += product * entries[link, pair]
            other = previous[other]
    return _adjusted(sums, half, taken, weights)


@inner_vectorized
def _adjusted(sums: Floats, added: Floats, taken: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """u and W'W, weighted and class by class, with exact zeros for what is explained."""
    k, n_classes = sums.shape[0], sums.shape[1]
    score, information = np.zeros(n_classes * k), np.zeros((n_classes * k, n_classes * k))
    for row in range(score.size):
        c, j = row // k, row % k
        score[row] = weights[j] * sums[j, c, 0]
        d, other = c, j + 1
        for column in range(row, -1, -1):
            d, other = (d, other - 1) if other else (d - 1, k - 1)
            if column < row and information[column, column] == 0.0:
                continue
            product = added[j, other, c * n_classes + d] + added[other, j, d * n_classes + c]
            removed = taken[j, other] + taken[other, j] if taken.size else 0.0
            for b in range(1, sums.shape[2]):
                removed += sums[j, c, b] * sums[other, d, b]
            if column == row and product - removed <= EXPLAINED * removed:
                score[row] = 0.0
                break
            information[row, column] = weights[j] * weights[other] * (product - removed)
            information[column, row] = information[row, column]
    return score, information
