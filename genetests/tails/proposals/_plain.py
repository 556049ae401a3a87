"""The paper's proposal: a fitted normal, or any density, with nothing integrated out (Eq. 12)."""

import numpy as np
from scipy.linalg import solve_triangular

from genetests._utils import Floats, Rng
from .._domain import Density, Domain
from ._parametric import log_standard_normal


class PlainProposal:
    """`witnesses` are points known to lie in the event, by which step B checks its cover."""

    def __init__(self, name: str, domain: Domain, density: Density, witnesses: Floats) -> None:
        self.name, self._domain, self._density = name, domain, density
        self._null = domain.null_density()
        self.witness_log_weights = self._log_ratio(witnesses)

    def draw(self, n: int, rng: Rng, keep: bool) -> tuple[Floats, Floats]:
        points = self._density.sample(n, rng)
        hits = self._domain.margin(points) >= 0.0
        log_weights = np.full(n, -np.inf)
        log_weights[hits] = self._log_ratio(points[hits])
        return log_weights, points

    def _log_ratio(self, points: Floats) -> Floats:
        return self._null.log_pdf(points) - self._density.log_pdf(points)


class FittedNormal:
    """The multivariate normal of maximum likelihood."""

    def __init__(self, points: Floats) -> None:
        """Raises LinAlgError unless the points span every dimension."""
        self._mean = points.mean(axis=0)
        deviations = points - self._mean
        self._units = np.abs(deviations).max(axis=0)
        if len(points) <= points.shape[1] or not self._units.all():
            raise np.linalg.LinAlgError
        # QR does not square the spread of a thin event, as a covariance would.
        self._root = np.linalg.qr(deviations / self._units, mode="r") / np.sqrt(len(points))
        if not self._root.diagonal().all():
            raise np.linalg.LinAlgError
        self._log_volume = np.log(np.abs(self._root.diagonal() * self._units)).sum()

    def sample(self, n: int, rng: Rng) -> Floats:
        return self._mean + rng.standard_normal((n, self._mean.size)) @ (self._root * self._units)

    def log_pdf(self, points: Floats) -> Floats:
        deviations = (points - self._mean) / self._units
        noise = solve_triangular(self._root, deviations.T, trans="T", check_finite=False)
        return log_standard_normal(noise.T) - self._log_volume
