"""Maximum likelihood that gets to the maximum, or names the covariate that prevents it."""

import warnings
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from genetests._study import Design
from genetests._utils import Floats, InputError, examples
from ._null_model import NullModel

Linearization = Callable[[Floats], tuple[Floats, Floats]]  # coefficients → T(design) and e
Link = Callable[[Floats], tuple[Floats, Floats]]  # the linear predictor → μ and √V(μ)
_NO_INFORMATION = 1e-8  # on a coefficient of the design, whose standard error would be 1e4


def maximize_likelihood(
    fit: Callable[[], Floats],
    linearize: Linearization,
    zeros: Floats,
    design: Design,
    title: str,
    has_intercept: bool = True,
) -> Floats:
    """The coefficients of the design's rows, class by class, unless the maximum is at infinity.

    `fit` gives a start, such as statsmodels' estimate. Full Newton steps can diverge on ordinary
    data, so damped steps go on from it, and start again from `zeros` if that fails.
    """
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        with suppress(np.linalg.LinAlgError, ValueError):
            coefficients, converged = _damped_newton(np.asarray(fit()), linearize)
            if converged:
                return coefficients
        coefficients, converged = _damped_newton(zeros, linearize)
    if converged:
        return coefficients

    first = int(not has_intercept)
    mixing = design.mixing[first:, first:]
    drift = np.abs(np.linalg.solve(mixing.T, coefficients.reshape(-1, len(mixing)).T)).max(axis=1)
    drift = drift[1 - first :]
    culprits = [design.names[1 + i] for i in np.argsort(-drift) if drift[i] > 0.2 * drift.max()]
    cause = f"covariate {examples(culprits)}" if culprits else "the offset"
    raise InputError(
        f"The {title} null does not converge: {cause} separates the outcome, that is, predicts "
        "it perfectly in some samples. Drop it, merge its rare levels or leave those samples out."
    )


def _damped_newton(coefficients: Floats, linearize: Linearization) -> tuple[Floats, bool]:
    """The maximum and True; or the direction in which the likelihood is flat, and False.

    The Newton step is the regression of e on T(design). Under separation it stays of order one
    while the information along it vanishes.
    """
    whitened, standardized = linearize(coefficients)
    step = coefficients
    for _ in range(100):
        if not (np.isfinite(whitened).all() and np.isfinite(standardized).all()):
            break
        information, axes = np.linalg.eigh(whitened @ whitened.T)
        if information[0] < _NO_INFORMATION:
            flat = axes[:, information < 1e3 * _NO_INFORMATION]
            return flat @ (coefficients @ flat), False
        gradient = whitened @ standardized
        step = axes @ (gradient @ axes / information)
        if np.abs(step).max() < 1e-6:
            return coefficients + step, True
        for _ in range(40):  # halve until the step does not end far down the other side
            whitened, standardized = linearize(coefficients + step)
            if step @ (whitened @ standardized) > -0.1 * (step @ gradient):
                break
            step = step / 2
        coefficients = coefficients + step
    return step, False


def fit_glm(
    y: Floats, design: Design, offset: Floats, mean_and_sd: Link, intercept: float, title: str
) -> NullModel:
    """A generalized linear model under its canonical link, from a guess at its intercept.

    In a biobank, statsmodels' own fit takes ten times as long.
    """

    def linearize(coefficients: Floats) -> tuple[Floats, Floats]:
        mean, sd = mean_and_sd(coefficients @ design.values + offset)
        return design.values * sd, (y - mean) / sd

    zeros = np.zeros(len(design.names))
    start = np.append(intercept, zeros[1:])
    coefficients = maximize_likelihood(start.copy, linearize, zeros, design, title)
    mean, sd = mean_and_sd(coefficients @ design.values + offset)
    return NullModel.of_glm(design, mean, y - mean, sd)


def positive_root(variance: Floats) -> Floats:
    """An outlying covariate can take a variance down to 0, which must not be divided by."""
    return np.sqrt(np.maximum(variance, 1e-300))
