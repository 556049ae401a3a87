"""What GlobalTest and SKAT share: from the arguments of `fit` to a scan over sets."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from genetests._calibration import Facts
from genetests._scan import (
    COMPETITIVE_COLUMNS,
    Analysis,
    CompetitivePolicy,
    Contributions,
    Explainer,
    set_blocks,
)
from genetests._statistics import KERNELS, Kernel, Quadratic, Scorer, SetStatistic
from genetests._study import Loader, Membership, SetReader, describe_sets, match_samples, match_sets
from genetests._utils import (
    Floats,
    InputError,
    check_choice,
    check_count,
    check_flag,
    check_number,
    require_memory,
    warn,
)
from genetests.io.matrices import Matrix, as_matrix
from genetests.nulls import FAMILIES, MAY_BE_BINARY, NullModel, choose_family
from ._packing import ExplainedTest


@dataclass(kw_only=True, eq=False, repr=False)
class SetTest(ExplainedTest, ABC):
    family: str = "auto"
    rank_normalize: bool = False
    kernel: str | Callable[[Floats], Floats] = "linear"
    degree: int = 2
    gamma: float | None = None
    standardize: bool = False
    min_size: int = 1
    max_size: int | None = None

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        sets: Any = None,
        covariates: Any = None,
        strata: Any = None,
        offset: Any = None,
        kinship: Any = None,
        layer: str | None = None,
        use_raw: bool = False,
        gene_symbols: str | None = None,
        checkpoint: Any = None,
    ) -> Self:
        """Fit the null model once, and test every set against it.

        Parameters
        ----------
        X
            Samples × features: AnnData, DataFrame, array, SciPy sparse matrix, or what
            `genetests.io.read_genotypes` returns.
        y
            The outcome: the name of an `.obs` column, a Series (matched by index) or an array
            (matched by order). For the Cox family, ``(time, event)``.
        sets
            A mapping from names to features or to ``{feature: weight}``, a table with columns
            `source` and `target`, or what `genetests.io.read_sets` returns. Where X has no labels,
            features are positions. None is one set of all features.
        covariates
            Names of `.obs` columns, a formula over them such as ``"sex * age"``, a DataFrame, or
            ``(formula, DataFrame)``. The intercept is implied.
        strata
            Groups with their own baseline hazard (Cox), or within which samples are permuted.
        offset
            A known term of the linear predictor, such as log exposure.
        kinship
            Relatedness: a DataFrame or ``(matrix, IDs)``, matched by sample ID, or a matrix in
            the order of X. Dense or sparse.
        layer, use_raw, gene_symbols
            For AnnData: read this layer, or `.raw`; name the features by this `.var` column.
        checkpoint
            The path of a file that keeps the rows as they are finished. If it exists, the scan goes
            on from it, or refuses if the options or the data have changed. It is never deleted.
        """
        self._check_options()
        matrix = as_matrix(X, layer=layer, use_raw=use_raw, gene_symbols=gene_symbols)
        self._check_scale(matrix, {"layer": layer, "use_raw": use_raw})
        variables = covariates, strata, offset, kinship
        study = match_samples(matrix, y, *variables, may_be_binary=self.family in MAY_BE_BINARY)
        matched = match_sets(sets, matrix)
        if matched.needs_warning:
            warn(matched.report)
        membership, family = matched.membership, choose_family(self.family, study.outcome)
        study = family.without_settled(study)
        loader, statistic = self._loader(matrix, membership), self._statistic()
        is_related = study.kinship is not None
        are_genotypes, strata = loader.ARE_GENOTYPES, study.strata
        facts = Facts(family.residuals, statistic, family.name, is_related, are_genotypes, strata)
        policy = self._policy(facts)
        if study.strata is not None and not (family.takes_strata or policy.permutes):
            raise InputError(
                "strata apply to the Cox family and to null='permutation'. To adjust for them "
                "here, pass them as a covariate."
            )
        kernel = self._kernel(len(study.rows), largest=int(np.diff(membership.indptr).max()))
        inputs = {"a set": vars(membership).values()}
        checkpoint = self._open_checkpoint(checkpoint, matrix, study, **inputs)

        model, classes = family.fit(study, self.rank_normalize), family.classes(study.outcome)
        sizes = self.min_size, self.max_size
        reader = SetReader(matrix, study.rows, loader, self._standardizes(), *sizes)
        if not (rivals := self._competition(reader, model)):
            policy.review(model)
        self._announce(
            study.sources,
            study.report,
            describe_sets(sets, matched),
            matched.report,
            model.design.report,
            _describe_family(family.name, classes),
            "The outcome's residuals were rank-normalized." * self.rank_normalize,
        )
        blocks = set_blocks(reader, membership, [Analysis(Scorer(model, kernel), rivals or policy)])
        details = COMPETITIVE_COLUMNS if rivals else None
        self.results_ = self._scan(blocks, matched.annotations, checkpoint, details)
        self.n_samples_ = len(study.rows)
        self.family_ = family.name
        self.variance_components_ = model.variance_components
        self._explainer = Explainer(
            reader, membership, model, statistic, kernel is None, study.ids, classes, rivals
        )
        return self

    def contributions(self, name: Hashable) -> Contributions:
        """Which features and which samples drive the set called `name`.

        The data given to `fit` is read again, so it must not have changed.

        Returns
        -------
        Contributions
            A pair of DataFrames, `features` and `samples`, largest share first.
        """
        return self._explainer_of_kind(Explainer).explain(name)

    @abstractmethod
    def _loader(self, matrix: Matrix, sets: Membership) -> Loader: ...

    @abstractmethod
    def _statistic(self) -> SetStatistic: ...

    def _standardizes(self) -> bool:
        return self.standardize

    def _competition(self, reader: SetReader, model: NullModel) -> CompetitivePolicy | None:
        return None

    def _check_scale(self, matrix: Matrix, source: dict[str, Any]) -> None:
        """Warn of values that the test is not meant for."""

    def _check_options(self) -> None:
        super()._check_options()
        check_choice("family", self.family, ("auto", *FAMILIES))
        check_flag("rank_normalize", self.rank_normalize)
        if not callable(self.kernel):
            check_choice("kernel", self.kernel, KERNELS)
        check_count("degree", self.degree, least=1)
        if self.gamma is not None:
            check_number("gamma", self.gamma, lambda x: 0 < x < np.inf, "above 0")
        check_flag("standardize", self.standardize)
        check_count("min_size", self.min_size, least=0)
        if self.max_size is not None:
            check_count("max_size", self.max_size, least=max(self.min_size, 1))
        if self.kernel != "linear" and self._statistic() != Quadratic():
            raise InputError("directional and rho add up features, so they need kernel='linear'.")

    def _kernel(self, n_samples: int, largest: int) -> Kernel | None:
        """None for the linear one. Refuses at once a set that would not fit in memory."""
        largest = min(largest, int(self.max_size or largest))
        is_linear = self.kernel == "linear"
        kernel = None if is_linear else Kernel(self.kernel, int(self.degree), self.gamma)
        if kernel is not None:
            kernel.check_fits(n_samples, largest)
        work = f"A set of {largest:,} features in {n_samples:,} samples"
        n_bytes = 3 * 8.0 * largest * min(largest, n_samples)
        require_memory(n_bytes, work, "Split it, or skip it with max_size.")
        return kernel


def _describe_family(family: str, classes: pd.Index | None) -> str:
    if classes is None:
        return f"Family: {family}."
    return f"Family: {family} ({' against '.join(map(str, classes[::-1]))})."
