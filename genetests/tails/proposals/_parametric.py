"""Families with independent coordinates that hold the null; the multilevel method moves in them."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln

from genetests._utils import Floats, Rng
from genetests.tails.shapes import LOG_ROOT_TWO_PI, Quadric, solve_tilt


def log_standard_normal(points: Floats) -> Floats:
    return -0.5 * np.einsum("ij,ij->i", points, points) - points.shape[1] * LOG_ROOT_TWO_PI


def _log_chi(radius: Floats, df: Floats | float) -> Floats:
    positive = np.where(radius > 0.0, radius, 1.0)
    constant = (1.0 - 0.5 * df) * math.log(2.0) - gammaln(0.5 * df)
    log_pdf = (df - 1.0) * np.log(positive) - 0.5 * positive**2 + constant
    return np.where(radius > 0.0, log_pdf, -np.inf)


class TiltedDensity:
    """The null of a quadric, tilted by exp(θQ)."""

    def __init__(self, shape: Quadric, theta: float) -> None:
        self._shape, self._radial = shape, shape.dims > 1.0
        variances = 1.0 / (1.0 - 2.0 * theta * shape.weights)
        self._mean, self._sd = shape.centre * variances, np.sqrt(variances)

    def sample(self, n: int, rng: Rng) -> Floats:
        noise, dims = rng.standard_normal((n, self._sd.size)), self._shape.dims[self._radial]
        noise[:, self._radial] = np.sqrt(rng.chisquare(dims, (n, dims.size)))
        return self._mean + self._sd * noise

    def log_pdf(self, points: Floats) -> Floats:
        noise = (points - self._mean) / self._sd
        radii = _log_chi(noise[:, self._radial], self._shape.dims[self._radial]).sum(axis=1)
        return log_standard_normal(noise[:, ~self._radial]) + radii - np.log(self._sd).sum()

    def refit(self, points: Floats, weights: Floats) -> "TiltedDensity":
        mean = float(weights @ np.square(points) @ self._shape.weights)
        return TiltedDensity(self._shape, solve_tilt(self._shape, mean, 0.0))


@dataclass(frozen=True, eq=False)
class ShiftedDensity:
    """x = s·centre + N(mean, sd²); if df is finite, s = spread·χ(df)/√df follows x in a point."""

    centre: Floats
    df: float
    mean: Floats
    sd: Floats
    spread: float = 1.0

    @classmethod
    def null(cls, centre: Floats, df: float = math.inf) -> "ShiftedDensity":
        return cls(centre, df, np.zeros(centre.size), np.ones(centre.size))

    def sample(self, n: int, rng: Rng) -> Floats:
        z = self.mean + self.sd * rng.standard_normal((n, self.sd.size))
        if self.df == math.inf:
            return z + self.centre
        scale = self.spread * np.sqrt(rng.chisquare(self.df, (n, 1)) / self.df)
        return np.hstack([z + scale * self.centre, scale])

    def log_pdf(self, points: Floats) -> Floats:
        noise = (self._deviations(points) - self.mean) / self.sd
        log_pdf = log_standard_normal(noise) - np.log(self.sd).sum()
        if self.df == math.inf:
            return log_pdf
        stretch = math.sqrt(self.df) / self.spread
        return log_pdf + _log_chi(points[:, -1] * stretch, self.df) + math.log(stretch)

    def refit(self, points: Floats, weights: Floats) -> "ShiftedDensity":
        """The spread is taken about the old mean: about the new one it collapses on the way.

        A variance shrinks only by more than its noise, and never exceeds the null's.
        """
        z = self._deviations(points)
        ratio = weights @ np.square((z - self.mean) / self.sd)
        noise = np.sqrt(2.0 * (weights @ weights))
        sd = np.minimum(self.sd * np.sqrt(ratio * (1.0 + 3.0 * noise)), 1.0)
        spread = math.sqrt(weights @ np.square(points[:, -1])) if self.df < math.inf else 1.0
        return replace(self, mean=weights @ z, sd=sd, spread=spread)

    def _deviations(self, points: Floats) -> Floats:
        if self.df == math.inf:
            return points - self.centre
        return points[:, :-1] - points[:, -1:] * self.centre
