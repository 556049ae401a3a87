"""Logistic regression, and with kinship the logistic mixed model."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from genetests._study import Design, Kinship, Study, few_values, levels_of
from genetests._utils import Floats, InputError, examples
from ._block_diagonal import split_into_pedigrees
from ._effects import FirthLogOdds
from ._family import Family, Residuals
from ._likelihood import fit_glm, positive_root
from ._mixed import fit_reml, with_relatives
from ._null_model import NullModel

_PQL_ITERATIONS = 100


class BinomialFamily(Family):
    name = "binomial"
    residuals = Residuals(are_binary=True)

    def is_default_for(self, column: pd.Series) -> bool:
        return len(few_values(column)) == 2

    def classes(self, outcome: pd.DataFrame) -> pd.Index:
        return levels_of(outcome.iloc[:, 0])[1]

    def effects(self, model: NullModel) -> FirthLogOdds:
        return FirthLogOdds(model)

    def _settled(self, study: Study) -> tuple[Floats, Any]:
        return _cases(study.y), np.equal

    def _fit(self, study: Study, design: Design) -> NullModel:
        y = _cases(study.y)
        intercept = special.logit(y.mean()) - study.offset.mean()
        return fit_glm(y, design, study.offset, _mean_and_sd, intercept, self.name)

    def _fit_related(self, study: Study, design: Design, kinship: Kinship) -> NullModel:
        """Penalized quasi-likelihood (Breslow and Clayton): REML, again and again."""
        y, offset, pedigrees = _cases(study.y), study.offset, split_into_pedigrees(kinship)
        model = self._fit(study, design)
        assert model.mean is not None
        predictor = special.logit(np.clip(model.mean, 1e-12, 1 - 1e-12))
        for _ in range(_PQL_ITERATIONS):
            mean, sd = _mean_and_sd(predictor)
            working = predictor - offset + (y - mean) / sd**2
            model = fit_reml(working, sd, pedigrees, model, fits_scale=False)
            # Xβ + b = working − V⁻¹Σ⁻¹(working − Xβ), and the last factor is r.
            previous, predictor = predictor, offset + working - model.residuals / sd**2
            if np.abs(predictor - previous).max() < 1e-6:
                return with_relatives(replace(model, mean=special.expit(predictor)), pedigrees)
        raise InputError(
            "The binomial null with kinship does not converge: relatedness all but determines the "
            "outcome. Leave out duplicates and twins, or use family='gaussian'."
        )


def _cases(column: pd.Series) -> Floats:
    codes, levels = levels_of(column)
    if len(levels) != 2:
        found = f"{len(levels):,}: {examples(levels, 5)}"
        raise InputError(f"The binomial family needs two values, but {column.name!r} has {found}.")
    return codes.astype(np.float64)


def _mean_and_sd(predictor: Floats) -> tuple[Floats, Floats]:
    mean = special.expit(predictor)
    return mean, positive_root(mean * special.expit(-predictor))


FAMILY = BinomialFamily()
