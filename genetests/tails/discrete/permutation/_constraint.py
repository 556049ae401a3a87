"""Events under uniform permutation of labels against rows, within strata."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from genetests._utils import Floats, Ints, Rng
from ..._estimate import TailEstimate
from .._base import ScoreConstraint, sample_by_chains
from .._chains import Problem
from .._cumulants import likely_directions, observed_event
from .._event import ScoreEvent, outside_event
from ..dense import Labelling
from ._dense import labelling_of
from ._design import PermutationDesign
from ._rare_swaps import RareSwaps
from ._shared import SharedPermutations
from ._swaps import Swaps, shuffle
from ._tables import sum_over_tables

# The mean size below which labels that are dealt in turn stray far from their tilt.
_SMALLEST_STRATA = 8


def permuted_norm(
    z: Floats,
    residuals: Floats,
    strata: Ints | None = None,
    rho: ArrayLike = 0.0,
    shared: SharedPermutations | None = None,
) -> "PermutationConstraint":
    """With u = z'πr, (1 − ρ)‖u‖² + ρ(Σu)² is at least as observed; for several ρ, SKAT-O.

    `residuals` is a vector, or has a column for each class of a multinomial outcome. `shared` is
    of the same residuals and strata.
    """
    labels = residuals.reshape(len(z), -1)
    linear = np.ones(z.shape[1])
    if z.shape[1] > len(z):
        rotation = np.linalg.qr(z.T)[0]
        z, linear = z @ rotation, linear @ rotation
    design = PermutationDesign.of(z, labels, strata)
    linear = np.tile(linear, labels.shape[1])
    event = observed_event(design.cumulants, design.observed, np.array(rho, float, ndmin=1), linear)
    return PermutationConstraint(design, event, (shared, z) if shared else None)


def permuted_sum(
    values: Floats, labels: Floats, low: float, high: float, strata: Ints | None = None
) -> "PermutationConstraint":
    """values·πlabels ≤ low or ≥ high. One side is switched off by an infinite bound."""
    design = PermutationDesign.of(values[:, None], labels[:, None], strata)
    # An event is measured from an origin between its bounds. With one bound, that lies beyond
    # the reach of any permutation.
    reach = 3.0 * float(np.linalg.norm(values) * np.linalg.norm(labels)) or 1.0
    if math.isinf(low):
        origin = min(high, 0.0) - reach
    elif math.isinf(high):
        origin = max(low, 0.0) + reach
    else:
        origin = 0.5 * (low + high)
    design = replace(design, offset=design.offset - origin, observed=design.observed - origin)
    event = outside_event(low - origin, high - origin, design.cumulants.spread)
    return PermutationConstraint(design, event)


class PermutationConstraint(ScoreConstraint):
    def __init__(
        self,
        design: PermutationDesign,
        event: ScoreEvent,
        shared: tuple[SharedPermutations, Floats] | None = None,
    ) -> None:
        """`shared` comes with the rows in the samples' own order."""
        self._design, self._event, self._shared = design, event, shared
        self._unused: Floats = np.empty((0, 0))

    def _join_scan(self, seed: int) -> None:
        if self._shared and self._is_dense:
            self._unused = self._shared[0].table(seed)

    @property
    def _enumeration_work(self) -> float:
        return self._design.most_tables * (30 + self._design.offset.size)

    @property
    def _draw_work(self) -> float:
        return self._design.draw_work

    @property
    def _log_floor(self) -> float:
        is_inside = self._event.gauge(self._design.observed[None])[0] >= 1.0
        return self._design.log_observed if is_inside else -math.inf

    def _enumerate(self) -> float:
        return sum_over_tables(self._design, self._event)

    def _draw_scores(self, count: int, rng: Rng) -> Floats:
        """No shared permutation serves twice, so a pilot stays independent of the estimate."""
        if self._shared and count <= len(self._unused):
            labels, self._unused = self._unused[:count], self._unused[count:]
            return labels @ self._shared[1]
        return shuffle(self._design, count, False, rng).scores

    @property
    def _is_dense(self) -> bool:
        design = self._design
        n, n_strata = design.starts[-1], len(design.starts) - 1
        if design.labels.values.shape[1] > 1 or n < _SMALLEST_STRATA * n_strata:
            return False
        return bool(2 * design.rows.active.sum() > n)

    def _labelling(self) -> Labelling:
        return labelling_of(self._design, self._event, self._log_floor)

    def _sample_tail(self, rng: Rng, rtol: float) -> TailEstimate:
        return sample_by_chains(self._tail_problem(), rng, rtol)

    def _tail_problem(self) -> Problem:
        design, event = self._design, self._event
        blocks, k = design.labels.values.shape[1], design.rows.values.shape[1]
        seeds = likely_directions(design.cumulants, event._replace(linear=event.linear[:k]))
        seeds = block_diag(*[seeds] * blocks)
        if RareSwaps.suits(design):
            return Problem(RareSwaps(design, event), event, design.observed, seeds, -math.inf)
        # The observed table counts exactly, which keeps the estimate unbiased and yet above it.
        return Problem(Swaps(design), event, design.observed, seeds, self._log_floor)
