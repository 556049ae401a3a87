"""From a set's columns to its score, under one null model."""

from functools import cached_property
from typing import Self

import numpy as np

from genetests._study import Columns, Features, Sets
from genetests._utils import BySample, Floats, inner, jit_vectorized
from genetests.nulls import DiagonalWhitener, NullModel
from ._carrier_route import CarrierRoute
from ._independent_route import IndependentRoute
from ._kernels import Kernel
from ._score import EXPLAINED, Score
from ._shared_route import SharedScore
from ._statistic import SetStatistic


class Scorer:
    """Scores sets against one model, by the cheapest route that the set itself allows.

    The route and its rounding depend on no other set, so a row is the same in any company.
    """

    def __init__(self, model: NullModel, kernel: Kernel | None = None) -> None:
        self.model, self.kernel = model, kernel
        self._is_diagonal = isinstance(model.whiten, DiagonalWhitener)

    def adjust_all(self, features: Features) -> tuple[Floats, Floats] | None:
        """W' and u of a whole block, where they can be made feature by feature and then shared."""
        if features.indices is not None or not self._is_diagonal or self.kernel is not None:
            return None
        shape = -1, features.n_samples
        return features.derived(self, lambda: self._adjust(features.data.reshape(shape).copy()))

    def score(self, columns: Columns, needs_factor: bool) -> Score:
        model = self.model
        if adjusted := self.adjust_all(columns.features):
            return SharedScore(*adjusted, columns, model.dispersion)
        if not needs_factor and columns.is_sparse and self._carriers.is_cheaper(columns):
            return self._carriers.score(columns)
        factor, values = self._adjust(columns.dense())
        return Score(values, factor, True, model.dispersion, model.n_classes)

    def score_sets(
        self, features: Features, sets: Sets, n_first: int
    ) -> tuple[list[Score], Floats]:
        """Of sparse features under a GLM. Also the unweighted scores of the first features."""
        assert isinstance(self._carriers, IndependentRoute)
        return self._carriers.scores(features, sets, n_first)

    def _adjust(self, rows: Floats) -> tuple[Floats, Floats]:
        """W' and u. It may overwrite the rows."""
        model = self.model
        # Every model has an intercept. Taking off the first sample's value is exact, so a large
        # offset costs no digits.
        if isinstance(model.whiten, DiagonalWhitener):
            factors = model.whiten.root_weights
        else:
            rows, factors = model.whiten(rows - rows[:, :1]), np.empty(0)
        return rows, _project_rows(rows, factors, model.basis, model.standardized)

    @cached_property
    def _carriers(self) -> CarrierRoute | IndependentRoute:
        return (IndependentRoute if self._is_diagonal else CarrierRoute)(self.model)


class ScoredSet:
    """A set's columns as the kernel maps them, and their score, which its statistics share."""

    def __init__(self, scorer: Scorer, columns: Columns) -> None:
        if scorer.kernel is not None:
            columns = Columns.from_rows(scorer.kernel.feature_map(columns.dense()))
        self.columns, self.model, self.scorer = columns, scorer.model, scorer
        self._scores: dict[bool | Scorer, Score] = {}
        self._collapsed: dict[SetStatistic, BySample] = {}

    @classmethod
    def with_score(cls, scorer: Scorer, columns: Columns, score: Score) -> Self:
        scored = cls(scorer, columns)
        scored._scores[False] = score
        return scored

    def member(self, j: int) -> "ScoredSet":
        """One of its features alone."""
        whole, score, own = self.columns, self.score(), slice(j, j + 1)
        columns = Columns(whole.features, whole.positions[own], whole.weights[own], whole.densest)
        score = Score(score.values[own], score.variances()[own, None], False, score.dispersion, 1)
        return self.with_score(self.scorer, columns, score)

    def collapsed(self, statistic: SetStatistic) -> BySample:
        """The columns whose score the statistic takes, as samples × features."""
        if statistic not in self._collapsed:
            self._collapsed[statistic] = statistic.collapse(self.columns.by_sample())
        return self._collapsed[statistic]

    def score(self, needs_factor: bool = False) -> Score:
        if needs_factor not in self._scores:
            self._scores[needs_factor] = self.scorer.score(self.columns, needs_factor)
        return self._scores[needs_factor]

    def score_by(self, other: Scorer) -> Score:
        """Under another model, and with its factor."""
        if other not in self._scores:
            self._scores[other] = other.score(self.columns, needs_factor=True)
        return self._scores[other]


@jit_vectorized
def _project_rows(rows: Floats, factors: Floats, basis: Floats, standardized: Floats) -> Floats:
    """In place, after whitening by the `factors` if there are any. Returns each row's score.

    Loops rather than BLAS, whose rounding would depend on the other rows.
    """
    scores = np.zeros(len(rows))
    for j in range(len(rows)):
        row, left, removed, score = rows[j], 0.0, 0.0, 0.0
        _shift_and_scale(row, factors)
        for b in range(len(basis)):
            along = 0.0
            for i in range(row.size):
                along += basis[b, i] * row[i]
            for i in range(row.size):
                row[i] -= along * basis[b, i]
            removed += along * along
        for i in range(row.size):
            left, score = left + row[i] * row[i], score + row[i] * standardized[i]
        if left <= EXPLAINED * removed:
            for i in range(row.size):
                row[i] = 0.0
        else:
            scores[j] = score
    return scores


@inner
def _shift_and_scale(row: Floats, factors: Floats) -> None:
    first = row[0]
    for i in range(factors.size):
        row[i] = (row[i] - first) * factors[i]
