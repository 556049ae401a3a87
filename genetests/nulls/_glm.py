"""A generalized linear model under its canonical link."""

from collections.abc import Callable

import numpy as np

from genetests._study import Design
from genetests._utils import Floats
from genetests.nulls._likelihood import maximize_likelihood
from genetests.nulls._null_model import NullModel


def fit_glm(
    y: Floats,
    design: Design,
    offset: Floats,
    mean_and_sd: Callable[[Floats], tuple[Floats, Floats]],
    in_statsmodels: str,
) -> NullModel:
    """`mean_and_sd` takes the linear predictor to μ and √V(μ)."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    def linearize(coefficients: Floats) -> tuple[Floats, Floats]:
        mean, sd = mean_and_sd(coefficients @ design.values + offset)
        return design.values * sd, (y - mean) / sd

    def fit() -> Floats:
        family = getattr(families, in_statsmodels)()
        return GLM(y, design.values.T, family, offset=offset, hasconst=True).fit(maxiter=25).params

    zeros = np.zeros(len(design.names))
    coefficients = maximize_likelihood(fit, linearize, zeros, design, in_statsmodels.lower())
    mean, sd = mean_and_sd(coefficients @ design.values + offset)
    return NullModel.of_glm(design, mean, y - mean, sd)


def positive_root(variance: Floats) -> Floats:
    """An outlying covariate can take a variance down to 0, which must not be divided by."""
    return np.sqrt(np.maximum(variance, 1e-300))
