"""A polytope, with its samplers and proposals."""

import math

import numpy as np

from genetests._utils import Floats
from genetests.tails._domain import Chain, Domain
from genetests.tails.proposals import SequentialProposal, ShiftedDensity
from genetests.tails.samplers import SAMPLERS, effective_size, warm_up
from genetests.tails.shapes import Elliptical, Polytope

# The proposal has one parameter for each coordinate. A trajectory is worth several sweeps.
_DRAWS_PER_COORDINATE = {"gibbs": 30, "hit-and-run": 30, "hamiltonian": 10, "lagrangian": 5}
_SHORTEST_CHAIN = 100


class PolytopeDomain(Domain):
    def __init__(self, shape: Polytope, null: Elliptical, basis: Floats) -> None:
        self.shape, self._null, self._basis = shape, null, basis
        self._student = shape.df < math.inf
        self.dimension = shape.centre.size + self._student

    def margin(self, points: Floats) -> Floats:
        faces, lower = self.shape.faces, self.shape.lower[:, None]
        if not self._student:
            return (faces @ points.T - lower).min(axis=0)
        scale = points[:, -1]
        return np.where(
            scale > 0.0, (faces @ points[:, :-1].T / scale - lower).min(axis=0), -np.inf
        )

    def null_density(self) -> ShiftedDensity:
        return ShiftedDensity.null(self.shape.centre, self.shape.df)

    def chain(self, sampler: str, n: int | None, rng: np.random.Generator) -> Chain:
        sampler = "gibbs" if sampler == "auto" else sampler
        n = n or max(_SHORTEST_CHAIN, _DRAWS_PER_COORDINATE[sampler] * self.dimension)
        points = SAMPLERS[sampler].on_polytope(self.shape, warm_up(n), n, rng)
        return Chain(points, sampler, effective_size(points, False))

    def fit(self, points: Floats, rng: np.random.Generator) -> SequentialProposal:
        return SequentialProposal(self.shape, points)

    def lift(self, points: Floats, rng: np.random.Generator) -> Floats:
        if not self._student:
            return self._null.lift(points - self.shape.centre, self._basis, rng)
        z = points[:, :-1] - points[:, -1:] * self.shape.centre
        return self._null.lift(z, self._basis, rng, points[:, -1])
