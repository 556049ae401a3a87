"""The base of every event, and the hooks by which the methods reach it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from genetests._utils import Bools, Floats, Rng
from .._domain import Domain, batches
from .._estimate import TailEstimate


class Constraint(ABC):
    """An event, together with the null distribution under which it is measured."""

    def _exact_log_probability(self) -> float | None:
        """The natural logarithm by a deterministic method, or None where there is none."""
        return None

    def _join_scan(self, seed: int) -> None:  # noqa: B027  (most have nothing to share)
        """From now on, it may take draws that it shares with the other rows of this seed."""

    @abstractmethod
    def _count_hits(self, n: int, rng: Rng) -> int:
        """How many of `n` independent draws from the null fall in the event."""


class DiscreteConstraint(Constraint):
    """An event on outcomes that are drawn again, which brings its own moves and proposals."""

    @abstractmethod
    def _screen(self, rng: Rng, smallest: float) -> TailEstimate | None:
        """A quick, rough estimate; or None if the probability seems to be below `smallest`."""

    @abstractmethod
    def _sample(self, rng: Rng, rtol: float | None) -> TailEstimate:
        """Estimate the probability; `rtol=None` asks for the event's default precision."""


class Distribution(Protocol):
    """The distribution of a random vector Y."""

    @property
    def dimension(self) -> int: ...

    def draw(self, n: int, rng: Rng) -> Floats: ...

    def same_as(self, other: object) -> bool: ...


class VectorConstraint(Constraint):
    """An event on a random vector Y."""

    @property
    @abstractmethod
    def _null(self) -> Distribution: ...

    @abstractmethod
    def _contains(self, y: Floats) -> Bools:
        """Which rows of `y` are in the event."""

    _parts_may_overlap = True

    @property
    @abstractmethod
    def _parts(self) -> "Sequence[SimpleConstraint]":
        """The events whose union this is."""

    def _count_hits(self, n: int, rng: Rng) -> int:
        null = self._null
        draws = (null.draw(size, rng) for size in batches(n, null.dimension))
        return sum(int(np.count_nonzero(self._contains(y))) for y in draws)


class SimpleConstraint(VectorConstraint):
    """An event that one chain can explore."""

    @property
    def _parts(self) -> "Sequence[SimpleConstraint]":
        return (self,)

    @abstractmethod
    def _domain(self, expand: bool = False) -> Domain | bool:
        """The event as the samplers see it; True if it is certain, False if impossible.

        With `expand`, a term of a few degrees of freedom is given as so many coordinates.
        """
