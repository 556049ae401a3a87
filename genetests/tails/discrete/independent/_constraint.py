"""Events under outcomes that are drawn unit by unit."""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, xlog1py, xlogy

from genetests._utils import BySample, Floats, Ints, Rng, add_logarithm, jit, stop_if_cancelled
from ..._estimate import TailEstimate, make_estimate
from ...exact import log_two_point_tails
from .._base import CHEAP, ScoreConstraint, sample_by_chains
from .._chains import Problem
from .._cumulants import Cumulants, likely_directions, observed_event
from .._event import ScoreEvent, contains
from .._random_tilts import Tiltable, sample_by_random_tilts
from .._work import at_once
from ..dense import Labelling
from ._binary import BinaryOutcomes, BinaryScore, Groups, cumulants_of
from ._empirical import EmpiricalScore
from ._flips import Flips
from ._pools import Pools
from ._tilted_binary import TiltedBinary
from ._units import Units

_MOST_GROUPS = 30  # more have too many outcomes to enumerate
_MANY_CASES = 1500.0  # expected among the samples drawn; with more, chains use up a row's work
_FEW_SAMPLES = 300  # among whom leaping from case to case saves nothing
INTEGRAL_WORK = 1e6


class _UnitsConstraint(ScoreConstraint):
    """With u = Z̃'r, (1 − ρ)‖u‖² + ρ(Σu)² is at least as observed; for several ρ, SKAT-O.

    Each kind is given the columns Z before the covariates are projected out. The cost follows its
    rows that are not zero.
    """

    _cumulants: Cumulants
    _observed: Floats

    @abstractmethod
    def _tail_units(self) -> Units: ...

    @abstractmethod
    def _tilted(self) -> Tiltable | None:
        """The same null for random tilts, where chains would be slow."""

    def _sample_tail(self, rng: Rng, rtol: float) -> TailEstimate:
        null, covariance = self._tilted(), self._cumulants.covariance
        if null and (estimate := sample_by_random_tilts(null, covariance, self._event, rtol, rng)):
            return estimate
        return sample_by_chains(self._tail_problem(), rng, rtol)

    def _tail_problem(self) -> Problem:
        seeds = likely_directions(self._cumulants, self._event)
        walk = Flips(self._tail_units(), self._event)
        return Problem(walk, self._event, self._observed, seeds, -math.inf)


class EmpiricalConstraint(_UnitsConstraint):
    """The carriers' residuals are drawn from those of like samples."""

    def __init__(
        self, pools: Pools, z: BySample, rho: ArrayLike = 0.0, variances: Floats | None = None
    ) -> None:
        """`variances` are those of u under a model in which residuals are not independent."""
        self._score = score = EmpiricalScore(pools, z, variances)
        self._cumulants, self._observed = score.cumulants, score.observed
        rho, linear = np.array(rho, float, ndmin=1), np.ones(score.observed.size)
        self._event = observed_event(score.cumulants, score.observed, rho, linear)

    @property
    def _draw_work(self) -> float:
        return self._score.draw_work

    @property
    def _tail_work(self) -> float:
        return min(7e5 * self._draw_work, 1e9)

    @property
    def _log_floor(self) -> float:
        return self._score.log_observed

    def _draw_scores(self, count: int, rng: Rng) -> Floats:
        return self._score.draw(count, rng)

    def _tail_units(self) -> Units:
        return self._score.units()

    def _tilted(self) -> Tiltable | None:
        return self._score.tilted(self._event)


class BernoulliConstraint(_UnitsConstraint):
    """Each residual is 1 − μ or −μ."""

    def __init__(
        self, outcomes: BinaryOutcomes, z: BySample, rho: ArrayLike = 0.0, pools_early: bool = False
    ) -> None:
        linear = np.ones(z.shape[1])
        if z.shape[1] > z.shape[0]:
            z = z if isinstance(z, np.ndarray) else z.toarray()
            rotation = np.linalg.qr(z.T)[0]
            z, linear = z @ rotation, linear @ rotation
        self._score = BinaryScore.of(outcomes, z)
        self._terms, self._observed = self._score.terms(pools_early), self._score.observed
        self._rho, self._linear = np.array(rho, float, ndmin=1), linear

    @cached_property
    def _cumulants(self) -> Cumulants:  # type: ignore[override]
        return cumulants_of(self._terms)

    @cached_property
    def _event(self) -> ScoreEvent:  # type: ignore[override]
        return observed_event(self._cumulants, self._observed, self._rho, self._linear)

    @cached_property
    def _units(self) -> Units:
        return self._score.units(self._terms, marks_features=False)

    def _screen(self, rng: Rng, smallest: float) -> TailEstimate | None:
        log_p = self._integrate() if self._enumeration_work > CHEAP else math.nan
        # Non-carriers that are pooled early may be so only for a large p-value.
        if log_p > (-math.inf if self._score.outcomes.is_costly else math.log(smallest)):
            return make_estimate(log_p, 0.0, "exact")
        return super()._screen(rng, smallest)

    def _integrate(self) -> float:
        """The tail of one feature, where pooled non-carriers smooth its steps; otherwise NaN."""
        rows, chances, pooled = self._terms
        if self._observed.size > 1 or not pooled.any():
            return math.nan
        sd, size = float(pooled[0, 0]), abs(float(self._observed[0]))
        return log_two_point_tails(rows.ravel(), chances, sd, size, INTEGRAL_WORK)

    @cached_property
    def _groups(self) -> Groups | None:
        return self._score.groups(_MOST_GROUPS)

    @property
    def _enumeration_work(self) -> float:
        if self._groups is None:
            return math.inf
        return float(np.prod(self._groups.sizes + 1.0)) * (20 + self._event.linear.size)

    @property
    def _draw_work(self) -> float:
        return (16.0 + 2.0 * self._terms.chances.sum()) * (10 + self._event.linear.size / 8)

    @property
    def _log_floor(self) -> float:
        return self._score.outcomes.log_observed

    def _enumerate(self) -> float:
        assert self._groups is not None
        rows, means, sizes = self._groups.rows, self._groups.means, self._groups.sizes
        # Rows are groups, and columns their numbers of cases.
        n, mean = sizes[:, None], means[:, None]
        x = np.minimum(np.arange(sizes.max() + 1), n)
        log_mass = gammaln(n + 1) - gammaln(x + 1) - gammaln(n - x + 1)
        log_mass += xlogy(x, mean) + xlog1py(n - x, -mean)
        scores = np.tile(-((sizes * means) @ rows), (sizes.size + 1, 1))
        odometer = np.zeros(sizes.size, np.int64), np.zeros(sizes.size + 1), scores
        state, steps = (0, -math.inf, 0.0), at_once(20.0 + rows.shape[1])
        while state[0] >= 0:
            stop_if_cancelled()
            state = _add_up(self._groups, log_mass, self._event, *odometer, steps, *state)
        return state[1] + math.log(state[2]) if state[2] else -math.inf

    def _draw_scores(self, count: int, rng: Rng) -> Floats:
        rows, chances, _ = self._terms
        if self._is_dense and chances.size <= _FEW_SAMPLES:
            return (rng.random((count, chances.size)) < chances) @ rows - chances @ rows
        return self._units.draw(np.empty((count, 0), np.int32), 0, rng)[0]

    @cached_property
    def _is_dense(self) -> bool:  # type: ignore[override]
        raw, n = self._score.raw, self._score.outcomes.mean.size
        return len(self._terms.rows) == n and 2 * np.count_nonzero(raw) > n * raw.shape[1]

    def _labelling(self) -> Labelling:
        return Labelling.independent(self._terms.rows, self._terms.chances, self._observed)

    def _tail_units(self) -> Units:
        return self._score.units(self._terms, marks_features=True)

    def _tilted(self) -> Tiltable | None:
        return TiltedBinary(self._terms) if self._terms.chances.sum() > _MANY_CASES else None


@jit
def _add_up(
    like: Groups,
    log_mass: Floats,
    event: ScoreEvent,
    cases: Ints,
    log_before: Floats,
    scores: Floats,
    steps: int,
    turned: int,
    top: float,
    total: float,
) -> tuple[int, float, float]:
    """Add to exp(top)·total over every group's number of cases, counting like an odometer."""
    rows, sizes, pieces, linear = like.rows, like.sizes, event.pieces, event.linear
    groups, k = rows.shape
    for _ in range(steps):
        if turned < 0:
            break
        for g in range(turned, groups):
            log_before[g + 1] = log_before[g] + log_mass[g, cases[g]]
            for j in range(k):
                scores[g + 1, j] = scores[g, j] + cases[g] * rows[g, j]
        if log_before[groups] > top - 60.0 and contains(pieces, linear, scores[groups]):
            top, total = add_logarithm(top, total, float(log_before[groups]))
        turned = groups - 1
        while turned >= 0 and cases[turned] == sizes[turned]:
            cases[turned], turned = 0, turned - 1
        cases[turned] += 1
    return turned, top, total
