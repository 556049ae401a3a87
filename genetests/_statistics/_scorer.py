"""From a set's columns to its score, under one null model."""

from functools import cached_property
from typing import Self

from genetests._study import Columns, Features, Sets, weighted_rows
from genetests._utils import BySample, Floats, jit, jit_vectorized
from genetests.nulls import DiagonalWhitener, NullModel
from ._carrier_route import CarrierRoute
from ._independent_route import IndependentRoute
from ._kernels import Kernel
from ._score import EXPLAINED, Score
from ._statistic import SetStatistic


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
        rows = features.data.reshape(-1, features.n_samples)
        return features.derived(self, lambda: self._adjust(rows.copy()))

    def score(self, columns: Columns, adjusted: Floats | None, needs_factor: bool) -> Score:
        model = self.model
        if adjusted is not None:
            factor = weighted_rows(adjusted, columns.positions, columns.weights)
        elif not needs_factor and columns.is_sparse and self._carriers.is_cheaper(columns):
            return self._carriers.score(columns)
        else:
            factor = self._adjust(columns.dense())
        return Score(factor @ model.standardized, factor, True, model.dispersion, model.n_classes)

    def score_sets(
        self, features: Features, sets: Sets, n_first: int
    ) -> tuple[list[Score], Floats]:
        """Of sparse features under a GLM. Also the unweighted scores of the first features."""
        assert isinstance(self._carriers, IndependentRoute)
        return self._carriers.scores(features, sets, n_first)

    def _adjust(self, rows: Floats) -> Floats:
        """It may overwrite the rows."""
        whiten = self.model.whiten
        # Every model has an intercept. Taking off the first sample's value is exact, so a large
        # offset costs no digits.
        if isinstance(whiten, DiagonalWhitener):
            _shift_and_scale(rows, whiten.root_weights)
        else:
            rows = whiten(rows - rows[:, :1])
        _project_rows(rows, self.model.basis)
        return rows

    @cached_property
    def _carriers(self) -> CarrierRoute | IndependentRoute:
        return (IndependentRoute if self._is_diagonal else CarrierRoute)(self.model)


class ScoredSet:
    """A set's columns as the kernel maps them, and their score, which its statistics share."""

    def __init__(self, scorer: Scorer, columns: Columns, adjusted: Floats | None) -> None:
        if scorer.kernel is not None:
            columns = Columns.from_rows(scorer.kernel.feature_map(columns.dense()))
        self.columns, self.model = columns, scorer.model
        self.scorer, self._adjusted = scorer, adjusted
        self._scores: dict[bool | Scorer, Score] = {}
        self._collapsed: dict[SetStatistic, BySample] = {}

    @classmethod
    def with_score(cls, scorer: Scorer, columns: Columns, score: Score) -> Self:
        scored = cls(scorer, columns, None)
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
            score = self.scorer.score(self.columns, self._adjusted, needs_factor)
            self._scores[needs_factor] = score
        return self._scores[needs_factor]

    def score_by(self, other: Scorer) -> Score:
        """Under another model, and with its factor."""
        if other not in self._scores:
            adjusted = other.adjust_all(self.columns.features)
            self._scores[other] = other.score(self.columns, adjusted, needs_factor=True)
        return self._scores[other]


@jit
def _shift_and_scale(rows: Floats, factors: Floats) -> None:
    for j in range(rows.shape[0]):
        first = rows[j, 0]
        for i in range(rows.shape[1]):
            rows[j, i] = (rows[j, i] - first) * factors[i]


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
            for i in range(row.size):
                row[i] = 0.0
