"""The features are normal given the covariates, whatever the outcome is.

The residuals r of any GLM are orthogonal to the covariates. Among such features they then point in
a uniformly random direction, so ‖Z̃'r‖²/r'r has the studentized null of a normal outcome, with Z̃
projected by least squares. That needs no n × n matrix.
"""

import math
from functools import cached_property, partial

import numpy as np

from genetests._statistics import ScoredSet, Scorer
from genetests._utils import Floats
from genetests.tails.discrete.rotation import RotationConstraint
from ._null import Event, NormalNull
from ._studentized import NO_OPTIMAL_RHO, ratio_event, shifted_spectrum

_TOLERATED_ERROR = 0.2  # in log p, ...
_DEEPEST_Z2 = 22.0  # ... down to p = 2.5e-6
_LARGEST_ROTATED = 150  # dimensions


class Rotation(NormalNull):
    name = "rotation"
    serves_ratios = False

    def refusal(self) -> str | None:
        if not self.facts.statistic.is_sum_of_squares:
            return NO_OPTIMAL_RHO.replace("studentized", self.name)
        if self.facts.are_related or self.facts.strata is not None:
            return "null='rotation' takes no kinship and no strata."
        return None

    def of_set(self, scored: ScoredSet) -> Event:
        statistic, df, classes = self.facts.statistic, self.scorer.model.df, self._class_weights
        residuals = scored.model.residuals
        score = statistic.score_of_terms(scored.score_by(self.scorer))
        u = score.values if residuals.ndim == 1 else (score.matrix @ residuals).ravel()
        eigenvalues, ratio = score.eigenvalues(), float(u @ u) / math.fsum(classes)
        weights, multiplicities = shifted_spectrum(eigenvalues, ratio, df)
        if classes.size == 1:
            return ratio_event(self.name, ratio, weights, multiplicities, eigenvalues[-1])
        # Σ μ_b(λₐ − S)χ²₁ ≥ 0 takes the classes' directions as independent, not as orthogonal.
        weights = np.outer(weights, classes / classes.sum()).ravel()
        order, scale = weights.argsort(), eigenvalues[-1] / classes.size
        multiplicities = np.repeat(multiplicities, classes.size)[order]
        event = ratio_event(self.name, ratio, weights[order], multiplicities, scale)
        z2 = min(event.screen.z2, _DEEPEST_Z2)
        error = (classes.size - 1) * z2 * (z2 + 4.0) / (8.0 * df)
        if error > _TOLERATED_ERROR and classes.size < df <= _LARGEST_ROTATED:
            spectra = eigenvalues[-df:], classes
            event.exact_version = partial(RotationConstraint, *spectra, df, ratio * classes.sum())
        return event

    @cached_property
    def scorer(self) -> Scorer:
        """As if the first class's residuals were those of a linear model."""
        return Scorer(self.fit.model.as_linear())

    @cached_property
    def _class_weights(self) -> Floats:
        """μ, the positive eigenvalues of r'r."""
        residuals = self.fit.model.residuals.reshape(len(self.fit.model.residuals), -1)
        values = np.linalg.eigvalsh(residuals.T @ residuals).astype(np.float64)
        return values[-max(residuals.shape[1] - 1, 1) :]
