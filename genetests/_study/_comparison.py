"""One group of samples against its reference."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from genetests._utils import Floats, InputError, Ints, suggestion
from genetests.io.matrices import Matrix
from genetests.io.text import as_label
from ._features import CELLS_PER_BLOCK, read_finite
from ._moments import Moments, moments_of


def reference_code(reference: Hashable | None, labels: pd.Index) -> int | None:
    """None stands for the rest."""
    if reference is None:
        return 0 if len(labels) == 2 else None
    names = [as_label(label) for label in labels]
    if as_label(reference) in names:
        return names.index(as_label(reference))
    if reference in list(labels):
        return list(labels).index(reference)
    if reference == "rest":
        return None
    raise InputError(f"reference={reference!r} is not a group of y. {suggestion(reference, names)}")


class GeneValues(NamedTuple):
    """One gene, in those samples of a comparison that have it."""

    values: Floats
    in_group: Floats  # 1 in the group, and 0 in the reference
    covariates: Floats  # covariates × samples
    strata: Ints | None

    def moments(self) -> list[Moments]:
        """Of the group and of the reference, as far as each has a sample."""
        sides = (self.in_group == side for side in (1, 0))
        return [moments_of(self.values[s], self.covariates[:, s]) for s in sides if s.any()]


@dataclass(frozen=True)
class Comparison:
    """The samples of both sides, for the work that their moments cannot do."""

    matrix: Matrix
    rows: Ints
    in_group: Floats
    covariates: Floats
    strata: Ints | None

    @property
    def genes_at_once(self) -> int:
        return max(CELLS_PER_BLOCK // len(self.rows), 1)

    def read(self, genes: Ints) -> Floats:
        """Genes × samples, with NaN for a missing value."""
        block = read_finite(self.matrix, self.rows, genes)
        return (block if isinstance(block, np.ndarray) else block.toarray(order="F")).T

    def complete(self, values: Floats) -> GeneValues:
        kept = ~np.isnan(values)
        strata = None if self.strata is None else self.strata[kept]
        return GeneValues(values[kept], self.in_group[kept], self.covariates[:, kept], strata)
