"""Every gene's permutation tail for every group. The rows are too many to be made one by one."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import sparse, special

from genetests._calibration import Concern, Doubt
from genetests._statistics import log_group_tails
from genetests._study import CELLS_PER_BLOCK, Design, read_finite
from genetests._utils import Array, Floats, Ints, single_threaded_blas
from genetests.io.matrices import Matrix
from ._loop import block_size

_SIDES = {"two-sided": 0, "greater": 1, "less": -1}
_MOST_GENES = 512
_CONSTANT = (
    Doubt(Concern.UNTESTABLE, "the values are constant, or the strata tell the groups apart"),
)


@dataclass(frozen=True)
class MarkerScan:
    """Cells change places within `strata`. With a `design`, the values are its residuals."""

    matrix: Matrix
    rows: Ints
    groups: Ints
    strata: Ints
    design: Design | None
    alternative: str

    def rows_of(self, wanted: Ints, genes: Ints, n_jobs: int | None) -> pd.DataFrame:
        """With the fields of `Row`, group by group."""
        log_factorials = special.gammaln(np.arange(self.rows.size + 1) + 1.0)
        is_dense = self.design is not None or not sparse.issparse(next(self.matrix._chunks())[2])
        most = max(CELLS_PER_BLOCK // self.rows.size, 1) if is_dense else _MOST_GENES
        size = block_size(genes.size, min(most, _MOST_GENES))
        blocks = np.split(genes, range(size, genes.size, size))
        with single_threaded_blas():
            tasks = (delayed(self._tails)(block, wanted, log_factorials) for block in blocks)
            parts = Parallel(n_jobs, prefer="threads")(tasks)
        log_p, z, is_exact = (np.hstack(part).ravel() for part in zip(*parts, strict=True))
        log10_p, is_tested = log_p / math.log(10.0), ~np.isnan(log_p)
        kind = is_tested * (2 - is_exact)
        choices = {
            "doubts": [_CONSTANT, (), ()],
            "method": ["", "exact", "saddlepoint"],
            "null": ["", "permutation", "permutation"],
        }
        table = pd.DataFrame(
            {name: pd.Series(each).to_numpy()[kind] for name, each in choices.items()}
        )
        numbers = {"log10_pvalue": log10_p, "log10_pvalue_screen": log10_p, "rel_se": 0.0 * log_p}
        return table.assign(n_features=1, statistic=z, rho=math.nan, **numbers)

    def _tails(self, genes: Ints, wanted: Ints, log_factorials: Floats) -> tuple[Array, ...]:
        block = read_finite(self.matrix, self.rows, genes)
        if self.design is not None:
            block = self._residuals(block if isinstance(block, np.ndarray) else block.toarray())
        stored = sparse.csc_array(block)
        indices, indptr = (
            stored.indices.astype(np.int32, copy=False),
            stored.indptr.astype(np.int64),
        )
        labels = self.groups, self.strata, wanted, _SIDES[self.alternative]
        return log_group_tails(stored.data, indices, indptr, *labels, log_factorials)

    def _residuals(self, values: Floats) -> Floats:
        assert self.design is not None
        is_missing = np.isnan(values)
        values = np.where(is_missing, 0.0, values - np.fmin.reduce(values, axis=0))
        values += is_missing * values.sum(axis=0) / np.maximum((~is_missing).sum(axis=0), 1)
        return np.where(is_missing, np.nan, self.design.residuals(values.T).T)
