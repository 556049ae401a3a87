"""What becomes of one set or gene before any sampling."""

from collections.abc import Callable
from dataclasses import dataclass

from genetests._calibration._doubts import Concern, Doubt
from genetests._statistics import Tail
from genetests.tails.constraints import Constraint


@dataclass(slots=True)
class Event:
    """The event "at least as extreme as observed", under the null that `null` names."""

    null: str
    screen: Tail
    # Under a null other than the screen's. Such a row always goes on to the method.
    resampled: Callable[[], Constraint] | None = None
    doubts: tuple[Doubt, ...] = ()
    n_features: int = 1

    def doubt(self, concern: Concern, detail: str = "") -> None:
        self.doubts += (Doubt(concern, detail),)
