"""The normal or Student distribution of Y, written as Y = mean + F·Z/s.

Z is standard normal, F F' is the covariance, and s is 1 or an independent χ(df)/√df.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from genetests._utils import Floats, InputError, Rng, as_floats, as_vector

# What is smaller than this share of its operands is taken for rounding.
ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Elliptical:
    mean: Floats
    factor: Floats  # F, with as many columns as the covariance has rank
    df: float = math.inf

    @classmethod
    def checked(cls, dimension: int, mean: Any, cov: Any, df: float = math.inf) -> "Elliptical":
        if mean is None:
            mean = np.zeros(dimension)
        else:
            mean = as_vector("mean", mean, dimension, "coordinate of Y")
        return cls(mean, np.eye(dimension) if cov is None else _factorize(cov, dimension), df)

    @property
    def dimension(self) -> int:
        return self.mean.size

    @cached_property
    def is_diagonal(self) -> bool:
        """Whether F is square and diagonal."""
        rows, columns = self.factor.shape
        is_sparse = rows == columns == np.count_nonzero(self.factor)
        return is_sparse and bool(self.factor.diagonal().all())

    def draw(self, n: int, rng: Rng) -> Floats:
        deviations = rng.standard_normal((n, self.factor.shape[1])) @ self.factor.T
        if self.df < math.inf:
            deviations /= np.sqrt(rng.chisquare(self.df, (n, 1)) / self.df)
        return self.mean + deviations

    def from_latent(self, z: Floats) -> Floats:
        """A normal Y from Z."""
        return self.mean + z @ self.factor.T

    def log_correction(self, z: Floats) -> Floats:
        """`from_latent` is exact."""
        return np.zeros(len(z))

    def doubt(self, z: Floats) -> str:
        """It is so at any depth."""
        return ""

    def same_as(self, other: object) -> bool:
        if other is self:
            return True
        if not isinstance(other, Elliptical) or other.df != self.df:
            return False
        if np.array_equal(other.mean, self.mean) and np.array_equal(other.factor, self.factor):
            return True
        if other.dimension != self.dimension:
            return False
        sd = np.linalg.norm(self.factor, axis=1)
        difference = other.factor @ other.factor.T - self.factor @ self.factor.T
        near = np.abs(other.mean - self.mean) <= 1e-9 * sd + ROUNDING * np.abs(self.mean)
        return bool(near.all() and np.all(np.abs(difference) <= 1e-9 * np.outer(sd, sd)))

    def split_mean(self) -> tuple[Floats, Floats]:
        """`centre` and `rest` in mean = F·centre + rest; `rest` is 0 unless F is singular."""
        if self.is_diagonal:
            return self.mean / self.factor.diagonal(), np.zeros(self.dimension)
        sd = np.linalg.norm(self.factor, axis=1)
        varies = sd > 0.0
        scaled_mean = self.mean[varies] / sd[varies]
        centre = np.linalg.lstsq(self.factor[varies] / sd[varies, None], scaled_mean)[0]
        rest = self.mean - self.factor @ centre
        noise = ROUNDING * sd * (np.linalg.norm(scaled_mean) + np.linalg.norm(centre))
        rest[np.abs(rest) <= noise] = 0.0
        return centre, rest

    def lift(self, z: Floats, basis: Floats, rng: Rng, scale: Floats | None = None) -> Floats:
        """Draws of Y given the coordinates `z` of Z along the rows of `basis`."""
        # B'B is a projection, so its trace counts the directions that `z` settles.
        if np.vdot(basis, basis) > basis.shape[1] - 0.5:
            deviations = z @ (basis @ self.factor.T)
        else:
            free = rng.standard_normal((len(z), basis.shape[1]))
            deviations = (free + (z - free @ basis.T) @ basis) @ self.factor.T
        if scale is not None:
            deviations /= scale[:, None]
        deviations += self.mean
        return deviations


def _factorize(cov: Any, dimension: int) -> Floats:
    matrix = np.atleast_2d(as_floats("cov", cov))
    if matrix.shape != (dimension, dimension):
        raise InputError(
            f"cov must be a {dimension} × {dimension} matrix, as Y has {dimension} coordinates; "
            f"its shape is {np.shape(cov)}."
        )
    variances = matrix.diagonal()
    if variances.min() < 0.0:
        raise InputError(f"cov is not a covariance: it holds the variance {variances.min():g}.")
    sd = np.sqrt(variances)
    if np.count_nonzero(matrix) == np.count_nonzero(variances):
        return np.ascontiguousarray(np.diag(sd)[:, sd > 0.0])
    # The rank is judged on the correlations, so that it does not depend on the units.
    unit = np.where(sd > 0.0, sd, sd.max() or 1.0)
    correlation = matrix / unit / unit[:, None]
    if np.abs(correlation - correlation.T).max() > 1e-6:
        raise InputError("cov is not a covariance: it is not symmetric.")
    values, vectors = np.linalg.eigh(0.5 * (correlation + correlation.T))
    if values[0] < -1e-7 * values[-1]:
        raise InputError(
            "cov is not a covariance: it is not positive semidefinite "
            f"(its correlation matrix has the eigenvalue {values[0]:.3g})."
        )
    kept = values > max(4.0 * dimension * np.finfo(float).eps * values[-1], -2.0 * values[0])
    return sd[:, None] * vectors[:, kept] * np.sqrt(values[kept])
