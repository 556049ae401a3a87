"""Split a set's statistic among its features, and among the samples."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from genetests._statistics import EXPLAINED_BY_COVARIATES, Scorer, SetStatistic
from genetests._study import Membership, SetReader
from genetests._utils import Floats, InputError, Untestable, suggestion
from genetests.nulls import NullModel
from ._competitive import CompetitivePolicy


class Contributions(NamedTuple):
    """What drives one set.

    Attributes
    ----------
    features
        `share` of the statistic; the feature's own score `z` and its asymptotic `log10_pvalue`;
        and `direction`, 1 if it rises with the outcome (or the hazard) and −1 if it falls. For a
        multinomial outcome the last three are those of `class`, which the feature marks best.
    samples
        `share` of the statistic, negative for a sample that speaks against the association; the
        `residual` of the null (of the sample's own class, if multinomial), and its `direction`.
    """

    features: pd.DataFrame
    samples: pd.DataFrame


@dataclass(frozen=True)
class Explainer:
    """Reads one set of a finished scan again."""

    reader: SetReader
    sets: Membership
    model: NullModel
    statistic: SetStatistic
    is_linear: bool
    samples: pd.Index
    classes: pd.Index | None
    competitive: CompetitivePolicy | None = None

    def explain(self, name: Hashable) -> Contributions:
        if name not in self.sets.names:
            raise InputError(f"There is no set {name!r}. {suggestion(name, self.sets.names)}")
        if not self.is_linear:
            raise InputError("Only the linear kernel's statistic is a sum over features.")
        place = self.sets.names.index(name)
        chosen = self.sets.between(place, place + 1)
        reading = self.reader.read(chosen.columns)
        try:
            columns = self.reader.selector(reading, chosen)(0)
            score = Scorer(self.model).score(columns, needs_factor=False)
            if not score.variances().any():
                raise Untestable(EXPLAINED_BY_COVARIATES)
            features = self.competitive.by_feature(columns) if self.competitive else None
        except Untestable as reason:
            raise InputError(f"The set {name!r} was not tested: {reason}.") from None

        # The statistic u'Au is Σⱼ uⱼ(Au)ⱼ, and also Σᵢ rᵢ(Z̃Au)ᵢ.
        u = score.values.reshape(score.n_classes, -1)
        loadings = self.statistic.loadings(u)
        loadings = loadings / (np.sum(u * loadings) or 1.0)
        sd = np.sqrt(score.dispersion * score.variances()).reshape(u.shape)
        z = np.sign(columns.weights) * u / np.where(sd > 0, sd, np.inf)
        if features is None:
            features = self._by_feature(np.sum(u * loadings, axis=0), z)
        features = features.set_axis(self.reader.matrix.features[columns.in_x()])
        samples = self._by_sample(loadings @ columns.dense())
        return Contributions(_ranked(features, "feature"), _ranked(samples, "sample"))

    def _by_feature(self, share: Floats, z_by_class: Floats) -> pd.DataFrame:
        strongest = np.abs(z_by_class).argmax(axis=0)
        z = z_by_class[strongest, np.arange(len(share))]
        log10_pvalue = (math.log(2) + special.log_ndtr(-np.abs(z))) / math.log(10)
        table = pd.DataFrame({"share": share, "z": z, "log10_pvalue": log10_pvalue})
        table["direction"] = np.sign(z).astype(int)
        if len(z_by_class) > 1 and self.classes is not None:
            table["class"] = np.asarray(self.classes)[strongest]
        return table

    def _by_sample(self, predictor: Floats) -> pd.DataFrame:
        design = self.model.design.values.T
        residuals = self.model.residuals.reshape(len(self.samples), -1)
        adjusted = predictor.T - design @ np.linalg.lstsq(design, predictor.T)[0]
        share, own = np.sum(adjusted * residuals, axis=1), residuals.max(axis=1)
        table = pd.DataFrame({"share": share, "residual": own}, self.samples)
        return table.assign(direction=np.sign(own).astype(int))


def _ranked(table: pd.DataFrame, index_name: str) -> pd.DataFrame:
    return table.sort_values("share", ascending=False, kind="stable").rename_axis(index_name)
