"""The test of a ratio of two group means, gene by gene."""

import operator
from collections.abc import Hashable
from dataclasses import dataclass
from functools import reduce
from typing import Any, Self

import numpy as np
import pandas as pd

from genetests._calibration import RATIO_NULLS, Facts
from genetests._scan import Block, gene_blocks
from genetests._statistics import (
    ALTERNATIVES,
    Ratio,
    adjusted_means,
    describe_ratios,
    mend_incomplete,
)
from genetests._study import (
    Comparison,
    build_design,
    check_varies,
    classes_of,
    match_samples,
    moments_by_group,
    reference_code,
)
from genetests._utils import InputError, check_choice, check_fraction, examples
from genetests.io.matrices import as_matrix
from genetests.io.text import as_label
from genetests.nulls import Residuals
from ._base import BaseTest


@dataclass(kw_only=True, eq=False, repr=False)
class RatioTest(BaseTest):
    """Test, for each feature, whether the ratio of two groups' means differs from 1.

    The ratio is that of the values as given. On log-scale data it is a ratio of mean logarithms,
    not a fold change.

    Parameters
    ----------
    alternative
        "two-sided", "greater" (the group's mean is the larger) or "less".
    confidence_level
        Of Fieller's interval, `ratio_low` to `ratio_high`, which is two-sided.
    null
        "auto" (studentized), "asymptotic", "studentized" or "permutation".
    method, screen, correction, random_state, n_jobs, progress
        As for `GlobalTest`.

    Attributes
    ----------
    results_ : DataFrame
        What `summary` returns: a row for each feature and `group`, adjusted within the group.
    report_ : str
        The samples that were matched and left out.
    n_samples_ : int
    reference_ : label or "rest"

    References
    ----------
    - Shi et al. (2019). Bioinformatics 35, 2441–2448.
    - Fieller (1954). Journal of the Royal Statistical Society B 16, 175–185.

    Examples
    --------
    >>> import genetests as gt
    >>> gt.RatioTest().fit(gt.datasets.leukemia(), "lineage").summary(top=1).index.item()
    'CD3D'
    """

    alternative: str = "two-sided"
    confidence_level: float = 0.95

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        reference: Hashable | None = None,
        covariates: Any = None,
        strata: Any = None,
        layer: str | None = None,
        use_raw: bool = False,
        gene_symbols: str | None = None,
        checkpoint: Any = None,
    ) -> Self:
        """Compare the groups that `y` labels, in every feature of X.

        Parameters
        ----------
        reference
            The group in the denominator, or "rest" for all samples outside each group. By default
            the first of two groups, and the rest when there are more.
        covariates
            With these, the ratio is that of the means adjusted to the average covariates.
        X, y, strata, layer, use_raw, gene_symbols, checkpoint
            As for `GlobalTest.fit`.
        """
        self._check_options()
        policy = self._policy(Facts(Residuals(are_normal=True), Ratio(self.alternative)))
        if strata is not None and not policy.permutes:
            raise InputError("strata apply to null='permutation'; or pass them as a covariate.")
        matrix = as_matrix(X, layer=layer, use_raw=use_raw, gene_symbols=gene_symbols)
        study = match_samples(matrix, y, covariates, strata)
        if study.outcome.shape[1] != 1:
            raise InputError(f"y must be one column, not {examples(study.outcome.columns)}.")
        check_varies(study.y)
        groups, labels = classes_of(study.y)
        base = reference_code(reference, labels)
        checkpoint = self._open_checkpoint(checkpoint, matrix, study, reference=[base, labels])
        design = build_design(study.covariates, study.formula, strata=None)
        adjusters = design.values[1:]
        moments = moments_by_group(matrix, study.rows, groups, adjusters, self.n_jobs)

        blocks: list[Block] = []
        tables: list[pd.DataFrame] = []
        for code in (code for code in range(len(labels)) if code != base):
            others = [i for i in range(len(labels)) if i != code] if base is None else [base]
            rest = reduce(operator.add, [moments[other] for other in others])
            means = adjusted_means(moments[code], rest)
            if means is None:
                raise InputError(
                    f"The covariates ({examples(design.names[1:], 8)}) separate group "
                    f"{str(labels[code])!r} from its reference, so nothing is left to compare."
                )
            used = np.isin(groups, [code, *others])
            in_group = (groups[used] == code).astype(np.float64)
            within = None if study.strata is None else study.strata[used]
            comparison = Comparison(matrix, study.rows[used], in_group, adjusters[:, used], within)
            mend_incomplete(means, comparison)
            blocks += gene_blocks(comparison, means, policy, first=len(tables) * matrix.shape[1])
            ratios = describe_ratios(means, self.confidence_level, not policy.estimates_variance)
            tables.append(pd.DataFrame({"group": as_label(labels[code]), **ratios}))

        self.results_ = self._scan(blocks, pd.concat(tables, ignore_index=True), checkpoint)
        self.n_samples_ = len(groups)
        self.reference_ = "rest" if base is None else labels[base]
        self.report_ = f"{study.report} Ratios are of each group to {str(self.reference_)!r}."
        return self

    def _check_options(self) -> None:
        super()._check_options()
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_choice("null", self.null, RATIO_NULLS)
        check_fraction("confidence_level", self.confidence_level)
