"""What the sampling methods need of an event, and of a proposal for it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from genetests._utils import Floats, Rng, stop_if_cancelled

_NUMBERS_PER_BATCH = 2**18


class Chain(NamedTuple):
    """Draws from the null restricted to the event."""

    points: Floats
    sampler: str
    ess: Callable[[], float]  # of the coordinate that mixes worst; a scan never asks


class NoProposalError(Exception):
    """Step A has failed. `log_bound` is an estimate of a larger probability, if it has one."""

    def __init__(self, message: str, log_bound: float = math.nan) -> None:
        super().__init__(message)
        self.log_bound = log_bound


class Proposal(Protocol):
    """A source of weights whose mean is the probability of the event."""

    name: str

    def draw(self, n: int, rng: Rng, keep: bool) -> tuple[Floats, Floats]:
        """Log weights, −inf for a miss; with `keep`, also the point that each belongs to."""


class Density(Protocol):
    def sample(self, n: int, rng: Rng) -> Floats: ...

    def log_pdf(self, points: Floats) -> Floats: ...


class ParametricDensity(Density, Protocol):
    """A member of a parametric family that holds the null."""

    def refit(self, points: Floats, weights: Floats) -> "ParametricDensity":
        """The member that fits these points, whose weights add up to 1."""


class Domain(ABC):
    """An event in the coordinates that suit it. A point is a row of `dimension` numbers."""

    dimension: int

    @abstractmethod
    def margin(self, points: Floats) -> Floats:
        """Rises towards the event, and is at least 0 exactly within it."""

    @abstractmethod
    def null_density(self) -> ParametricDensity:
        """The null distribution of a point."""

    @abstractmethod
    def chain(self, sampler: str, n: int | None, rng: Rng) -> Chain:
        """Step A. `sampler` may be "auto"; `n=None` asks for what `fit` needs."""

    @abstractmethod
    def fit(self, points: Floats, rng: Rng) -> Proposal:
        """The cross-entropy fit of the proposal that suits this kind of domain."""

    @abstractmethod
    def lift(self, points: Floats, rng: Rng) -> Floats:
        """The vector Y at each point; what the domain leaves free is drawn from the null."""

    def scouts(self, rng: Rng) -> Floats:
        """Points of the event found apart from the chain, in case it has missed a mode."""
        return np.empty((0, self.dimension))

    def doubt(self, points: Floats) -> str:
        """Why the null cannot be trusted at these points of the event, if it cannot."""
        return ""


def batches(n: int, dimension: int) -> Iterator[int]:
    """Sizes that add up to `n` and keep a batch of vectors within the processor's cache."""
    most = max(64, _NUMBERS_PER_BATCH // dimension)
    for start in range(0, n, most):
        stop_if_cancelled()
        yield min(most, n - start)
