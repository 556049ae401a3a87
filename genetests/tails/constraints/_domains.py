"""A polytope and a quadric, each with its samplers and proposals."""

import math
from functools import partial

import numpy as np

from genetests._utils import Floats, Rng
from genetests.tails.proposals import (
    SequentialProposal,
    ShiftedDensity,
    TiltedDensity,
    TiltedProposal,
    fit_tilt,
)
from genetests.tails.samplers import SAMPLERS, effective_size, warm_up
from genetests.tails.shapes import Elliptical, Polytope, Quadric
from .._domain import Chain, Domain

# The proposal has one parameter for each coordinate. A trajectory is worth several sweeps.
_DRAWS_PER_COORDINATE = {"gibbs": 30, "hit-and-run": 30, "hamiltonian": 10, "lagrangian": 5}
_SHORTEST_CHAIN = 100

# The proposal has one parameter, whose error costs more with every coordinate.
_SHORT_CHAIN, _CHAIN_LENGTH = 20, 100
_STUCK = 0.002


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
        least = (faces @ points[:, :-1].T / scale - lower).min(axis=0)
        return np.where(scale > 0.0, least, -np.inf)

    def null_density(self) -> ShiftedDensity:
        return ShiftedDensity.null(self.shape.centre, self.shape.df)

    def chain(self, sampler: str, n: int | None, rng: Rng) -> Chain:
        sampler = "gibbs" if sampler == "auto" else sampler
        n = n or max(_SHORTEST_CHAIN, _DRAWS_PER_COORDINATE[sampler] * self.dimension)
        points = SAMPLERS[sampler].on_polytope(self.shape, warm_up(n), n, rng)
        return Chain(points, sampler, partial(effective_size, points, False))

    def fit(self, points: Floats, rng: Rng) -> SequentialProposal:
        return SequentialProposal(self.shape, points)

    def lift(self, points: Floats, rng: Rng) -> Floats:
        if not self._student:
            return self._null.lift(points - self.shape.centre, self._basis, rng)
        z = points[:, :-1] - points[:, -1:] * self.shape.centre
        return self._null.lift(z, self._basis, rng, points[:, -1])


class QuadricDomain(Domain):
    def __init__(self, shape: Quadric, embedding: tuple[Elliptical, Floats] | None = None) -> None:
        self.shape, self._embedding = shape, embedding
        self.dimension = shape.weights.size

    @property
    def usual_length(self) -> int:
        """Of a chain."""
        return min(_SHORT_CHAIN + self.dimension // 16, _CHAIN_LENGTH)

    def margin(self, points: Floats) -> Floats:
        return np.square(points) @ self.shape.weights - self.shape.q

    def null_density(self) -> TiltedDensity:
        return TiltedDensity(self.shape, 0.0)

    def chain(self, sampler: str, n: int | None, rng: Rng) -> Chain:
        n = n or self.usual_length
        if sampler == "auto":
            chain = self.chain("hamiltonian", n, rng)
            # Hamiltonian paths rattle in a thin event. That matters only to a long chain.
            stuck = n > _CHAIN_LENGTH and chain.ess() < _STUCK * n
            return self.chain("gibbs", n, rng) if stuck else chain
        points = SAMPLERS[sampler].on_quadric(self.shape, warm_up(n), n, rng)
        return Chain(points, sampler, partial(effective_size, points, True))

    def fit(self, points: Floats, rng: Rng) -> TiltedProposal:
        return TiltedProposal(self.shape, fit_tilt(self.shape, points))

    def lift(self, points: Floats, rng: Rng) -> Floats:
        assert self._embedding is not None, "a union holds its quadratic parts as matrices"
        null, basis = self._embedding
        return null.lift(points - self.shape.centre, basis, rng)
