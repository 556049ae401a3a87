"""Whether normal theory is sound for a row: to within a tolerance, at the row's own depth."""

import math
from enum import Enum, auto
from typing import NamedTuple

from genetests._study import Columns, rests_on_few_samples
from ._misfit import Misfit


class Flaw(Enum):
    SHAPE = auto()  # the score is not normal
    SCALE = auto()  # it is, but has another mean or variance


class Standard(NamedTuple):
    tolerance: float  # in log p
    deepest: float  # z²; deeper rows are judged here

    def flaw(self, misfit: Misfit, z2: float, has_own_scale: bool) -> Flaw | None:
        z2 = min(max(z2, _SHALLOWEST), self.deepest)
        if misfit.of_shape(z2, has_own_scale) > self.tolerance:
            return Flaw.SHAPE
        mismatch = misfit.relative_mismatch if has_own_scale else misfit.mismatch
        return Flaw.SCALE if 0.5 * mismatch * z2 > self.tolerance else None


_SHALLOWEST = 4.0  # p = 0.05; nearer the centre, the series is no guide
# Carriers' scores are judged down to 2.5e-6, where the significance of a gene is decided.
FOR_CARRIERS = Standard(0.15, 22.0)
# Measurements such as expression are judged down to 1e-3. Nearly all depart from normal theory
# further out, by less than they would lose to the floor of a permutation test.
_FOR_MEASUREMENTS = Standard(0.5, 11.0)
_FOR_PERMUTATION = Standard(math.log(2.0), 22.0)


def is_of_carriers(columns: Columns, are_genotypes: bool) -> bool:
    return are_genotypes or rests_on_few_samples(columns)


def flaw_of(
    misfit: Misfit, z2: float, has_own_scale: bool, columns: Columns, are_genotypes: bool
) -> Flaw | None:
    strict = FOR_CARRIERS.flaw(misfit, z2, has_own_scale)
    if not strict or is_of_carriers(columns, are_genotypes):
        return strict
    return _FOR_MEASUREMENTS.flaw(misfit, z2, has_own_scale)


def are_exchangeable(misfit: Misfit, z2: float) -> bool:
    return not _FOR_PERMUTATION.flaw(misfit._replace(kurtosis=0.0, squared_skewness=0.0), z2, True)
