"""Many phenotypes of the same people, each with its own missing samples."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from genetests._utils import Array, InputError, Ints, examples
from genetests.io.genotypes import Region
from genetests.io.matrices import Matrix
from ._design import Design, build_design
from ._loaders import read_minor_alleles
from ._membership import match_sets
from ._samples import Study, finite, match_samples


class Subset(NamedTuple):
    """Some of a cohort's samples."""

    places: Array  # of each sample among them, or −1
    size: int


class Cohort:
    """`study` has the samples with all covariates and any phenotype."""

    def __init__(
        self, matrix: Matrix, y: Any, covariates: Any, condition: Any, may_be_binary: bool
    ) -> None:
        study = match_samples(
            matrix, y, covariates, needs_all_of_y=False, may_be_binary=may_be_binary
        )
        self.names: list[Hashable] = study.outcome.columns.tolist()
        if study.outcome.columns.has_duplicates:
            twice = study.outcome.columns[study.outcome.columns.duplicated()]
            raise InputError(f"y has the phenotype {examples(twice)} twice.")
        self.conditioned = _columns_of(condition, matrix)
        self.study = _adjusted_for(self.conditioned, study, matrix)
        self._families = _families(matrix, y)
        self._subsets: dict[bytes, Subset] = {}
        self._designs: dict[int, Design] = {}

    def having(self, name: Hashable) -> Study:
        has = self.study.outcome[name].notna().to_numpy()
        if not has.any():
            raise InputError(f"No sample has both the phenotype {name!r} and the covariates.")
        own = replace(self.study, outcome=self.study.outcome[[name]]).among(has)
        return replace(own, outcome=finite(own.outcome, "y"))

    def subset(self, study: Study) -> Subset:
        """Phenotypes with the same samples get the same."""
        places = np.full(len(self.study.rows), -1, np.int32)
        places[self.study.rows.searchsorted(study.rows)] = np.arange(len(study.rows))
        return self._subsets.setdefault(
            np.packbits(places >= 0).tobytes(), Subset(places, len(study.rows))
        )

    def design(self, study: Study, samples: Subset) -> Design:
        """Likewise."""
        if id(samples) not in self._designs:
            self._designs[id(samples)] = build_design(study.covariates, study.formula, None)
        return self._designs[id(samples)]

    def families(self, study: Study) -> pd.Index | None:
        """The FID of each of its samples, if the genotypes or the phenotypes give them."""
        if self._families is None:
            return None
        return pd.Index(self._families.reindex(study.ids).astype(str))


def _families(matrix: Matrix, y: Any) -> pd.Series | None:
    tables = (each for each in (matrix.obs, y) if isinstance(each, pd.DataFrame))
    return next((table["FID"] for table in tables if "FID" in table), None)


def _columns_of(condition: Any, matrix: Matrix) -> Ints:
    if isinstance(condition, str | Region):
        condition = [condition]
    if condition is None or not len(condition := list(condition)):
        return np.empty(0, np.int64)
    try:
        found = match_sets({i: [each] for i, each in enumerate(condition)}, matrix).membership
        absent = [condition[i] for i in np.flatnonzero(np.diff(found.indptr) == 0)]
    except InputError:
        absent = condition
    if absent:
        raise InputError(
            f"condition names {examples(absent)}, which X does not have. Its variants look like "
            f"{examples(matrix.features)}."
        )
    return np.unique(found.columns)


def _adjusted_for(columns: Ints, study: Study, matrix: Matrix) -> Study:
    """With these variants as further covariates. A missing call is the variant's mean."""
    if not columns.size:
        return study
    names = [f"variant {name}" for name in matrix.features[columns]]
    counts = pd.DataFrame(
        read_minor_alleles(matrix, study.rows, columns).toarray(), study.ids, names
    )
    covariates = pd.concat([study.covariates, counts.fillna(counts.mean().fillna(0.0))], axis=1)
    formula = study.formula and " + ".join([study.formula, *(f"`{name}`" for name in names)])
    return replace(study, covariates=covariates, formula=formula)
