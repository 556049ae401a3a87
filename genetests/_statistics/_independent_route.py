"""The score of sparse features under a GLM, read straight from the covariates of their carriers.

u = Z'r and W'W = Z'VZ − A'A, for A = B'VZ. Nothing here is as large as the covariates, so many
phenotypes fit in memory side by side.
"""

import numpy as np

from genetests._study import Columns
from genetests._utils import Array, Floats, Ints, inner, inner_vectorized, jit
from genetests.nulls import NullModel
from ._score import EXPLAINED, Score


class IndependentRoute:
    """For a model whose whitener is diagonal."""

    def __init__(self, model: NullModel) -> None:
        self._dispersion, self._basis = model.dispersion, model.covariates
        self._by_sample = np.column_stack([model.variances, model.whiten(model.standardized)])

    def is_cheaper(self, columns: Columns) -> bool:
        return True

    def score(self, columns: Columns) -> Score:
        features = columns.features
        assert features.indices is not None
        stored = features.data, features.indices, features.indptr, columns.positions
        score, information = _score(*stored, columns.weights, self._by_sample, *self._basis)
        return Score(score, information, False, self._dispersion, 1)


@jit
def _score(
    data: Floats,
    indices: Array,
    indptr: Ints,
    positions: Ints,
    weights: Floats,
    by_sample: Floats,
    covariates: Floats,
    mixing: Floats,
) -> tuple[Floats, Floats]:
    k, p, n_samples = weights.size, len(mixing), len(by_sample)
    score, products, loadings = np.zeros(k), np.zeros((k, k)), np.zeros((k, p))
    origins, sums = np.zeros(k), np.empty(p)
    for j in range(k):
        start, stop = indptr[positions[j]], indptr[positions[j] + 1]
        if stop - start == n_samples:  # as in `Scorer._adjust`; needed only without zeros
            origins[j] = data[start]
        own = data[start:stop], indices[start:stop], origins[j]
        score[j], products[j, j] = _add_own(*own, by_sample, covariates, sums)
        for a in range(p):
            for b in range(p):
                loadings[j, b] += sums[a] * mixing[a, b]
    if k > 1:
        _add_shared(data, indices, indptr, positions, origins, by_sample, products)

    information = np.zeros((k, k))
    for j in range(k):
        for other in range(j, -1, -1):
            removed = 0.0
            for b in range(p):
                removed += loadings[j, b] * loadings[other, b]
            if other == j and products[j, j] - removed <= EXPLAINED * removed:
                score[j] = 0.0
                break
            if other == j or information[other, other] != 0.0:
                left = weights[j] * weights[other] * (products[j, other] - removed)
                information[j, other] = information[other, j] = left
        score[j] *= weights[j]
    return score, information


@inner_vectorized
def _add_own(
    values: Floats,
    samples: Array,
    origin: float,
    by_sample: Floats,
    covariates: Floats,
    sums: Floats,
) -> tuple[float, float]:
    """z'r and z'Vz; and X'Vz, in `sums`."""
    score = square = 0.0
    for b in range(sums.size):
        sums[b] = 0.0
    for entry in range(values.size):
        sample, value = np.uint32(samples[entry]), values[entry] - origin
        weighted = value * by_sample[sample, 0]
        score, square = score + value * by_sample[sample, 1], square + value * weighted
        for b in range(sums.size):
            sums[b] += weighted * covariates[sample, b]
    return score, square


@inner
def _add_shared(
    data: Floats,
    indices: Array,
    indptr: Ints,
    positions: Ints,
    origins: Floats,
    by_sample: Floats,
    products: Floats,
) -> None:
    """Z'VZ below the diagonal. Each entry is linked to the one before it of the same sample."""
    count = 0
    for position in positions:
        count += indptr[position + 1] - indptr[position]
    is_seen, latest = np.zeros(len(by_sample), np.bool_), np.empty(len(by_sample), np.int64)
    before, owners, values = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count)
    at = 0
    for j in range(positions.size):
        for entry in range(indptr[positions[j]], indptr[positions[j] + 1]):
            sample, value = np.uint32(indices[entry]), data[entry] - origins[j]
            other = latest[sample] if is_seen[sample] else -1
            before[at], owners[at], values[at] = other, j, value
            is_seen[sample], latest[sample], at = True, at, at + 1
            while other >= 0:
                products[j, owners[other]] += value * values[other] * by_sample[sample, 0]
                other = before[other]
