"""The test of a ratio of two group means, gene by gene."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from genetests._calibration import RATIO_NULLS, Facts
from genetests._scan import Block, gene_blocks
from genetests._statistics import (
    ALTERNATIVES,
    Difference,
    Means,
    Ratio,
    describe_fold_changes,
    describe_ratios,
)
from genetests._study import Scale
from genetests._utils import (
    Floats,
    InputError,
    check_choice,
    check_flag,
    check_fraction,
    check_number,
)
from genetests.io.matrices import Matrix, as_matrix
from genetests.nulls import Residuals
from ._base import BaseTest
from ._groups import Grouping


@dataclass(kw_only=True, eq=False, repr=False)
class RatioTest(BaseTest):
    """Test, for each feature, whether the ratio of two groups' means differs from 1.

    For logarithms give `log_base`, and for few samples `moderate=True`.

    Parameters
    ----------
    log_base
        The values are logarithms to this base, a number or "e". The ratio is then that of the
        geometric means, and the table gains `log2_fold_change` with its interval. Without it the
        ratio is that of the values as given.
    moderate
        Shrink each feature's variance towards the trend of all features, as limma does.
    min_fold_change
        Test whether the ratio, or its inverse, is above this. It is not a logarithm.
    alternative
        "two-sided", "greater" (the group's mean is the larger) or "less".
    confidence_level
        Of the two-sided interval, `ratio_low` to `ratio_high`.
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
    - Smyth (2004). Statistical Applications in Genetics and Molecular Biology 3, article 3.
    - McCarthy and Smyth (2009). Bioinformatics 25, 765–771.

    Examples
    --------
    >>> import genetests as gt
    >>> test = gt.RatioTest(log_base=2, moderate=True).fit(gt.datasets.leukemia(), "lineage")
    >>> test.summary(top=1).index.item()
    'CD3D'
    """

    alternative: str = "two-sided"
    confidence_level: float = 0.95
    log_base: float | str | None = None
    moderate: bool = False
    min_fold_change: float = 1.0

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
        matrix = as_matrix(X, layer=layer, use_raw=use_raw, gene_symbols=gene_symbols)
        self._check_scale(
            Scale.of(matrix, {"layer": layer, "use_raw": use_raw}, getattr(X, "uns", None))
        )
        return self._fit(matrix, y, reference, covariates, strata, checkpoint)

    def _fit(
        self,
        matrix: Matrix,
        y: Any,
        reference: Any,
        covariates: Any,
        strata: Any,
        checkpoint: Any = None,
    ) -> Self:
        statistic = self._statistic()
        policy = self._policy(Facts(Residuals(are_normal=True), statistic))
        if strata is not None and not policy.permutes:
            raise InputError("strata apply to null='permutation'; or pass them as a covariate.")
        groups = Grouping.of(matrix, y, reference, covariates, strata)
        base = [groups.base, groups.labels]
        checkpoint = self._open_checkpoint(checkpoint, matrix, groups.study, reference=base)
        self._report(groups)

        blocks: list[Block] = []
        tables: list[pd.DataFrame] = []
        is_ratio = isinstance(statistic, Ratio)
        for code, comparison, means in groups.comparisons(groups.compared, self.n_jobs, is_ratio):
            means = means.moderated(is_logged=not is_ratio) if self.moderate else means
            blocks += gene_blocks(comparison, means, policy, first=len(tables) * matrix.shape[1])
            described = self._describe(means, not policy.estimates_variance)
            tables.append(pd.DataFrame({"group": groups.names[code], **described}))
        self.results_ = self._scan(blocks, pd.concat(tables, ignore_index=True), checkpoint)
        return self

    def _report(self, groups: Grouping) -> None:
        self.n_samples_ = len(groups.codes)
        self.reference_ = "rest" if groups.base is None else groups.labels[groups.base]
        ratios = f"Ratios are of each group to {str(self.reference_)!r}."
        self._announce(groups.study.sources, groups.study.report, groups.design.report, ratios)

    def _base(self) -> float | None:
        return math.e if self.log_base == "e" else self.log_base  # type: ignore[return-value]

    def _statistic(self) -> Ratio | Difference:
        if (base := self._base()) is None:
            return Ratio(self.alternative, float(self.min_fold_change))
        return Difference(self.alternative, math.log(self.min_fold_change, base))

    def _describe(self, means: Means, is_normal: bool) -> dict[str, Floats]:
        if (base := self._base()) is None:
            return describe_ratios(means, self.confidence_level, is_normal)
        return describe_fold_changes(means, self.confidence_level, is_normal, base)

    def _check_scale(self, scale: Scale) -> None:
        scale.warn_if_counts()
        scale.warn_if_centered()
        if self.log_base is None:
            scale.warn_if_logarithms()
        else:
            scale.warn_unless_logarithms(self._base())

    def _check_options(self) -> None:
        super()._check_options()
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_choice("null", self.null, RATIO_NULLS)
        check_fraction("confidence_level", self.confidence_level)
        check_flag("moderate", self.moderate)
        if self._base() is not None:
            check_number("log_base", self._base(), lambda x: 1 < x < math.inf, "above 1, or 'e'")
        valid = "at least 1: it is a ratio, and not its logarithm"
        check_number("min_fold_change", self.min_fold_change, lambda x: 1 <= x < math.inf, valid)
        if self.null == "permutation" and (self.moderate or self.min_fold_change != 1):
            raise InputError(
                "null='permutation' estimates no variance and allows no effect, so it takes "
                "neither moderate nor min_fold_change."
            )
