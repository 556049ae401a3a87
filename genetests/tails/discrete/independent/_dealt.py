"""The empirical null of unrelated carriers, whose plain draws are dealt from a deck."""

import math

import numpy as np
from scipy import sparse

from genetests._utils import Floats, Rng
from ..._estimate import TailEstimate
from .._base import ScoreConstraint
from .._cumulants import Cumulants, observed_event
from .._event import quadratic_event
from ._constraint import EmpiricalConstraint
from ._deck import deal, find_hand
from ._pools import Pools

# Dealing leaves out the projection of the covariates, and scales each feature to make up for it.
# That serves while the variances change by no more than this share.
_SLIGHT = 0.05
_TAIL_WORK = 3.5e8
_TIE = 3e-6  # single precision must not pull ties apart


class DealtConstraint(ScoreConstraint):
    """The event of `EmpiricalConstraint`, which is built only for a row in the tail."""

    def __init__(self, pools: Pools, z: sparse.csc_array, variances: Floats) -> None:
        """`variances` are those of u in the model. Ask `is_sound`, and then call `aim`."""
        self._pools, self._z, self._modelled = pools, z, variances
        stored = z.data, z.indices.astype(np.int32, copy=False), z.indptr.astype(np.int64)
        self._hand = hand = find_hand(*stored, pools.deck, pools.model_total)
        self._variances = hand.pooled * variances / np.maximum(hand.modelled, 1e-300)
        self._scale = np.sqrt(np.maximum(self._variances, 0.0) / np.maximum(hand.dealt, 1e-300))
        change = np.abs(self._variances - hand.dealt) @ hand.dealt
        self.is_sound = bool(change < _SLIGHT * (hand.dealt @ hand.dealt))

    def aim(self, rho: Floats, information: Floats | None) -> "DealtConstraint":
        """With the score's `information`, SKAT-O's thresholds need no patterns of carriers."""
        u, linear = self._hand.observed, np.ones(self._scale.size)
        if rho.size == 1:
            value = (1.0 - rho) * (u @ u) + rho * u.sum() ** 2
            self._event = quadratic_event(rho, value, linear, math.sqrt(self._hand.dealt.sum()))
        elif information is None:
            self._event = EmpiricalConstraint(self._pools, self._z, rho)._event
        else:
            self._event = observed_event(self._cumulants(information), u, rho, linear)
        return self

    def _cumulants(self, information: Floats) -> Cumulants:
        ratio = np.sqrt(
            np.maximum(self._variances, 1e-300) / np.maximum(information.diagonal(), 1e-300)
        )
        first, _, cubes = self._hand.by_stratum
        _, _, third, largest = self._pools.summaries[:, 0]
        own = cubes @ third, np.abs(first) @ largest, np.diff(self._z.indptr)
        return Cumulants.of_features(information * np.outer(ratio, ratio), *own)

    @property
    def _draw_work(self) -> float:
        return 20.0 + 0.1 * self._hand.data.size + 8.0 * self._scale.size

    @property
    def _tail_work(self) -> float:
        return _TAIL_WORK

    @property
    def _log_floor(self) -> float:
        return -float(np.log(self._pools.deck.sizes)[self._hand.strata].sum())

    def _draw_scores(self, count: int, rng: Rng) -> Floats:
        scores = deal(self._hand, self._pools.deck, count, rng).T
        return (scores * self._scale + self._hand.mean) * (1.0 + _TIE)

    def _count_hits(self, n: int, rng: Rng) -> int:
        return super()._count_hits(n, rng) if self._is_exact else self._whole()._count_hits(n, rng)

    def _sample(self, rng: Rng, rtol: float | None) -> TailEstimate:
        is_enough = self._is_exact or rtol is None
        return super()._sample(rng, rtol) if is_enough else self._whole()._sample(rng, rtol)

    def _sample_tail(self, rng: Rng, rtol: float) -> TailEstimate:
        return self._whole()._sample_tail(rng, rtol)

    @property
    def _is_exact(self) -> bool:
        """With covariates dealing can be a tenth off, which only the default precision allows."""
        return self._pools.rank == 1

    def _whole(self) -> EmpiricalConstraint:
        whole = EmpiricalConstraint(self._pools, self._z, variances=self._modelled)
        whole._event = self._event
        whole._score.refine()
        return whole
