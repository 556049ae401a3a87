"""Events on linear functions of a normal or Student vector."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from genetests._utils import Bools, Floats, InputError, as_floats, as_number, as_vector, jit_brief
from genetests.tails.exact import log_half_plane, log_wedge
from genetests.tails.shapes import ROUNDING, Elliptical, build_polytope, triangularize
from ._base import SimpleConstraint
from ._domains import PolytopeDomain

_THINNEST = 1e-8


class _Standardized(NamedTuple):
    """faces·x ≥ lower, where x − centre holds the coordinates of Z along `basis`."""

    faces: Floats
    lower: Floats
    centre: Floats
    null: Elliptical
    basis: Floats


class LinearConstraint(SimpleConstraint):
    """The event C·Y ≥ lower, in every row, for a normal or Student vector Y.

    Parameters
    ----------
    C
        One row for each inequality. There may be more rows than columns.
    lower
        One number, or one for each row; ``-inf`` switches a row off.
    mean, cov
        Of Y; by default 0 and the identity. The covariance may be singular.
    df
        Makes Y multivariate Student with these degrees of freedom (at least 1). `mean` and `cov`
        are then its location and shape, as in `scipy.stats.multivariate_t`.

    Examples
    --------
    Half of the Cauchy tail P(Y₁/Y₂ ≥ 1e50):

    >>> import genetests as gt
    >>> cone = gt.LinearConstraint([[0.0, 1.0], [1.0, -1e50]])
    >>> round(gt.tail_probability(cone).log10_pvalue, 1)
    -50.8
    """

    def __init__(
        self,
        C: ArrayLike,
        lower: ArrayLike = 0,
        mean: ArrayLike | None = None,
        cov: ArrayLike | None = None,
        df: float | None = None,
    ) -> None:
        self._rows = np.atleast_2d(as_floats("C", C))
        if self._rows.ndim != 2 or self._rows.size == 0:
            raise InputError(
                f"C must be a matrix with one row for each inequality; its shape is {np.shape(C)}."
            )
        self._lower = as_vector("lower", lower, len(self._rows), "row of C", infinite=True)
        df = math.inf if df is None else as_number("df", df)
        if df < 1.0:
            raise InputError(f"df must be at least 1, not {df:g}.")
        self._elliptical = Elliptical.checked(self._rows.shape[1], mean, cov, df)

    def __repr__(self) -> str:
        rows, columns = self._rows.shape
        student = f", df={self._null.df:g}" if self._null.df < math.inf else ""
        return f"<LinearConstraint: {rows} inequalities in {columns} dimensions{student}>"

    @property
    def _null(self) -> Elliptical:
        return self._elliptical

    def _contains(self, y: Floats) -> Bools:
        return np.all(self._rows @ y.T >= self._lower[:, None], axis=0)

    def _intersection(self, other: "LinearConstraint") -> "LinearConstraint":
        rows, lower = np.vstack([self._rows, other._rows]), np.append(self._lower, other._lower)
        return self._trusted(rows, lower, self._elliptical)

    @classmethod
    def _trusted(cls, rows: Floats, lower: Floats, null: Elliptical) -> "LinearConstraint":
        """Without validation."""
        constraint = cls.__new__(cls)
        constraint._rows, constraint._lower, constraint._elliptical = rows, lower, null
        return constraint

    @cached_property
    def _standardized(self) -> _Standardized | bool:
        """True if the event is certain, and False if it is plainly impossible."""
        null = self._null if self._null.is_diagonal else _aligned(self._null, self._rows)
        centre, rest = null.split_mean()
        if null.is_diagonal:
            faces, lower, is_plain = _unit_faces(self._rows, null.factor, self._lower)
            if is_plain:
                faces, basis = triangularize(faces, np.ones(lower.size))
                return _Standardized(faces, lower, basis @ centre, null, basis)
        faces, lower, sizes = self._rows @ null.factor, self._lower, np.abs(self._rows)
        lengths = np.hypot.reduce(faces, axis=1, initial=0.0)
        binding = lengths > ROUNDING * (sizes @ np.hypot.reduce(null.factor, axis=1, initial=0.0))
        binding &= np.isfinite(lower)
        if not binding.all():
            reach = self._rows @ null.mean + 0.01 * ROUNDING * (sizes @ np.abs(null.mean))
            if np.any((lower > reach) & ~binding):
                return False
            if not binding.any():
                return True
        lower, lengths = (lower - self._rows @ rest)[binding], lengths[binding]
        faces, basis = triangularize(faces[binding] / lengths[:, None], np.ones(lower.size))
        return _Standardized(faces, lower / lengths, basis @ centre, null, basis)

    def _domain(self, expand: bool = False) -> PolytopeDomain | bool:
        if isinstance(event := self._standardized, bool):
            return event
        if (built := build_polytope(event.faces, event.lower, event.centre, event.null.df)) is None:
            return False
        shape, rotation = built
        return PolytopeDomain(shape, event.null, rotation @ event.basis)

    def _exact_log_probability(self) -> float | None:
        if isinstance(event := self._standardized, bool):
            return 0.0 if event else -math.inf
        faces, lower, centre, null = event.faces, event.lower, event.centre, event.null
        if np.count_nonzero(faces) == len(faces) and (null.df == math.inf or centre.size == 1):
            coordinates = zip(faces.T, centre, strict=True)
            return sum(_log_interval(column, lower, mean, null.df) for column, mean in coordinates)
        if faces.shape == (2, 2):
            # The first face is (1, 0).
            (cosine, sine), (across, along) = faces[1], centre
            opening = math.atan2(abs(sine), -cosine)
            gap = lower[0] + lower[1] - sine * along
            h1, h2 = lower[0] - across, lower[1] - cosine * across - sine * along
            return _log_any_wedge(h1, h2, gap, opening, null.df)
        return None if self._domain() else -math.inf


@jit_brief
def _unit_faces(rows: Floats, factor: Floats, lower: Floats) -> tuple[Floats, Floats, bool]:
    """For a diagonal factor, and whether every face binds. A scan makes thousands of these."""
    faces, bounds, is_plain = np.empty(rows.shape), np.empty(lower.size), True
    for i in range(lower.size):
        length = 0.0
        for j in range(len(factor)):
            faces[i, j] = rows[i, j] * factor[j, j]
            length = math.hypot(length, faces[i, j])
        for j in range(len(factor)):
            faces[i, j] /= length
        bounds[i] = lower[i] / length
        is_plain &= math.isfinite(bounds[i])
    return faces, bounds, is_plain


def _aligned(null: Elliptical, rows: Floats) -> Elliptical:
    """The same distribution with a triangular factor, the most leveraged coordinate first.

    C·F then keeps the small entries of C, which a dense factor would round away.
    """
    sd = np.linalg.norm(null.factor, axis=1)
    leverage = np.abs(rows) * sd
    smallest = np.min(leverage, axis=1, where=leverage > 0.0, initial=np.inf, keepdims=True)
    order = np.argsort(-(leverage / smallest).max(axis=0), kind="stable")
    factor = np.empty_like(null.factor)
    factor[order] = np.linalg.qr(null.factor[order].T).R.T
    return Elliptical(null.mean, factor, null.df)


def _log_interval(column: Floats, lower: Floats, centre: float, df: float) -> float:
    """The probability that one coordinate meets the faces in which it stands alone."""
    low = np.max(lower[column > 0.0], initial=-np.inf)
    high = -np.max(lower[column < 0.0], initial=-np.inf)
    if math.isinf(low) or math.isinf(high):
        return log_half_plane(max(low - centre, centre - high), df)
    if high - low <= 0.01 * ROUNDING * abs(high):
        return -math.inf
    return _log_any_wedge(low - centre, centre - high, low - high, 0.0, df)


def _log_any_wedge(h1: float, h2: float, gap: float, opening: float, df: float) -> float:
    """`log_wedge`, where `gap` is h₁ + h₂ without the cancellation, if the opening is tiny.

    A sliver's probability is proportional to its width, so it is widened and then scaled back.
    """
    width = max(opening, -gap)
    if opening >= _THINNEST or width >= _THINNEST:
        return log_wedge(h1, h2, opening, df)
    stretch = _THINNEST / width
    return log_wedge(h1, stretch * gap - h1, stretch * opening, df) - math.log(stretch)
