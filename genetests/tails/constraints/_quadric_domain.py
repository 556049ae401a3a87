"""A quadric, with its samplers and proposals."""

import numpy as np

from genetests._utils import Floats
from genetests.tails._domain import Chain, Domain
from genetests.tails.proposals import TiltedDensity, TiltedProposal
from genetests.tails.samplers import SAMPLERS, effective_size, warm_up
from genetests.tails.shapes import Elliptical, Quadric

# The proposal has one parameter.
_CHAIN_LENGTH = 100
_STUCK = 0.002


class QuadricDomain(Domain):
    def __init__(self, shape: Quadric, embedding: tuple[Elliptical, Floats] | None = None) -> None:
        self.shape, self._embedding = shape, embedding
        self.dimension = shape.weights.size

    def margin(self, points: Floats) -> Floats:
        return np.square(points) @ self.shape.weights - self.shape.q

    def null_density(self) -> TiltedDensity:
        return TiltedDensity(self.shape, 0.0)

    def chain(self, sampler: str, n: int | None, rng: np.random.Generator) -> Chain:
        n = n or _CHAIN_LENGTH
        if sampler == "auto":
            chain = self.chain("hamiltonian", n, rng)
            # Hamiltonian paths rattle in a thin event. That matters only to a long chain.
            stuck = n > _CHAIN_LENGTH and chain.ess < _STUCK * n
            return self.chain("gibbs", n, rng) if stuck else chain
        points = SAMPLERS[sampler].on_quadric(self.shape, warm_up(n), n, rng)
        return Chain(points, sampler, effective_size(points, True))

    def fit(self, points: Floats, rng: np.random.Generator) -> TiltedProposal:
        return TiltedProposal(self.shape, points)

    def lift(self, points: Floats, rng: np.random.Generator) -> Floats:
        assert self._embedding is not None, "a union holds its quadratic parts as matrices"
        null, basis = self._embedding
        return null.lift(points - self.shape.centre, basis, rng)
