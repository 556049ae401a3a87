"""Log-linear regression of counts."""

from typing import Any

import numpy as np
from scipy import special

from genetests._study import Design, Study, nonnegative_numbers_of
from genetests._utils import Floats
from ._family import Family, Residuals
from ._likelihood import fit_glm, positive_root
from ._null_model import NullModel


class PoissonFamily(Family):
    name = "poisson"
    residuals = Residuals(may_be_overdispersed=True)

    def _settled(self, study: Study) -> tuple[Floats, Any]:
        return nonnegative_numbers_of(study.y, self.name), lambda _, largest: largest == 0

    def _fit(self, study: Study, design: Design) -> NullModel:
        counts = nonnegative_numbers_of(study.y, self.name)
        intercept = np.log(counts.sum()) - special.logsumexp(study.offset)
        return fit_glm(counts, design, study.offset, _mean_and_sd, intercept, self.name)


def _mean_and_sd(predictor: Floats) -> tuple[Floats, Floats]:
    mean = np.exp(predictor)
    return mean, positive_root(mean)


FAMILY = PoissonFamily()
