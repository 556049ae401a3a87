"""Multinomial regression, with a score for every class so that none is the reference."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from genetests._study import Design, Study, classes_of, levels_of
from genetests._utils import Floats, InputError
from ._family import Family, Residuals
from ._likelihood import maximize_likelihood
from ._null_model import NullModel, SampleCovariance, project_out


@dataclass(frozen=True)
class ClassWhitener:
    """T from k features to c·k (class-major), on c − 1 adjacent coordinates for each sample."""

    roots: Floats  # samples × c × (c − 1): Lᵢ, with LᵢLᵢ' = diag(μᵢ) − μᵢμᵢ'

    def __call__(self, features: Floats, /) -> Floats:
        whitened = np.einsum("ji,ica->cjia", features, self.roots, order="C")
        return whitened.reshape(self.roots.shape[1] * len(features), -1)

    def adjoint(self, rows: Floats, /) -> Floats:
        return np.einsum("jia,ica->jic", rows.reshape(len(rows), len(self.roots), -1), self.roots)

    def covariance(self) -> SampleCovariance:
        return SampleCovariance.of_independent(self.roots @ self.roots.transpose(0, 2, 1))


class MultinomialFamily(Family):
    name = "multinomial"
    residuals = Residuals(are_by_class=True)

    def is_default_for(self, column: pd.Series) -> bool:
        return column.dtype.kind not in "iuf" and column.nunique() > 2

    def classes(self, outcome: pd.DataFrame) -> pd.Index:
        return levels_of(outcome.iloc[:, 0])[1]

    def _fit(self, study: Study, design: Design) -> NullModel:
        from statsmodels.discrete.discrete_model import MNLogit

        if study.offset.any():
            raise InputError("The multinomial family takes no offset.")
        classes = classes_of(study.y)[0]
        indicators = np.eye(classes.max() + 1)[classes]
        n_free = indicators.shape[1] - 1

        def predict(coefficients: Floats) -> Floats:
            slopes = coefficients.reshape(n_free, -1)
            return np.column_stack([np.zeros(len(classes)), (slopes @ design.values).T])

        def linearize(coefficients: Floats) -> tuple[Floats, Floats]:
            whiten, standardized = _factorize(predict(coefficients), indicators)
            return whiten(design.values)[len(design.values) :], standardized

        def fit() -> Floats:
            model = MNLogit(classes, design.values.T, hasconst=True)
            return model.fit(method="newton", maxiter=25, disp=False).params.T.ravel()

        zeros = np.zeros(n_free * len(design.names))
        coefficients = maximize_likelihood(fit, linearize, zeros, design, self.name)
        basis, standardized = project_out(*linearize(coefficients))
        predictor = predict(coefficients)
        mean, whiten = special.softmax(predictor, axis=1), _factorize(predictor, indicators)[0]
        residuals, variances = indicators - mean, mean * (1.0 - mean)
        return NullModel(design, whiten, residuals, standardized, basis, variances, mean, mean=mean)


def _factorize(predictor: Floats, indicators: Floats) -> tuple[ClassWhitener, Floats]:
    """L = diag(√μ)·H and e = H'(y − μ)/√μ, where the columns of H complete √μ to a basis."""
    root = np.sqrt(np.maximum(special.softmax(predictor, axis=1), 1e-300))
    complement = np.linalg.qr(root[:, :, None], mode="complete")[0][:, :, 1:]
    standardized = np.einsum("ica,ic->ia", complement, indicators / root - root)
    return ClassWhitener(root[:, :, None] * complement), standardized.ravel()


FAMILY = MultinomialFamily()
