"""SKAT-O (Lee, Wu and Lin 2012): the best of seven mixtures of SKAT and the burden test.

Its p-value is the probability that any of the seven is at least as significant as the best one
observed, which is a union of seven events on the same score.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from genetests._utils import Floats, Untestable, eigh, eigvalsh
from genetests.tails.constraints import AnyOf, QuadraticConstraint
from genetests.tails.exact import central_log_tail, central_quantile, log_union
from ._quadratic import Quadratic
from ._score import EXPLAINED, EXPLAINED_BY_COVARIATES, RESOLUTION, Score
from ._statistic import SetStatistic, Tail

_RHOS = np.array([0.0, 0.01, 0.04, 0.09, 0.25, 0.5, 1.0])


@dataclass(frozen=True)
class SkatO(SetStatistic):
    @property
    def rhos(self) -> Floats:
        return _RHOS

    def tail(self, score: Score) -> Tail:
        # With u = U√Λ y for standard normal y: ‖u‖² = y'Λy and Σu = c'y.
        eigenvalues, vectors = eigh(score.information())
        if eigenvalues[-1] <= 0.0:
            raise Untestable(EXPLAINED_BY_COVARIATES)
        kept = eigenvalues > RESOLUTION * eigenvalues[-1]
        eigenvalues = eigenvalues[kept]
        c = np.sqrt(eigenvalues) * vectors[:, kept].sum(axis=0)
        if len(c) == 1 or c @ c <= EXPLAINED * eigenvalues.sum():  # the seven are one test
            return Quadratic().tail(score)._replace(rho=0.0)

        rho = _RHOS[:, None, None]
        forms = (1.0 - rho) * np.diag(eigenvalues) + rho * np.outer(c, c)
        spectra = [*(np.maximum(eigvalsh(form), 0.0) for form in forms[:-1]), np.array([c @ c])]
        u = score.values
        observed = ((1.0 - _RHOS) * (u @ u) + _RHOS * u.sum() ** 2) / score.dispersion
        log_tails = [central_log_tail(*pair) for pair in zip(spectra, observed, strict=True)]
        best = int(np.argmin(log_tails))
        log_best = log_tails[best]

        thresholds, log_p = observed, log_best
        if log_best < -1e-9:  # otherwise p is 1, and its quantiles are lost in rounding
            # The same distance from the mean, in units of the largest weight, is a close start.
            distance = (observed[best] - spectra[best].sum()) / spectra[best][-1]
            pairs = zip(spectra, observed, strict=True)
            starts = [max(w.sum() + distance * w[-1], q) for w, q in pairs]
            starts[best] = observed[best]
            pairs = zip(spectra, starts, strict=True)
            thresholds = np.array([central_quantile(w, log_best, q or w[-1]) for w, q in pairs])
            log_p = log_union(eigenvalues, c, _RHOS, thresholds, log_best)
        constraint = partial(_union, forms, thresholds)
        return Tail(observed[best], log_p, constraint, rho=float(_RHOS[best]))


def _union(forms: Floats, thresholds: Floats) -> AnyOf:
    return AnyOf([QuadraticConstraint.from_matrix(*p) for p in zip(forms, thresholds, strict=True)])
