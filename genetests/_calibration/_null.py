"""What a null distribution is told, and the event that it makes of a set or a gene."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from genetests._statistics import Means, ScoredSet, Tail
from genetests._study import GeneValues
from genetests._utils import Floats, Ints
from genetests.nulls import Residuals
from genetests.tails.constraints import Constraint, DiscreteConstraint
from ._doubts import Concern, Doubt
from ._fit import FittedResiduals


@dataclass(slots=True)
class Event:
    """The event "at least as extreme as observed", under the null that `null` names."""

    null: str
    screen: Tail
    # Under a null that the screen is not exact for. Such a row goes on to the method, ...
    resampled: Callable[[], Constraint] | None = None
    # ... unless a few plain draws under this one show that it is far from significance.
    rough: Callable[[], DiscreteConstraint] | None = None
    exact_version: Callable[[], DiscreteConstraint] | None = None  # of an approximate screen
    doubts: tuple[Doubt, ...] = ()
    n_features: int = 1
    details: dict[str, Any] | None = None  # further cells of its row

    def doubt(self, concern: Concern, detail: str = "") -> None:
        self.doubts += (Doubt(concern, detail),)


@dataclass(slots=True)
class Combination:
    """The Cauchy combination of several tests. Those without an event keep their `log_p`."""

    log_p: Floats  # asymptotic; NaN for one that cannot be tested
    weights: Floats
    events: dict[int, Event]
    n_features: int = 1
    details: dict[str, Any] | None = None


@dataclass(frozen=True)
class Facts:
    """What the family, the study and the test declare about the rows of a scan."""

    residuals: Residuals
    statistic: Any  # a `SetStatistic`, or a `Ratio`
    family: str = ""  # for messages alone
    are_related: bool = False
    are_genotypes: bool = False
    strata: Ints | None = None
    are_parts: bool = False  # of a combination, for which a rough large p-value serves


class Null:
    name: ClassVar[str]
    serves_ratios: ClassVar[bool] = True
    fit: FittedResiduals  # of a set test, before its first row

    def __init__(self, facts: Facts) -> None:
        self.facts = facts

    def refusal(self) -> str | None:
        """Why it cannot serve this scan, if it cannot."""
        return None


class NormalNull(Null, ABC):
    """Normal theory, whose tail is an integral. One of these screens every row."""

    @abstractmethod
    def of_set(self, scored: ScoredSet) -> Event: ...

    def of_ratio(self, means: Means) -> Event:
        raise NotImplementedError("a null that `serves_ratios` has this")


class ResamplingNull(Null, ABC):
    """The outcomes are drawn again, so the tail is enumerated or sampled."""

    def refusal(self) -> str | None:
        if self.facts.are_related:
            return f"null={self.name!r} takes samples as unrelated: drop kinship."
        return None

    @abstractmethod
    def of_set(self, scored: ScoredSet) -> DiscreteConstraint: ...

    def roughly(self, scored: ScoredSet) -> DiscreteConstraint:
        """For a screen, which may be quicker to build."""
        return self.of_set(scored)

    def of_ratio(self, gene: GeneValues) -> Constraint:
        raise NotImplementedError("a null that `serves_ratios` has this")
