"""Importance sampling from any density, with nothing integrated out: the paper's Eq. 12."""

import numpy as np

from genetests._utils import Floats
from genetests.tails._domain import Density, Domain


class PlainProposal:
    """`witnesses` are points known to lie in the event, by which step B checks its cover."""

    def __init__(self, name: str, domain: Domain, density: Density, witnesses: Floats) -> None:
        self.name, self._domain, self._density = name, domain, density
        self._null = domain.null_density()
        self.witness_log_weights = self._log_ratio(witnesses)

    def draw(self, n: int, rng: np.random.Generator, keep: bool) -> tuple[Floats, Floats]:
        points = self._density.sample(n, rng)
        hits = self._domain.margin(points) >= 0.0
        log_weights = np.full(n, -np.inf)
        log_weights[hits] = self._log_ratio(points[hits])
        return log_weights, points

    def _log_ratio(self, points: Floats) -> Floats:
        return self._null.log_pdf(points) - self._density.log_pdf(points)
