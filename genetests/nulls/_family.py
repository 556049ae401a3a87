"""A family declares which outcomes it takes, how it is fitted and what its residuals are like."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import pandas as pd

from genetests._study import Design, Kinship, Study, build_design, informative
from genetests._utils import Array, InputError, single_threaded_blas, warn
from ._effects import Slopes
from ._null_model import NullModel


@dataclass(frozen=True)
class Residuals:
    """All that the choice of a null knows of a family. The defaults suit a GLM of counts."""

    are_normal: bool = False  # of unknown variance; all others are discrete or skewed
    are_binary: bool = False  # each is y − μ for a y of 0 or 1
    are_by_class: bool = False  # a sample has one for each class
    are_independent: bool = True  # each depends on its own sample's outcome alone
    may_be_overdispersed: bool = False  # the outcome can vary more than the family allows


class Family(ABC):
    name: ClassVar[str]
    residuals: ClassVar[Residuals]
    n_columns: ClassVar[int] = 1  # of the outcome
    takes_strata: ClassVar[bool] = False  # each stratum then has a baseline of its own

    def is_default_for(self, column: pd.Series) -> bool:
        """Whether "auto" means this family, for an outcome of `n_columns` that starts so."""
        return False

    def classes(self, outcome: pd.DataFrame) -> pd.Index | None:
        """The labels of a categorical outcome, in the order of their codes."""
        return None

    def fit(
        self, study: Study, rank_normalize: bool = False, design: Design | None = None
    ) -> NullModel:
        """Outcomes of the same samples may share a `design`."""
        strata = study.strata if self.takes_strata else None
        design = design or build_design(study.covariates, study.formula, strata)
        if rank_normalize:
            return self._fit_normal_scores(study, design)
        return self._fit_as_given(study, design)

    def without_settled(self, study: Study) -> Study:
        """Less the samples whose labels settle their outcome, as in a centre without cases."""
        if (settled := self._settled(study)) is None:
            return study
        kept, report = informative(study, *settled)
        if not report:
            return study
        warn(report)
        return replace(study.among(kept), report=f"{study.report} {report}")

    def _settled(self, study: Study) -> tuple[Any, Any] | None:
        """The further arguments of `informative`, if the family has such samples."""
        return None

    def with_prediction(self, study: Study, model: NullModel, prediction: Array) -> NullModel:
        """The model fitted again, given a polygenic prediction on regenie's scale."""
        return self._fit_as_given(replace(study, offset=study.offset + prediction), model.design)

    def effects(self, model: NullModel) -> Slopes:
        return Slopes(model)

    def _fit_as_given(self, study: Study, design: Design) -> NullModel:
        if study.kinship is not None:
            return self._fit_related(study, design, study.kinship)
        with single_threaded_blas():
            return self._fit(study, design)

    @abstractmethod
    def _fit(self, study: Study, design: Design) -> NullModel:
        """Check the outcome and fit it. Import statsmodels here: it is slow to load."""

    def _fit_related(self, study: Study, design: Design, kinship: Kinship) -> NullModel:
        raise InputError(f"kinship needs a Gaussian or binomial outcome, not a {self.name} one.")

    def _fit_normal_scores(self, study: Study, design: Design) -> NullModel:
        raise InputError(
            f"rank_normalize needs a Gaussian outcome, not a {self.name} one. Leave it out, or "
            "pass family='gaussian' if the outcome is a measurement."
        )
