"""Events on quadratic forms of a normal vector."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from genetests._utils import (
    Bools,
    Floats,
    InputError,
    Rng,
    as_floats,
    as_number,
    as_vector,
    require_memory,
)
from genetests.tails.exact import log_quadratic_tail
from genetests.tails.shapes import ROUNDING, Elliptical, reduce_terms
from .._domain import batches
from ._base import SimpleConstraint
from ._domains import QuadricDomain

_MOST_EXPANDED = 200
# A normal term σZ is written w(Z₁ + δ)² − w(Z₂ + δ)², with this δ. The relative error of a tail
# z standard deviations out is about z⁴/δ².
_FAR_CENTRE = 4e6


class QuadraticConstraint(SimpleConstraint):
    """The event Σ weightsᵢ · χ²(dfᵢ, noncentralityᵢ) ≥ q, with independent terms.

    Parameters
    ----------
    weights
        Of any sign.
    q
        The observed statistic.
    df
        Degrees of freedom, at least 1: one number, or one for each weight.
    noncentrality
        The sum of squared means, as in `scipy.stats.ncx2`: one number, or one for each weight.

    Notes
    -----
    Within `AnyOf`, Y has dfᵢ independent normal coordinates of variance 1 for each weight, the
    first of them with the mean √noncentralityᵢ.

    Examples
    --------
    >>> import genetests as gt
    >>> event = gt.QuadraticConstraint([3.0, 1.0, 0.2], q=1400.0)
    >>> round(gt.tail_probability(event).log10_pvalue, 1)
    -102.7
    """

    def __init__(
        self, weights: ArrayLike, q: float, df: ArrayLike = 1, noncentrality: ArrayLike = 0
    ) -> None:
        weights = np.atleast_1d(as_floats("weights", weights))
        if weights.ndim != 1 or weights.size == 0:
            raise InputError(
                f"weights must be a list of one or more numbers; its shape is {weights.shape}. "
                "For a matrix, use QuadraticConstraint.from_matrix."
            )
        df = as_vector("df", df, weights.size, "weight")
        if df.min() < 1.0:
            raise InputError(f"df must be at least 1, not {df.min():g}.")
        noncentrality = as_vector("noncentrality", noncentrality, weights.size, "weight")
        if noncentrality.min() < 0.0:
            raise InputError(f"noncentrality must not be negative, as {noncentrality.min():g} is.")
        if np.any((noncentrality > 0.0) & (df > 1.0) & (df < 2.0)):
            raise InputError("df must be 1, or at least 2, where noncentrality is not 0.")
        self._weights, self._df, self._q = weights, df, as_number("q", q)
        self._centre = np.sqrt(noncentrality)

    @classmethod
    def _trusted(cls, weights: Floats, df: Floats, q: float) -> "QuadraticConstraint":
        """A central form from contiguous float64 arrays, which are neither checked nor copied."""
        self = cls.__new__(cls)
        self._weights, self._df, self._q = weights, df, float(q)
        self._centre = np.zeros(weights.size)
        return self

    @classmethod
    def from_matrix(
        cls, A: ArrayLike, q: float, mean: ArrayLike | None = None, cov: ArrayLike | None = None
    ) -> "QuadraticConstraint":
        """The event Y'AY ≥ q for a normal vector Y.

        Parameters
        ----------
        A
            A square matrix, which need not be definite. Only its symmetric part matters.
        q
            The observed statistic.
        mean, cov
            Of Y; by default 0 and the identity. The covariance may be singular.
        """
        return _MatrixConstraint(A, q, mean, cov)

    def __repr__(self) -> str:
        return f"<QuadraticConstraint: {self._weights.size} weights, q={self._q:g}>"

    def _exact_log_probability(self) -> float:
        return log_quadratic_tail(self._weights, self._df, self._centre**2, self._q)

    def _domain(self, expand: bool = False) -> QuadricDomain | bool:
        weights, df, centre, q = self._weights, self._df, self._centre, self._q
        if q == -math.inf or (q <= 0.0 and weights.min(initial=0.0) == 0.0):
            return True
        if q == math.inf or (q >= 0.0 and weights.max(initial=0.0) == 0.0):
            return False
        if expand and df.sum() <= _MOST_EXPANDED and not np.any(df % 1.0):
            weights, centre = self._coordinates()
            df = np.ones(weights.size)
        return QuadricDomain(reduce_terms(weights, df, centre, q))

    def _count_hits(self, n: int, rng: Rng) -> int:
        domain = self._domain()
        if isinstance(domain, bool):
            return n * domain
        null = domain.null_density()
        draws = (null.sample(size, rng) for size in batches(n, domain.dimension))
        return sum(int(np.count_nonzero(domain.margin(points) >= 0.0)) for points in draws)

    def _coordinates(self) -> tuple[Floats, Floats]:
        """The weight and the mean of each coordinate of Y."""
        counts = self._df.astype(np.int64)
        mean = np.zeros(counts.sum())
        mean[np.cumsum(counts) - counts] = self._centre
        return np.repeat(self._weights, counts), mean

    @cached_property
    def _on_vector(self) -> "_MatrixConstraint":
        """The same event with Y written out, as a union needs it."""
        if np.any(self._df % 1.0):
            raise InputError("Within AnyOf, df must hold whole numbers.")
        work = f"A union on {self._df.sum():,.0f} degrees of freedom"
        require_memory(64.0 * self._df.sum() ** 2, work, "Use fewer.")
        weights, mean = self._coordinates()
        return _MatrixConstraint(np.diag(weights), self._q, mean, None)

    @property
    def _null(self) -> Elliptical:
        return self._on_vector._null

    def _contains(self, y: Floats) -> Bools:
        return self._on_vector._contains(y)


class _MatrixConstraint(QuadraticConstraint):
    """Y'AY ≥ q, reduced to weights but still able to speak of Y."""

    def __init__(self, A: Any, q: float, mean: Any, cov: Any) -> None:
        matrix = np.atleast_2d(as_floats("A", A))
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
            raise InputError(f"A must be a square matrix; its shape is {matrix.shape}.")
        self._matrix, self._threshold = 0.5 * (matrix + matrix.T), as_number("q", q)
        self._normal = Elliptical.checked(len(matrix), mean, cov)
        self._weights, self._centre, self._basis, constant = _reduce(self._matrix, self._normal)
        self._df, self._q = np.ones(self._weights.size), self._threshold - constant

    def __repr__(self) -> str:
        return f"<QuadraticConstraint: {len(self._matrix)} dimensions, q={self._threshold:g}>"

    @property
    def _on_vector(self) -> "_MatrixConstraint":
        return self

    @property
    def _null(self) -> Elliptical:
        return self._normal

    def _contains(self, y: Floats) -> Bools:
        return np.einsum("ij,ij->i", y @ self._matrix, y) >= self._threshold

    def _domain(self, expand: bool = False) -> QuadricDomain | bool:
        domain = super()._domain()
        if isinstance(domain, bool):
            return domain
        return QuadricDomain(domain.shape, (self._normal, self._basis))


def _reduce(matrix: Floats, null: Elliptical) -> tuple[Floats, Floats, Floats, float]:
    """w, δ, B and c in Y'AY = Σ wᵢ(δᵢ + Bᵢ·Z)² + c, with no wᵢ equal to 0."""
    factor = null.factor
    centre, rest = null.split_mean()
    sd = np.linalg.norm(factor, axis=1)
    form = factor.T @ matrix @ factor
    if null.is_diagonal and np.count_nonzero(form) == np.count_nonzero(form.diagonal()):
        weights, basis = form.diagonal().copy(), np.eye(len(form))
    else:
        weights, vectors = np.linalg.eigh(form)
        basis = vectors.T
        operands = (np.abs(factor).T @ (np.abs(matrix) @ np.abs(factor).sum(axis=1))).max(initial=0)
        weights[np.abs(weights) <= 0.02 * ROUNDING * operands] = 0.0
    centre = basis @ centre

    # The part of the mean outside the covariance's range adds 2·slopes'x and a constant.
    slopes = basis @ (factor.T @ (matrix @ rest))
    slopes[np.abs(slopes) <= ROUNDING * (sd @ np.abs(matrix) @ np.abs(rest))] = 0.0
    curved = np.abs(weights) > 1e-9 * np.abs(slopes)
    moves = slopes[curved] / weights[curved]
    constant = rest @ matrix @ rest - moves @ slopes[curved]
    constant += 2.0 * slopes[~curved] @ centre[~curved]
    linear = 2.0 * slopes[~curved] @ basis[~curved]
    weights, centre, basis = weights[curved], centre[curved] + moves, basis[curved]
    if spread := math.hypot(*linear):
        signs = np.array([1.0, -1.0])
        weights = np.append(weights, signs * spread / (math.sqrt(8.0) * _FAR_CENTRE))
        centre = np.append(centre, [_FAR_CENTRE, _FAR_CENTRE])
        basis = np.vstack([basis, np.outer(signs, linear / (spread * math.sqrt(2.0)))])
    return weights, centre, basis, float(constant)
