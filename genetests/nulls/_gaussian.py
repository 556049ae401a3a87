"""The linear model, and with kinship the linear mixed model."""

from dataclasses import replace

import numpy as np
import pandas as pd

from genetests._study import Design, Kinship, Study, few_values, levels_of, numbers_of
from genetests._utils import Array, Floats, InputError, examples, single_threaded_blas
from ._block_diagonal import split_into_pedigrees
from ._family import Family, Residuals
from ._mixed import fit_reml, with_relatives
from ._normal_scores import normal_scores_of_residuals
from ._null_model import DiagonalWhitener, NullModel


class GaussianFamily(Family):
    name = "gaussian"
    residuals = Residuals(are_normal=True)

    def is_default_for(self, column: pd.Series) -> bool:
        if column.dtype.kind not in "iuf" or len(values := few_values(column)) == 2:
            return False
        if len(values) <= 4 and set(values) - {0, 1, 2} == {-9}:
            raise InputError(
                f"The outcome {column.name!r} looks like case-control codes with -9 for missing. "
                "Replace the missing codes by NaN, or pass family='gaussian' if -9 is a value."
            )
        return True

    def with_prediction(self, study: Study, model: NullModel, prediction: Array) -> NullModel:
        """It predicts the model's residuals, in units of their SD."""
        offset = np.sqrt(model.dispersion) * prediction.astype(np.float64)
        outcome = pd.DataFrame({study.y.name: model.residuals}, index=study.ids)
        adjusted = self._fit_as_given(replace(study, outcome=outcome, offset=offset), model.design)
        # As in regenie, what the covariates explain of the prediction still counts as noise.
        dispersion = float(np.sum((model.residuals - offset) ** 2)) / model.df
        return replace(adjusted, fitted=model.fitted + adjusted.fitted, dispersion=dispersion)

    def _fit(self, study: Study, design: Design) -> NullModel:
        y = self._numbers(study.y)
        centered = y - study.offset - np.mean(y - study.offset)
        residuals = design.residuals(design.residuals(centered))  # exact on the second pass
        if residuals @ residuals <= 1e-20 * (centered @ centered):
            raise InputError(
                f"The covariates ({examples(design.names[1:], 8)}) and offset determine the "
                "outcome exactly, so nothing is left to test. Is the outcome among them?"
            )
        dispersion = float(residuals @ residuals) / (len(y) - len(design.values))
        ones, mean = np.ones(len(y)), y - residuals
        whiten = DiagonalWhitener(ones)
        return NullModel(design, whiten, residuals, residuals, None, ones, mean, dispersion, mean)

    def _fit_related(self, study: Study, design: Design, kinship: Kinship) -> NullModel:
        pedigrees, unrelated = split_into_pedigrees(kinship), self._fit(study, design)
        weights = np.ones(len(study.rows))
        model = fit_reml(unrelated.residuals, weights, pedigrees, unrelated, fits_scale=True)
        return with_relatives(model, pedigrees)

    def _fit_normal_scores(self, study: Study, design: Design) -> NullModel:
        """The fully adjusted two-stage procedure (Sofer et al. 2019)."""
        with single_threaded_blas():
            untransformed = self._fit(study, design)
            scores = normal_scores_of_residuals(self._numbers(study.y), study.offset, design)
        outcome = pd.DataFrame({study.y.name: scores}, index=study.ids)
        transformed = replace(study, outcome=outcome, offset=np.zeros(len(scores)))
        # The residuals' spread and shape still follow the first stage's fitted values.
        return replace(self._fit_as_given(transformed, design), fitted=untransformed.fitted)

    def _numbers(self, y: pd.Series) -> Floats:
        if y.dtype.kind not in "biuf" and y.nunique() == 2:
            return levels_of(y)[0].astype(np.float64)
        return numbers_of(y, self.name)


FAMILY = GaussianFamily()
