"""The paper's proposal: the multivariate normal of maximum likelihood."""

import numpy as np
from scipy.linalg import solve_triangular

from genetests._utils import Floats
from genetests.tails.proposals._parametric import log_standard_normal


class FittedNormal:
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

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        return self._mean + rng.standard_normal((n, self._mean.size)) @ (self._root * self._units)

    def log_pdf(self, points: Floats) -> Floats:
        deviations = (points - self._mean) / self._units
        noise = solve_triangular(self._root, deviations.T, trans="T", check_finite=False)
        return log_standard_normal(noise.T) - self._log_volume
