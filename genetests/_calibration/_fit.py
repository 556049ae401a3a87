"""What the nulls of a scan share of its fitted model. Each part is worked out on first use."""

from dataclasses import dataclass
from functools import cached_property

from genetests._utils import Ints
from genetests.nulls import NullModel, Residuals
from ._like_samples import like_strata
from ._misfit import ResidualShapes


@dataclass(frozen=True)
class FittedResiduals:
    model: NullModel
    declared: Residuals
    strata: Ints | None  # the user's

    @cached_property
    def like_strata(self) -> Ints:
        return like_strata(self.model, self.strata)

    @cached_property
    def shapes(self) -> ResidualShapes:
        return ResidualShapes(self.model, self.like_strata, self.declared, self.strata)
