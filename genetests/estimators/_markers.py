"""The test behind `tl.rank_genes_groups`. Its table is the ratio test's, with other p-values."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from genetests._scan import MarkerScan, ranked_frame
from genetests._statistics import Difference
from genetests._study import Study, build_design, is_label
from genetests._utils import Ints
from genetests.io.matrices import Matrix
from ._groups import Grouping
from ._ratio import RatioTest


@dataclass(kw_only=True, eq=False, repr=False)
class DifferenceTest(RatioTest):
    """Student's t-test of the values as they are."""

    def _statistic(self) -> Any:
        return Difference(self.alternative)


@dataclass(kw_only=True, eq=False, repr=False)
class MarkerTest(RatioTest):
    """The permutation test of each group's sum."""

    def find(
        self,
        matrix: Matrix,
        groupby: str,
        reference: str,
        wanted: list[str],
        genes: Ints,
        variables: dict[str, Any],
    ) -> None:
        """`variables` are the covariates and the strata."""
        groups = Grouping.of(matrix, groupby, reference, **variables)
        codes = [groups.names.index(name) for name in wanted if name in groups.names]
        codes = sorted(codes) or groups.compared
        described = [
            pd.DataFrame({"group": groups.names[code], **self._describe(means, False)}).iloc[genes]
            for code, _, means in groups.comparisons(codes, self.n_jobs, keeps_zeros=True)
        ]
        together = [codes] if groups.base is None else [[code] for code in codes]
        rows = pd.concat([self._rows(groups, each, genes) for each in together], ignore_index=True)
        names = matrix.features[np.tile(genes, len(codes))]
        annotations = pd.concat(described, ignore_index=True)
        self.results_ = ranked_frame(rows, names, annotations, self.correction)
        self._report(groups)

    def _rows(self, groups: Grouping, codes: list[int], genes: Ints) -> pd.DataFrame:
        study, base = groups.study, groups.base
        used = (
            np.ones(len(study.rows), bool)
            if base is None
            else np.isin(groups.codes, [*codes, base])
        )
        covariates = study.covariates[used]
        strata, is_continuous = _strata(replace(study, covariates=covariates), used)
        design = build_design(covariates, study.formula, None) if is_continuous else None
        cells = study.rows[used], groups.codes[used], strata
        scan = MarkerScan(groups.matrix, *cells, design, self.alternative)
        return scan.rows_of(np.array(codes), genes, self.n_jobs)


def _strata(study: Study, used: np.ndarray) -> tuple[Ints, bool]:
    """Cells that share their stratum and every label; and whether other covariates are left."""
    table = study.covariates
    codes = [np.zeros(len(table), np.int64) if study.strata is None else study.strata[used]]
    for _, column in table.items():
        if is_label(column, study.formula):
            codes.append(pd.factorize(column)[0])
    strata = (
        np.unique(np.column_stack(codes), axis=0, return_inverse=True)[1]
        if len(codes) > 1
        else codes[0]
    )
    return strata.ravel().astype(np.int64), len(codes) <= table.shape[1]
