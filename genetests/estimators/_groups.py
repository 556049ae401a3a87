"""The groups of a ratio test, and each one's comparison with its reference."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any, Self

import numpy as np
import pandas as pd

from genetests._statistics import Means, adjusted_means, mend_incomplete
from genetests._study import (
    Comparison,
    Design,
    Study,
    build_design,
    check_varies,
    classes_of,
    match_samples,
    moments_by_group,
    reference_code,
)
from genetests._utils import InputError, Ints, examples
from genetests.io.matrices import Matrix
from genetests.io.text import as_label


@dataclass(frozen=True)
class Grouping:
    matrix: Matrix
    study: Study
    codes: Ints
    labels: pd.Index
    design: Design
    base: int | None  # the reference's code; None for the rest

    @classmethod
    def of(cls, matrix: Matrix, y: Any, reference: Any, covariates: Any, strata: Any) -> Self:
        study = match_samples(matrix, y, covariates, strata)
        if study.outcome.shape[1] != 1:
            raise InputError(f"y must be one column, not {examples(study.outcome.columns)}.")
        check_varies(study.y)
        codes, labels = classes_of(study.y)
        base = reference_code(reference, labels)
        return cls(
            matrix, study, codes, labels, build_design(study.covariates, study.formula, None), base
        )

    @property
    def names(self) -> list[str]:
        return [as_label(label) for label in self.labels]

    @property
    def compared(self) -> list[int]:
        return [code for code in range(len(self.labels)) if code != self.base]

    def comparisons(
        self, wanted: list[int], n_jobs: int | None, keeps_zeros: bool
    ) -> Iterator[tuple[int, Comparison, Means]]:
        study, codes, base = self.study, self.codes, self.base
        design, adjusters = self.design, self.design.values[1:]
        moments = moments_by_group(self.matrix, study.rows, codes, adjusters, n_jobs)
        for code in wanted:
            others = [i for i in range(len(self.labels)) if i != code] if base is None else [base]
            rest = reduce(operator.add, [moments[other] for other in others])
            if (means := adjusted_means(moments[code], rest, keeps_zeros)) is None:
                raise InputError(
                    f"The covariates ({examples(design.names[1:], 8)}) separate group "
                    f"{str(self.labels[code])!r} from its reference, so nothing is left to compare."
                )
            used = np.isin(codes, [code, *others])
            in_group = (codes[used] == code).astype(np.float64)
            within = None if study.strata is None else study.strata[used]
            comparison = Comparison(
                self.matrix, study.rows[used], in_group, adjusters[:, used], within
            )
            mend_incomplete(means, comparison, keeps_zeros)
            yield code, comparison, means
