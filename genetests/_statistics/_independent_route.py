"""The score of sparse features under a GLM, read straight from the covariates of their carriers.

u = Z'r and W'W = Z'VZ − A'A, for A = B'VZ. Nothing here is as large as the covariates, so many
phenotypes fit in memory side by side.
"""

from itertools import pairwise

import numpy as np

from genetests._study import Columns, Features, Sets
from genetests._utils import Array, Floats, Ints, inner, inner_vectorized, jit, prefetch
from genetests.nulls import NullModel
from ._score import EXPLAINED, Score

_AHEAD = 12  # carriers whose rows are on their way from memory


class IndependentRoute:
    """For a model whose whitener is diagonal."""

    def __init__(self, model: NullModel) -> None:
        self._dispersion, self._basis = model.dispersion, model.covariates
        self._by_sample = np.column_stack([model.variances, model.whiten(model.standardized)])

    def is_cheaper(self, columns: Columns) -> bool:
        return True

    def score(self, columns: Columns) -> Score:
        sets = Sets(columns.positions, columns.weights, np.array([0, columns.positions.size]))
        return self.scores(columns.features, sets)[0][0]

    def scores(
        self, features: Features, sets: Sets, n_first: int = 0
    ) -> tuple[list[Score], Floats]:
        """Of several sets, which share the work. Also z'r of the first features."""
        assert features.indices is not None
        stored = features.data, features.indices, features.indptr
        values, matrices, own = _scores(*stored, sets, n_first, self._by_sample, *self._basis)
        scores, bounds, at = [], sets.bounds.tolist(), 0
        for start, stop in pairwise(bounds):
            k = stop - start
            matrix, at = matrices[at : at + k * k].reshape(k, k), at + k * k
            scores.append(Score(values[start:stop], matrix, False, self._dispersion, 1))
        return scores, own


@jit
def _scores(
    data: Floats,
    indices: Array,
    indptr: Ints,
    sets: Sets,
    n_first: int,
    by_sample: Floats,
    covariates: Floats,
    mixing: Floats,
) -> tuple[Floats, Floats, Floats]:
    positions, weights, bounds = sets
    p, room, firsts = len(mixing), 0, np.empty(n_first)
    # For each feature that is needed: z'r, z'Vz, what is taken off its values, and B'Vz.
    own, row_of = np.zeros((n_first + positions.size, 3 + p)), np.full(indptr.size - 1, -1)
    sums = np.empty(p)
    for row in range(len(own)):
        j = row if row < n_first else positions[row - n_first]
        if row_of[j] >= 0:
            continue
        start, stop, row_of[j] = indptr[j], indptr[j + 1], row
        if stop - start == len(by_sample):  # as in `Scorer._adjust`; needed only without zeros
            own[row, 2] = data[start]
        entries = data[start:stop], indices[start:], own[row, 2]
        own[row, 0], own[row, 1] = _add_own(*entries, by_sample, covariates, sums)
        for a in range(p):
            for b in range(p):
                own[row, 3 + b] += sums[a] * mixing[a, b]
        if row < n_first:
            firsts[row] = own[row, 0]

    for s in range(bounds.size - 1):
        room += (bounds[s + 1] - bounds[s]) ** 2
    values, matrices, at = np.empty(positions.size), np.zeros(room), 0
    for s in range(bounds.size - 1):
        members, k = slice(bounds[s], bounds[s + 1]), bounds[s + 1] - bounds[s]
        rows, matrix, at = np.empty((k, 3 + p)), matrices[at : at + k * k].reshape(k, k), at + k * k
        for j in range(k):
            for b in range(3 + p):
                rows[j, b] = own[row_of[positions[bounds[s] + j]], b]
        if k > 1:
            _add_shared(data, indices, indptr, positions[members], rows, by_sample, matrix)
        _adjust(rows, weights[members], values[members], matrix)
    return values, matrices, firsts


@inner_vectorized
def _add_own(
    values: Floats,
    samples: Array,
    origin: float,
    by_sample: Floats,
    covariates: Floats,
    sums: Floats,
) -> tuple[float, float]:
    """z'r and z'Vz; and X'Vz, in `sums`. `samples` may go on beyond the values."""
    score = square = 0.0
    for b in range(sums.size):
        sums[b] = 0.0
    for entry in range(0, values.size, 2):  # two at once halve the stores; an odd last counts once
        for ahead in range(entry + _AHEAD, min(entry + _AHEAD + 2, samples.size)):
            prefetch(by_sample, samples[ahead])
            prefetch(covariates, samples[ahead])
        last = min(entry + 1, values.size - 1)
        one, other = np.uint32(samples[entry]), np.uint32(samples[last])
        x, y = values[entry] - origin, (values[last] - origin) * (last > entry)
        score += x * by_sample[one, 1] + y * by_sample[other, 1]
        vx, vy = x * by_sample[one, 0], y * by_sample[other, 0]
        square += x * vx + y * vy
        for b in range(sums.size):
            sums[b] += vx * covariates[one, b] + vy * covariates[other, b]
    return score, square


@inner
def _add_shared(
    data: Floats,
    indices: Array,
    indptr: Ints,
    positions: Ints,
    rows: Floats,
    by_sample: Floats,
    products: Floats,
) -> None:
    """Z'VZ below the diagonal. Tables go by a sample's last bits, so they are as small as the set.

    A first pass finds the few entries that may share a sample. Each is linked to the one before it
    in its bucket.
    """
    count = 0
    for position in positions:
        count += indptr[position + 1] - indptr[position]
    times, count = np.zeros(_power_of_two(min(16 * count, len(by_sample))), np.uint8), 0
    bits = np.uint32(times.size - 1)
    for position in positions:
        for entry in range(indptr[position], indptr[position + 1]):
            bucket = np.uint32(indices[entry]) & bits
            count += 2 * (times[bucket] > 0)
            times[bucket] = 1 + (times[bucket] > 0)
    latest, at = np.full(_power_of_two(min(2 * count, len(by_sample))), -1), 0
    links, values = np.empty((count, 3), np.int64), np.empty(count)
    for j in range(positions.size):
        for entry in range(indptr[positions[j]], indptr[positions[j] + 1]):
            sample = np.uint32(indices[entry])
            if times[sample & bits] == 1:
                continue
            other, value = latest[sample & (latest.size - 1)], data[entry] - rows[j, 2]
            links[at, 0], links[at, 1], links[at, 2], values[at] = other, j, sample, value
            latest[sample & (latest.size - 1)], at = at, at + 1
            while other >= 0:
                if links[other, 2] == sample:
                    products[j, links[other, 1]] += value * values[other] * by_sample[sample, 0]
                other = links[other, 0]


@inner
def _power_of_two(least: int) -> int:
    size = 1
    while size < least:
        size *= 2
    return size


@inner
def _adjust(rows: Floats, weights: Floats, score: Floats, matrix: Floats) -> None:
    """From Z'VZ to u and W'W, weighted, with exact zeros for what is explained."""
    for j in range(weights.size):
        matrix[j, j], is_left = rows[j, 1], True
        for other in range(j, -1, -1):
            removed = 0.0
            for b in range(3, rows.shape[1]):
                removed += rows[j, b] * rows[other, b]
            if other == j:
                is_left = matrix[j, j] - removed > EXPLAINED * removed
            left = weights[j] * weights[other] * (matrix[j, other] - removed)
            matrix[j, other] = matrix[other, j] = left if is_left and matrix[other, other] else 0.0
        score[j] = weights[j] * rows[j, 0] if is_left else 0.0
