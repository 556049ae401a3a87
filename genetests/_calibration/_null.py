"""What a null distribution is told, and what it offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from genetests._calibration._event import Event
from genetests._statistics import MeanPair, ScoredSet
from genetests._study import GeneValues
from genetests._utils import Ints
from genetests.nulls import Residuals
from genetests.tails.constraints import Constraint


@dataclass(frozen=True)
class Facts:
    """What the family, the study and the test declare about the rows of a scan."""

    residuals: Residuals
    statistic: Any  # a `SetStatistic`, or a `Ratio`
    family: str = ""  # for messages alone
    are_related: bool = False
    are_genotypes: bool = False
    strata: Ints | None = None


class Null:
    name: ClassVar[str]
    serves_ratios: ClassVar[bool] = True

    def __init__(self, facts: Facts) -> None:
        self.facts = facts

    def refusal(self) -> str | None:
        """Why it cannot serve this scan, if it cannot."""
        return None


class NormalNull(Null, ABC):
    """Normal theory, whose tail is an integral. One of these screens every row."""

    @abstractmethod
    def of_set(self, scored: ScoredSet) -> Event: ...

    @abstractmethod
    def of_ratio(self, means: MeanPair) -> Event: ...


class ResamplingNull(Null, ABC):
    """The outcomes are drawn again, so the tail is enumerated or sampled."""

    def refusal(self) -> str | None:
        if self.facts.are_related:
            return f"null={self.name!r} takes samples as unrelated: drop kinship."
        return None

    @abstractmethod
    def of_set(self, scored: ScoredSet) -> Constraint: ...

    def of_ratio(self, gene: GeneValues) -> Constraint:
        raise NotImplementedError("a null that `serves_ratios` has this")
