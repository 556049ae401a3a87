"""What the nulls of a scan share of its fitted model. Each part is worked out on first use."""

from dataclasses import dataclass
from functools import cached_property

from genetests._utils import Ints
from genetests.nulls import NullModel, Residuals
from genetests.tails.discrete.independent import BinaryOutcomes, Pools, Relatives
from ._like_samples import like_strata, pedigree_kinds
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

    @cached_property
    def binary(self) -> BinaryOutcomes:
        model = self.model
        assert model.mean is not None
        return BinaryOutcomes(model.mean + model.residuals, model.mean, model.design.values.T)

    @cached_property
    def pools(self) -> Pools:
        model, kinds = self.model, pedigree_kinds(self.model)
        strata = like_strata(model, self.strata, kinds) if kinds.any() else self.like_strata
        return pools_of(model, strata, kinds)


def pools_of(model: NullModel, strata: Ints, kinds: Ints | None = None) -> Pools:
    relatives = None if model.relatives is None else Relatives.of(model.relatives)
    variances = model.variances if model.n_classes == 1 else None
    return Pools(
        model.residuals, strata, model.design.values.T, model.weights, variances, relatives, kinds
    )
