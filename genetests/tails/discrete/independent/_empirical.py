"""The score of a set whose carriers draw their residuals from pools of like samples."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from genetests._utils import Array, BySample, Floats, Rng, eigh, require_memory
from .._cumulants import Cumulants
from .._event import ScoreEvent
from ._empirical_units import tail_ways
from ._patterns import find_patterns
from ._pieces import Outliers, Pieces, cut_into_pieces, draw_sums
from ._pools import Pools
from ._tilted_pools import TiltedPools
from ._units import Units, cumulants_beside

# With so many units in a pattern, it hardly matters whose residual an outlier displaces.
_FEWEST_SUMMED = 16
_FEWEST_SUMMED_IN_TAIL = 48
_FEW_FEATURES, _FEW_UNITS = 20, 400
_BATCH_VALUES = 500_000
_LUMPY = 0.3  # the skewness of a count whose mean is about 10
_TIE = 1e-5  # a model that is fitted by iteration must not pull ties apart


class EmpiricalScore:
    """u = Z̃'r, with Z̃ = Z − BA and A = B'VZ.

    The carriers of a pattern share one row, the mean of theirs. What that leaves of BA, for them
    and for everyone else, is a sum of many small terms, and is drawn as a normal vector.
    """

    def __init__(self, pools: Pools, z: BySample, variances: Floats | None) -> None:
        if isinstance(z, np.ndarray):
            z = sparse.csc_array(z)
        assert isinstance(z, sparse.csc_array)
        work = f"Resampling the carriers of {z.shape[1]:,} features"
        require_memory(32.0 * min(z.nnz, z.shape[0]) * z.shape[1], work, "Use smaller sets.")
        indices, indptr = z.indices.astype(np.int32, copy=False), z.indptr.astype(np.int64)
        self._found = found = find_patterns(z.data, indices, indptr, pools.samples)
        for sums in (found.sums, found.by_stratum):  # from the covariates to B
            sums[:, : pools.rank] = sums[:, : pools.rank] @ pools.samples.basis.mixing
        self._pools, self._codes = pools, np.sort(found.unit_codes)
        p, n_classes, n_patterns = pools.rank, pools.contrasts.shape[1], len(found.raw)
        self._loadings = pools.samples.basis.mixing.T @ found.weighted.T
        self.observed, mean = found.totals[:, 1:-2].T.reshape(2, -1)
        counts = np.bincount(self._codes, minlength=len(pools.pools) * n_patterns)
        self._counts = counts.reshape(len(pools.pools), n_patterns).astype(np.float64)

        self._centres = found.sums[:, :p] / found.sums[:, p, None]
        others, others_variance = self._non_carriers()
        rows = np.vstack([found.raw - self._centres @ self._loadings, others @ self._loadings])
        pooled = self._pooled(others, others_variance)
        if variances is not None:
            scale = self._scale_to(variances, rows[:-1])
            rows, pooled = rows * scale, pooled * scale
        # Blocks × (patterns, then minus the row of the non-carriers, whom an outlier leaves) × u.
        self._rows: Array = rows[None]
        self._normal = pooled
        if n_classes > 1:
            self._rows = np.kron(pools.contrasts[:, None], rows)
        # Mean, variance, third cumulant and bound × blocks × patterns.
        self._summaries = pools.summaries @ self._counts
        steps = self._rows[:, :-1] + self._rows[:, -1:]
        self._offset = mean - self._summaries[0].ravel() @ steps.reshape(-1, mean.size)

    def _non_carriers(self) -> tuple[Floats, float]:
        """Their mean of B, and the variance that the outliers give to their sum."""
        left = self._pools.outlier_variances @ (self._pools.stratum_sums - self._found.by_stratum)
        return (left[:-1] / left[-1], left[-1]) if left[-1] > 0.0 else (0.0 * left[:-1], 0.0)

    def _pooled(self, others: Floats, others_variance: float) -> Floats:
        """Rows whose Gram matrix is the covariance that the patterns and the outliers leave."""
        pools, found, centres = self._pools, self._found, self._centres
        loadings: Array = self._loadings
        if pools.contrasts.shape[1] == 1:
            kept = found.sums[:, : len(loadings)].T @ centres
            kept += others_variance * np.outer(others, others)
            spread = np.ones((1, 1))
        else:
            by_pattern = np.tensordot(self._counts.T, pools.covariances, 1)
            kept = np.einsum("gab,gi,gj->aibj", by_pattern, centres, centres, optimize=True)
            kept, loadings = kept.reshape(pools.gram.shape), np.kron(pools.contrasts, loadings)
            spread = pools.class_spread
        shares, axes = eigh(pools.gram - kept)
        rows = (axes * np.sqrt(np.maximum(shares, 0.0))).T @ loadings
        if (minor := np.flatnonzero(found.minor > 0.0)).size:
            own = np.zeros((minor.size, found.minor.size))
            own[range(minor.size), minor] = np.sqrt(found.minor[minor])
            rows = np.vstack([rows, np.kron(spread, own)])
        return rows

    def _scale_to(self, variances: Floats, rows: Floats) -> Floats:
        """A score that is a few leaps is never shrunk: the observed leaps would then fall short."""
        scale = np.sqrt(variances / self._model_variances(rows))
        second, third = self._pools.summaries[1:3, 0] @ self._counts
        is_lumpy = (third @ rows**3) ** 2 > _LUMPY**2 * (second @ rows**2) ** 3
        return np.where(is_lumpy, np.maximum(scale, 1.0), scale) * (1.0 + _TIE)

    def _model_variances(self, rows: Floats) -> Floats:
        """Of each feature's score, if the units had the model's variances but were independent."""
        own, within = self._found.sums[:, -2:].T
        rest = self._pools.model_gram - (self._centres.T * own) @ self._centres
        pooled = np.maximum(((rest @ self._loadings) * self._loadings).sum(axis=0), 0.0)
        minor = np.maximum(self._found.minor, 0.0) * self._pools.model_share
        return np.maximum((own + within) @ rows**2 + pooled + minor, 1e-300)

    @cached_property
    def cumulants(self) -> Cumulants:
        rows = self._rows[:, :-1].reshape(-1, self.observed.size)
        counts = np.tile(self._counts.sum(axis=0), len(self._rows))
        second, third, largest = self._summaries[1:].reshape(3, -1)
        return cumulants_beside(self._normal, rows, second, third, largest, counts)

    @property
    def log_observed(self) -> float:
        """Of each unit drawing just its own residual."""
        return -float(self._counts.sum(axis=1) @ np.log(self._pools.sizes))

    @property
    def draw_work(self) -> float:
        landing = self._counts.sum(axis=1) / self._pools.sizes @ np.diff(self._outliers.first)
        return 30.0 + 3.0 * self._pieces.pool.size + 20.0 * landing + self._rows.size / 8

    def draw(self, count: int, rng: Rng) -> Floats:
        pieces, rows = self._pieces, self._rows.reshape(-1, self.observed.size)
        tables, first_law = self._pools.tables(int(pieces.level.max(initial=-1)) + 1)
        laws, batch = first_law[pieces.pool] + 1 + pieces.level, 1 + _BATCH_VALUES // len(rows)
        scores = rng.standard_normal((count, len(self._normal))) @ self._normal + self._offset
        for start in range(0, count, batch):
            sums = np.zeros((*self._rows.shape[:2], min(batch, count - start)))
            draw_sums(pieces, laws, tables, self._outliers, sums, rng)
            scores[start : start + batch] += sums.reshape(len(rows), -1).T @ rows
        return scores

    def units(self) -> Units:
        """The same null, as the chains and the tilts need it."""
        pieces, rows = self._cut(_FEWEST_SUMMED_IN_TAIL), self._rows
        largest = np.diag(self.cumulants.covariance).max()
        depth = min(float(0.5 * self.observed @ self.observed / largest), -self.log_observed)
        ways, usual = tail_ways(pieces, self._pools, self._outliers, rows.shape[1], depth)
        offset = self._offset + usual @ rows[0]
        # The rows of the blocks, and then those that an outlier adds.
        rows = np.vstack([*rows, rows[0] + rows[0, -1]])
        return Units(rows, ways, self._normal, np.full(ways.starts.size - 1, -1), offset)

    def tilted(self, event: ScoreEvent) -> TiltedPools | None:
        """The same null, where the chains would be slow, or would sum a pattern's units.

        An outlier then displaces none of them, which makes a far tail too heavy.
        """
        is_large = self.observed.size > _FEW_FEATURES or self._codes.size > _FEW_UNITS
        is_summed = self._counts.sum(axis=0).max(initial=0) >= _FEWEST_SUMMED_IN_TAIL
        if len(self._rows) > 1 or not (is_large or is_summed):
            return None
        parts = self._rows[0], self._normal, self._offset, self._counts
        gauges = event.gauge(self._rows[0, :-1])
        enough = 1.0 / np.average(gauges, weights=self._summaries[1, 0] * gauges**2)
        return TiltedPools(*parts, self._pools.tilted_bulks, self._outliers, enough)

    @cached_property
    def _pieces(self) -> Pieces:
        return self._cut(_FEWEST_SUMMED)

    def refine(self) -> None:
        """Draw as finely as the tail does, which is slower."""
        self._pieces = self._cut(_FEWEST_SUMMED_IN_TAIL)

    def _cut(self, fewest_summed: float) -> Pieces:
        if self._pools.contrasts.shape[1] > 1:
            fewest_summed = math.inf
        is_summed = self._counts.sum(axis=0) >= fewest_summed
        return cut_into_pieces(self._codes, is_summed, len(self._counts))

    @cached_property
    def _outliers(self) -> Outliers:
        pool = self._found.unit_codes // max(len(self._found.raw), 1)
        return self._pools.outliers_with(pool, self._found.unit_sums)
