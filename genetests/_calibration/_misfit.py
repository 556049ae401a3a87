"""How far a set's score is from the normal vector that its model takes it for.

By the Cramér series, a score with standardized cumulants κ₃ and κ₄ exceeds z in size more often
than a normal one, by about the factor exp(κ₄z⁴/24 + κ₃²z⁶/72). If its variance is 1 + δ times the
model's, or its mean is m SDs, the factor is exp((δ + m²)z²/2).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from genetests._statistics import Score
from genetests._utils import Array, BySample, Floats, Ints, jit_brief, jit_vectorized
from genetests.nulls import NullModel, Residuals
from ._normality import FEWEST_VALUES, normality_pvalue

_SIGNIFICANT = 1e-3
_FEWEST_TO_TELL = 30
_NOISE = 3.0  # standard errors
_NO_INDICES = np.empty(0, np.int32)


class Misfit(NamedTuple):
    """Of a set, with each feature counted by the square of its variance, as it is in the tail."""

    kurtosis: float
    squared_skewness: float
    mismatch: float  # |δ + m²|
    relative_mismatch: float  # δ, for a null that finds its own scale; less what is chance
    kurtosis_by_chance: float  # as much as normal features might show
    skew_by_chance: float

    def of_shape(self, z2: float, has_own_scale: bool) -> float:
        """The logarithm of the factor. A null with its own scale is exact for normal features."""
        kurtosis, skew = self.kurtosis, self.squared_skewness
        if has_own_scale:
            kurtosis = min(kurtosis, max(kurtosis - self.kurtosis_by_chance, 0.0))
            skew = max(skew - self.skew_by_chance, 0.0)
        return kurtosis * z2**2 / 24.0 + skew * z2**3 / 72.0


class _ResidualTable(NamedTuple):
    strata: Ints
    by_stratum: Floats  # κ₂, κ₃, κ₄ and the model's κ₂
    by_sample: Floats  # the mean, free of the covariates; and the variance, relative to its group's


class ResidualShapes:
    """The cumulants of each sample's residual, which are those of its stratum."""

    def __init__(
        self, model: NullModel, strata: Ints, declared: Residuals, groups: Ints | None
    ) -> None:
        """Samples are compared within `groups`, if there are any."""
        n = len(model.residuals)
        residuals, sizes = model.residuals.reshape(n, -1), np.bincount(strata)[:, None]

        def averaged(values: Floats) -> Floats:
            return np.column_stack([np.bincount(strata, column) for column in values.T]) / sizes

        mean, assumed = averaged(residuals), model.variances.reshape(n, -1) * model.dispersion
        centered = residuals - mean[strata]
        squares = centered * centered
        second, third, fourth = (averaged(squares * each) for each in (1.0, centered, squares))
        expected = averaged(assumed) * np.maximum(1.0 - len(model.design.values) / n, 0.0)
        noise = np.maximum(fourth - second**2, 0.0) + 1e-3 * expected**2 + 1e-300
        spread = second + 1e-300
        if declared.are_binary:  # a stratum without a case has no noise of its own to go by
            noise, spread = (
                np.maximum(noise, expected * (1 - 4 * expected)),
                np.maximum(spread, expected),
            )
        gaps = sizes * ((second - expected) ** 2 / noise + mean**2 / spread)
        is_off = special.chdtrc(2 * gaps.size, gaps.sum()) < _SIGNIFICANT
        self.is_mismatched = bool(is_off and n >= _FEWEST_TO_TELL)
        # A few huge counts hide from that test in its own noise.
        self.is_mismatched |= declared.may_be_overdispersed and bool(overdispersion(model))
        self.look_normal = declared.are_normal and not self.is_mismatched and sizes.size == 1
        if self.look_normal and n >= FEWEST_VALUES:
            standardized = residuals[:, 0] / np.sqrt(assumed[:, 0])
            self.look_normal = normality_pvalue(standardized) >= _SIGNIFICANT
        if not self.is_mismatched:
            mean, expected = 0.0 * mean, second

        # The classes are taken together, as if each had features of its own.
        total = second.sum(axis=1)
        skew = np.sqrt((third**2).sum(axis=1)) if second.shape[1] > 1 else third[:, 0]
        self._share = float(np.sum((sizes.T @ second) ** 2) / (sizes.T @ total).item() ** 2)
        self._skew_share = float(np.sum((sizes.T @ second) ** 3) / (sizes.T @ total).item() ** 3)
        columns = [total, skew, (fourth - 3.0 * second**2).sum(axis=1), expected.sum(axis=1)]
        means, basis = mean[strata, 0], model.covariates
        means -= model.weights * basis.expand(
            basis.coordinates(means)
        )  # as a fit does to residuals
        is_modelled = (
            declared.are_independent and model.relatives is None and not self.is_mismatched
        )
        own = (assumed.sum(axis=1) if is_modelled else total[strata]) + 1e-300
        groups = np.zeros(n, np.int64) if groups is None else np.unique_inverse(groups)[1]
        own /= (np.bincount(groups, own) / np.bincount(groups))[groups]
        by_stratum = np.column_stack(columns)
        self._table = _ResidualTable(strata, by_stratum, np.column_stack([means, own]))
        self._model = model
        self._totals: Floats = np.append(sizes.T @ by_stratum, own.sum())
        self.are_even = bool(own.std() < 1e-6)

        # Normal features have skewness, kurtosis and squares with variances of 6/n, 24/n and 2.
        variance, skewness, kurtosis = self._totals[:3] / n
        self._mismatch_by_chance = _NOISE * own.std() * np.sqrt(2.0 / n)
        self._shape_by_chance = (
            _NOISE * abs(kurtosis) / variance**2 / self._share * np.sqrt(24.0 / n) / n,
            _NOISE**2 * skewness**2 / variance**3 / self._skew_share * 6.0 / n**2,
        )

    def misfit(self, z: BySample) -> Misfit:
        """Dense columns must be free of the covariates; sparse ones are only centered."""
        return self.misfit_among(self.terms(z), np.arange(z.shape[1]), np.ones(z.shape[1]))

    def terms(self, z: BySample) -> Floats:
        """What each of the columns adds to the misfit of a set."""
        if isinstance(z, np.ndarray):
            stored = z.T.ravel(), _NO_INDICES, np.arange(z.shape[1] + 1) * len(z)
        else:
            stored = z.data, z.indices.astype(np.int32, copy=False), z.indptr.astype(np.int64)
        return _terms(*stored, self._table, self._totals)

    def misfit_among(self, terms: Floats, positions: Ints, weights: Floats) -> Misfit:
        kurtosis, skew, mismatch, relative = _averages(terms, positions, weights)
        shape, relative = (
            (kurtosis / self._share, skew / self._skew_share),
            relative - self._mismatch_by_chance,
        )
        return Misfit(*shape, mismatch, max(relative, 0.0), *self._shape_by_chance)

    def rescaled(self, score: Score, z: BySample) -> Score:
        """With the means and variances that the residuals' strata give to it."""
        free = self._model.without_covariates(z if isinstance(z, np.ndarray) else z.toarray())
        strata, by_stratum, by_sample = self._table
        found, assumed = by_stratum[:, [0, 3]][strata].T @ free**2
        scale = np.tile(np.sqrt(found / np.maximum(assumed, 1e-300)), score.n_classes)
        matrix = score.matrix * scale[:, None] * (1.0 if score.is_factor else scale)
        shift = by_sample[:, 0] @ free if score.n_classes == 1 else 0.0
        return score.like(score.values - shift, matrix)


def overdispersion(model: NullModel) -> float | None:
    """Pearson's estimate of the dispersion, if it is clearly above 1."""
    dispersion = float(model.standardized @ model.standardized / model.df)
    return dispersion if dispersion > 1.1 + 4.0 * np.sqrt(2.0 / model.df) else None


@jit_vectorized
def _terms(
    data: Floats, indices: Array, indptr: Ints, table: _ResidualTable, totals: Floats
) -> Floats:
    """Given the residuals, κ₄(u) = Σκ₄(rᵢ)·zᵢ²(zᵢ² − 3Σz²/n), which is 0 for a normal feature.

    A row is a feature's κ₂(u), κ₄(u) and κ₃(u), and its two kinds of mismatch.
    """
    strata, by_stratum, by_sample = table
    n, terms = len(strata), np.zeros((indptr.size - 1, 5))
    for j in range(indptr.size - 1):
        values, samples = data[indptr[j] : indptr[j + 1]], indices[indptr[j] : indptr[j + 1]]
        zero = 0.0  # what a non-carrier has, once centered
        for entry in range(values.size):
            zero -= values[entry] / n
        second, third = zero**2 * totals[0], zero**3 * totals[1]
        fourth, mixed, assumed = zero**4 * totals[2], zero**2 * totals[2], zero**2 * totals[3]
        mean, own, squares = 0.0, zero**2 * totals[4], zero**2 * n
        for entry in range(values.size):
            i, z = samples[entry] if indices.size else entry, values[entry] + zero
            square, s = z * z - zero**2, strata[i]
            second += square * by_stratum[s, 0]
            third += (z * z * z - zero**3) * by_stratum[s, 1]
            fourth += square * (z * z + zero**2) * by_stratum[s, 2]
            assumed += square * by_stratum[s, 3]
            mean, own = mean + values[entry] * by_sample[i, 0], own + square * by_sample[i, 1]
            squares, mixed = squares + square, mixed + square * by_stratum[s, 2]
        if second > 0.0 and assumed > 0.0:
            terms[j, 0], terms[j, 1], terms[j, 2] = (
                second,
                fourth - 3.0 * mixed * squares / n,
                third,
            )
            terms[j, 3], terms[j, 4] = (second + mean**2) / assumed - 1.0, own / squares - 1.0
    return terms


@jit_brief
def _averages(terms: Floats, positions: Ints, weights: Floats) -> tuple[float, float, float, float]:
    squares = cubes = 1e-300
    kurtosis = skew = mismatch = relative = 0.0
    for j in range(positions.size):
        row, scale = terms[positions[j]], weights[j] ** 2
        second = scale * row[0]
        squares, cubes = squares + second**2, cubes + second**3
        kurtosis, skew = kurtosis + scale**2 * row[1], skew + scale**3 * row[2] ** 2
        mismatch, relative = mismatch + second**2 * row[3], relative + second**2 * row[4]
    return kurtosis / squares, skew / cubes, abs(mismatch) / squares, relative / squares
