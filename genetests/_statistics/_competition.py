"""Whether a set's features are more associated than the others, given their correlation.

Each feature's moderated z is replaced by its normal score among all features, so that a random
set's scores are independent N(0, 1), however many features have an effect. Features whose
residuals have the correlation R have scores with the covariance κR + (1 − κ)I, where κ is the share
of noise in a typical z². As in Wu and Smyth (2012), R is estimated, which costs degrees of freedom.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from genetests._study import CELLS_PER_BLOCK, Design, SetReader
from genetests._utils import Floats, InputError, Ints, Untestable, eigvalsh
from ._difference import student_tail
from ._moderation import moderated
from ._score import EXPLAINED, EXPLAINED_BY_COVARIATES, RESOLUTION
from ._statistic import Tail

_FEWEST_OTHERS = 30
_QUARTILE = float(special.ndtri(0.75))


class Standing(NamedTuple):
    tail: Tail
    direction: int
    correlation: float  # the mean, between two features' residuals
    shares: Floats  # of each feature in the statistic


@dataclass(frozen=True)
class Background:
    """Arrays go by the columns of X, and are NaN for a feature that cannot be used."""

    design: Design
    outcome: Floats  # orthonormal rows that span the null's residuals
    z: Floats  # without a sign if there are several rows
    sd: Floats  # moderated
    typical: Floats  # the mean over the features of residuals / sd

    @classmethod
    def of(cls, reader: SetReader, design: Design, residuals: Floats) -> Self:
        n_samples, n_features = len(reader.rows), reader.matrix.shape[1]
        free = design.residuals(residuals.reshape(n_samples, -1).T)
        _, lengths, axes = np.linalg.svd(free, full_matrices=False)
        outcome = axes[lengths > 1e-6 * lengths[0]]
        df = n_samples - len(design.values) - len(outcome)
        if df < 2:
            raise InputError(
                f"competitive=True estimates correlations, for which {n_samples} samples leave "
                f"{df} degree(s) of freedom beside the outcome and the covariates. It needs 2."
            )
        step = max(CELLS_PER_BLOCK // n_samples, 1)
        blocks = np.split(np.arange(n_features), range(step, n_features, step))
        parts = [_summaries(reader, columns, design, outcome) for columns in blocks]
        levels, effects, squares = (np.concatenate(part) for part in zip(*parts, strict=True))
        if (count := np.count_nonzero(~np.isnan(squares))) <= _FEWEST_OTHERS:
            raise InputError(
                f"competitive=True holds a set against all the other features, and only {count} "
                "vary in X. Give it all your genes, and not just those of the sets."
            )
        variances, total_df = moderated(squares / df, np.full(n_features, float(df)), levels)
        sd, typical = np.sqrt(variances), np.zeros(n_samples)
        for columns in blocks:
            inverse = np.nan_to_num(1.0 / sd[columns])
            typical += inverse @ _rows(reader, columns)[0] / count
        typical = _left(typical[None], design, outcome)[0]
        return cls(design, outcome, _as_z(effects / sd[:, None], total_df), sd, typical)

    @property
    def df(self) -> int:
        return self.outcome.shape[1] - len(self.outcome) - len(self.design.values)


class Competition:
    """The more significant of a shift of the scores and of their size, at half the level each."""

    def __init__(self, background: Background, is_directional: bool) -> None:
        self.background, z = background, background.z
        self._has_signs = len(background.outcome) == 1
        if is_directional and not self._has_signs:
            raise InputError("With competitive=True, directional=True needs two classes at most.")
        self._is_directional, self._count = is_directional, np.count_nonzero(~np.isnan(z))
        self._signed = special.ndtri(_quantiles(z))
        self._sizes = special.ndtri(0.5 + 0.5 * _quantiles(np.abs(z)))
        spreads = 0.5 * np.ptp(np.nanquantile(z, [0.25, 0.75])), np.nanmedian(np.abs(z))
        self._signed_noise, self._size_noise = ((_QUARTILE / max(s, 0.2)) ** 2 for s in spreads)

    def judge(self, columns: Ints, rows: Floats, weights: Floats) -> Standing:
        """`rows` are the features' values times their `weights`."""
        background = self.background
        if not (is_used := ~np.isnan(background.z[columns])).any():
            raise Untestable(EXPLAINED_BY_COVARIATES)
        columns, weights, shares = columns[is_used], weights[is_used], np.zeros(is_used.size)
        if self._count - columns.size < _FEWEST_OTHERS:
            raise Untestable("too few features are outside the set")
        residuals = _left(rows[is_used], background.design, background.outcome)
        residuals /= background.sd[columns, None]
        pulls = weights * self._signed[columns]
        squares = (weights * self._sizes[columns]) ** 2
        tests = [(self._shift(pulls.sum(), residuals, weights), pulls)] if self._has_signs else []
        if not self._is_directional:
            tests.append((self._size(squares.sum(), residuals, weights), squares))
        tail, parts = min(tests, key=lambda test: test[0].log_p)
        log_share, shares[is_used] = -math.log(len(tests)), parts / (parts.sum() or 1.0)
        tail = tail._replace(log_p=min(tail.log_p - log_share, 0.0), log_condition=log_share)
        direction = int(np.sign(pulls.sum())) * self._has_signs
        return Standing(tail, direction, _mean_correlation(residuals), shares)

    def _shift(self, total: float, residuals: Floats, weights: Floats) -> Tail:
        """Σwx against its SD, as Student's t. The others' mean is taken off."""
        background, noise = self.background, self._signed_noise
        summed = residuals.sum(axis=0) - weights.sum() * background.typical
        estimated = noise * float(summed @ summed) / background.df
        known = max(1.0 - noise, 0.0) * float(weights @ weights - weights.sum() ** 2 / self._count)
        t = total / math.sqrt(estimated + known)
        # Satterthwaite's rule, with the estimated part as large as it might be.
        most = estimated * background.df / special.chdtri(background.df, 0.999)
        most = min(most, max(noise * np.abs(weights).sum() ** 2, estimated))
        return student_tail(t, background.df * (1.0 + known / most) ** 2, abs(t), abs(t))

    def _size(self, total: float, residuals: Floats, weights: Floats) -> Tail:
        """Σw²x² as Σλχ²₁, with λ from the covariance of the weighted scores."""
        k, noise, scale = weights.size, min(self._size_noise, 1.0), float(weights @ weights)
        unit = residuals * (np.abs(weights) / np.maximum(_lengths(residuals), 1e-300))[:, None]
        if k <= unit.shape[1] or np.ptp(np.abs(weights)) > 0.0:
            spectrum = eigvalsh(noise * unit @ unit.T + (1.0 - noise) * np.diag(weights**2))
        else:
            spectrum = np.append(np.zeros(k - unit.shape[1]), eigvalsh(unit.T @ unit))
            spectrum = noise * spectrum + (1.0 - noise) * scale / k
        spectrum = spectrum[spectrum > RESOLUTION * scale]
        return Tail.of_chi_squares(total / scale, spectrum, np.ones(spectrum.size), total)


def _rows(reader: SetReader, columns: Ints) -> tuple[Floats, Floats]:
    """Features × samples, and their means."""
    reading = reader.read(columns)
    return reading.unweighted().dense(), reading.features.mean


def _summaries(
    reader: SetReader, columns: Ints, design: Design, outcome: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each feature's mean, its coordinates along the outcome, and the squares that are left."""
    rows, means = _rows(reader, columns)
    rows -= means[:, None]
    effects, squares = rows @ outcome.T, _lengths(_left(rows, design, outcome)) ** 2
    is_free = squares + _lengths(effects) ** 2 > EXPLAINED * _lengths(rows) ** 2
    return means, effects, np.where(is_free & (np.ptp(rows, axis=1) > 0), squares, np.nan)


def _left(rows: Floats, design: Design, outcome: Floats) -> Floats:
    rows = design.residuals(rows - rows[:, :1])
    return rows - (rows @ outcome.T) @ outcome


def _lengths(rows: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))


def _as_z(t: Floats, df: Floats) -> Floats:
    """With the same p-value. Where that underflows, any increasing function serves."""
    size, squares = t.shape[1], _lengths(t) ** 2
    p = special.fdtrc(size, df, squares / size)
    z = np.where(p > 1e-300, -special.ndtri(0.5 * np.maximum(p, 1e-300)), 37.0 + np.log1p(squares))
    return z * np.sign(t[:, 0]) if size == 1 else z


def _quantiles(values: Floats) -> Floats:
    from scipy.stats import rankdata

    return (rankdata(values, nan_policy="omit") - 0.5) / np.count_nonzero(~np.isnan(values))


def _mean_correlation(residuals: Floats) -> float:
    if (k := len(residuals)) < 2:
        return math.nan
    total = (residuals / np.maximum(_lengths(residuals), 1e-300)[:, None]).sum(axis=0)
    return float(total @ total - k) / (k * (k - 1))
