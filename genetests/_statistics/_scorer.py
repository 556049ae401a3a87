"""From a set's columns to its score, under one null model."""

from functools import cached_property

import numpy as np

from genetests._study import Columns, Features, weighted_rows
from genetests._utils import Array, Floats, Ints, jit_vectorized
from genetests.nulls import DiagonalWhitener, NullModel
from ._kernels import Kernel
from ._score import EXPLAINED, Score


class Scorer:
    """Scores sets against one model, by the cheapest route that the set itself allows.

    The route and its rounding depend on no other set, so a row is the same in any company.
    """

    def __init__(self, model: NullModel, kernel: Kernel | None = None) -> None:
        self.model, self.kernel = model, kernel
        self._is_diagonal = isinstance(model.whiten, DiagonalWhitener)

    def adjust_all(self, features: Features) -> Floats | None:
        """W' of a whole block, where it can be made feature by feature and then shared."""
        if features.indices is not None or not self._is_diagonal or self.kernel is not None:
            return None
        return self._adjust(features.data.reshape(-1, features.n_samples))

    def score(self, columns: Columns, adjusted: Floats | None, needs_factor: bool) -> Score:
        model = self.model
        if adjusted is not None:
            factor = weighted_rows(adjusted, columns.positions, columns.weights)
        elif self._is_diagonal and not needs_factor and columns.is_sparse:
            features = columns.features
            assert features.indices is not None
            arrays = features.data, features.indices, features.indptr
            chosen = columns.positions, columns.weights
            values, covariance = _carrier_score(*arrays, *chosen, self._by_sample)
            return Score(values, covariance, False, model.dispersion, model.n_classes)
        else:
            factor = self._adjust(columns.dense())
        return Score(factor @ model.standardized, factor, True, model.dispersion, model.n_classes)

    def _adjust(self, rows: Floats) -> Floats:
        # Every model has an intercept. Taking off the first sample's value is exact, so a large
        # offset costs no digits.
        whitened = self.model.whiten(rows - rows[:, :1])
        _project_rows(whitened, self.model.basis)
        return whitened

    @cached_property
    def _by_sample(self) -> Floats:
        """What a carrier needs, side by side: v, √v·e and √v times the basis."""
        assert isinstance(self.model.whiten, DiagonalWhitener)
        root = self.model.whiten.root_weights
        columns = np.vstack([root, self.model.standardized, self.model.basis]) * root
        return np.ascontiguousarray(columns.T)


class ScoredSet:
    """A set's columns as the kernel maps them, and their score, which its statistics share."""

    def __init__(self, scorer: Scorer, columns: Columns, adjusted: Floats | None) -> None:
        if scorer.kernel is not None:
            columns = Columns.from_rows(scorer.kernel.feature_map(columns.dense()))
        self.columns, self.model = columns, scorer.model
        self._scorer, self._adjusted = scorer, adjusted
        self._scores: dict[bool, Score] = {}

    def score(self, needs_factor: bool = False) -> Score:
        if needs_factor not in self._scores:
            score = self._scorer.score(self.columns, self._adjusted, needs_factor)
            self._scores[needs_factor] = score
        return self._scores[needs_factor]


@jit_vectorized
def _project_rows(rows: Floats, basis: Floats) -> None:
    """In place. Loops rather than BLAS, whose rounding would depend on the other rows."""
    for j in range(rows.shape[0]):
        row, left, removed = rows[j], 0.0, 0.0
        for b in range(basis.shape[0]):
            direction, along = basis[b], 0.0
            for i in range(row.size):
                along += direction[i] * row[i]
            for i in range(row.size):
                row[i] -= along * direction[i]
            removed += along * along
        for i in range(row.size):
            left += row[i] * row[i]
        if left <= EXPLAINED * removed:
            row[:] = 0.0


@jit_vectorized
def _carrier_score(
    data: Floats, indices: Array, indptr: Ints, positions: Ints, weights: Floats, by_sample: Floats
) -> tuple[Floats, Floats]:
    """u = Z'√V e and W'W = Z'VZ − (B'√V Z)'(B'√V Z), from the carriers alone."""
    k = positions.size
    sums, covariance, score = np.zeros((k, by_sample.shape[1])), np.zeros((k, k)), np.zeros(k)
    spread = np.zeros(by_sample.shape[0])  # V z of the current feature
    origins = np.zeros(k)  # as in `Scorer._adjust`; only a feature without zeros can need one
    for j in range(k):
        start, stop = indptr[positions[j]], indptr[positions[j] + 1]
        if stop - start == spread.size:
            origins[j] = data[start]
        for entry in range(start, stop):
            sample, value = indices[entry], data[entry] - origins[j]
            spread[sample] = by_sample[sample, 0] * value
            for b in range(1, by_sample.shape[1]):
                sums[j, b] += by_sample[sample, b] * value
        score[j] = weights[j] * sums[j, 1]
        for other in range(j, -1, -1):
            if other < j and covariance[other, other] == 0.0:
                continue
            span = slice(indptr[positions[other]], indptr[positions[other] + 1])
            carriers, values, product, removed = indices[span], data[span], 0.0, 0.0
            for entry in range(values.size):
                product += spread[np.uint32(carriers[entry])] * (values[entry] - origins[other])
            for b in range(2, by_sample.shape[1]):
                removed += sums[j, b] * sums[other, b]
            if other == j and product - removed <= EXPLAINED * removed:
                score[j] = 0.0
                break
            covariance[j, other] = weights[j] * weights[other] * (product - removed)
            covariance[other, j] = covariance[j, other]
        for entry in range(start, stop):
            spread[indices[entry]] = 0.0
    return score, covariance
