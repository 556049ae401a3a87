"""The choice between enumeration, plain sampling and rare-event sampling."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from genetests._utils import Floats, Rng
from genetests.tails.constraints import DiscreteConstraint
from .._estimate import TailEstimate, make_estimate
from ._chains import Chains, Problem
from ._event import ScoreEvent
from ._mixture import TOLERATED, cross_entropy
from ._splitting import split
from ._work import UNCHECKED, at_once, cut_short, note, spend, within, work_left
from .dense import Labelling, sample_by_population

CHEAP = 5e6  # in the units of `_work`
_LIKE_SAMPLING = 1e8
_PATIENCE = 1e10
_MOST_WORK = 2e10  # at the default precision

_TAIL_RTOL = 0.1
_BEST_RTOL = 0.01
_SCREEN_HITS = 50
_HOPEFUL_HITS = 4  # in the first fifth of the draws; with fewer, the rest would be in vain
_SCREEN_WORK = 1.5e5
_SCREEN_DRAWS = 512
_PILOT_HITS = 8
_PILOT_DRAWS, _PILOT_CALLS = 3000, 20  # at most
_GLANCE_DRAWS, _SHORT_PILOT_DRAWS = 48, 300
_DISTANT = 4.0  # SDs of s between its mean and the event
_BOUND_RISK = 0.05
_RECORDS, _SWEEPS_OF_A_CHAIN = 16, 32
_SMALLEST_BATCH = 64
_BATCH_VALUES = 100_000


class ScoreConstraint(DiscreteConstraint):
    """An event on a score that is a sum over discrete outcomes."""

    _event: ScoreEvent

    @property
    def _enumeration_work(self) -> float:
        return math.inf

    @property
    def _tail_work(self) -> float:
        """Of rare-event sampling, where it is so high that plain draws should go deeper."""
        return 0.0

    @property
    @abstractmethod
    def _draw_work(self) -> float: ...

    @property
    @abstractmethod
    def _log_floor(self) -> float:
        """The log probability of the observed outcomes, if they are in the event."""

    @property
    def _is_dense(self) -> bool:
        """Whether most samples add to the score, so that it has a `_labelling`."""
        return False

    def _labelling(self) -> Labelling:
        raise NotImplementedError("a constraint that `_is_dense` has this")

    def _enumerate(self) -> float:
        """The log probability of the event."""
        raise NotImplementedError("a constraint with a finite `_enumeration_work` has this")

    @abstractmethod
    def _draw_scores(self, count: int, rng: Rng) -> Floats: ...

    @abstractmethod
    def _sample_tail(self, rng: Rng, rtol: float) -> TailEstimate:
        """Where plain draws would take too long."""

    def _exact_log_probability(self) -> float | None:
        return self._enumerated_within(_PATIENCE)

    def _count_hits(self, n: int, rng: Rng) -> int:
        return self._draw_until(n, n, rng)[0] if self._event.pieces.size else n

    def _screen(self, rng: Rng, smallest: float) -> TailEstimate | None:
        if (log_p := self._enumerated_within(CHEAP)) is not None:
            return make_estimate(log_p, 0.0, "exact")
        # A first batch of fixed size gives a large p-value more hits than it needs, at no cost.
        draws = round(min(max(_SCREEN_WORK / self._draw_work, _SMALLEST_BATCH), _SCREEN_DRAWS))
        hits = self._draw_until(draws, draws, rng)[0]
        if hits >= _SCREEN_HITS:
            estimate = _haldane(hits + 1, draws + 1) if hits / draws >= smallest else None
        elif self._is_dense:  # tilts are quicker than further draws
            return None
        else:
            most = math.ceil(_SCREEN_HITS / smallest)
            hits, draws = self._draw_until(_SCREEN_HITS, most // 5, rng, before=(hits, draws))
            if hits >= _HOPEFUL_HITS:
                hits, draws = self._draw_until(_SCREEN_HITS, most, rng, before=(hits, draws))
            estimate = _haldane(hits, draws) if hits == _SCREEN_HITS else None
        return estimate and self._at_least_floor(estimate)

    def _sample(self, rng: Rng, rtol: float | None) -> TailEstimate:
        if (log_p := self._enumerated_within(CHEAP)) is not None:
            return make_estimate(log_p, 0.0, "exact")
        work = _MOST_WORK * max(_TAIL_RTOL / (rtol or _TAIL_RTOL), 1.0) ** 2
        return self._at_least_floor(within(work, lambda: self._sample_unbounded(rng, rtol)))

    def _sample_unbounded(self, rng: Rng, rtol: float | None) -> TailEstimate:
        """A pilot only chooses the method: using its draws again would bias the estimate."""
        if self._is_dense and self._enumeration_work > _LIKE_SAMPLING:
            if guess := self._short_pilot(rng):
                return self._sample_plainly(guess, rng, rtol)
            if estimate := sample_by_population(self._labelling(), self._event, rtol, rng):
                return estimate
        affordable = self._tail_work / self._draw_work * _PILOT_HITS * _TAIL_RTOL**2
        most = min(max(_PILOT_DRAWS, int(affordable)), _PILOT_CALLS * at_once(self._draw_work))
        hits, draws = self._draw_until(_PILOT_HITS, most, rng)
        note(_share_of_hits(hits, draws))
        if hits == _PILOT_HITS:
            return self._sample_plainly(hits / draws, rng, rtol)
        if (log_p := self._enumerated_within(_LIKE_SAMPLING)) is not None:
            return make_estimate(log_p, 0.0, "exact")
        return self._sample_tail(rng, rtol / TOLERATED if rtol else _TAIL_RTOL)

    def _short_pilot(self, rng: Rng) -> float | None:
        """A guess at p, if that is so large that plain draws are quicker than tilts."""
        draws = min(_GLANCE_DRAWS, at_once(self._draw_work))
        gauges = self._draw_gauges(draws, rng)
        hits = int(np.count_nonzero(gauges >= 1.0))
        if hits or 1.0 - gauges.mean() < _DISTANT * gauges.std():
            hits, draws = self._draw_until(_PILOT_HITS, _SHORT_PILOT_DRAWS, rng, (hits, draws))
        note(_share_of_hits(hits, draws))
        return hits / draws if hits >= _PILOT_HITS else None

    def _enumerated_within(self, work: float) -> float | None:
        if not self._event.pieces.size:
            return 0.0
        return min(self._enumerate(), 0.0) if self._enumeration_work <= work else None

    def _draw_gauges(self, count: int, rng: Rng) -> Floats:
        spend(count * self._draw_work)
        return self._event.gauge(self._draw_scores(count, rng))

    def _draw_until(
        self, hits: int, draws: int, rng: Rng, before: tuple[int, int] = (0, 0)
    ) -> tuple[int, int]:
        """Draw from the null until either count is reached, and return both."""
        found, used = before
        largest = min(max(1, _BATCH_VALUES // self._event.linear.size), at_once(self._draw_work))
        while found < hits and used < draws:
            expected = (hits - found) * (used + 1) // (found + 1)
            count = min(max(expected, _SMALLEST_BATCH), largest, draws - used)
            inside = np.flatnonzero(self._draw_gauges(count, rng) >= 1.0)
            if found + inside.size >= hits:
                return hits, used + int(inside[hits - found - 1]) + 1
            found, used = found + inside.size, used + count
        return found, used

    def _sample_plainly(self, guess: float, rng: Rng, rtol: float | None) -> TailEstimate:
        if rtol is None:
            affordable = max(CHEAP / self._draw_work * guess, 1.0)
            rtol = min(max(affordable**-0.5, _BEST_RTOL), _TAIL_RTOL)
        wanted, most = math.ceil(rtol**-2) + 2, int(0.99 * work_left() / self._draw_work)
        hits, draws = self._draw_until(wanted, max(most, 1), rng)
        return _haldane(hits, draws) if hits == wanted else cut_short(_share_of_hits(hits, draws))

    def _at_least_floor(self, estimate: TailEstimate) -> TailEstimate:
        floor = self._log_floor / math.log(10)
        return replace(estimate, log10_pvalue=floor) if estimate.log10_pvalue < floor else estimate


def sample_by_chains(problem: Problem, rng: Rng, rtol: float) -> TailEstimate:
    """Where a chain from every direction would leave no work for an estimate, it is in doubt."""
    walk = problem.walk
    affordable = work_left() / (_SWEEPS_OF_A_CHAIN * walk.sweep * walk.move_work)
    most = max(int(0.2 * affordable), 1) if len(problem.directions) > 0.5 * affordable else None
    chains = Chains(problem, rng, most)
    trace = chains.run(_RECORDS)
    estimate = cross_entropy(problem, chains, trace, rtol, rng) or split(problem, trace, rtol, rng)
    return cut_short(estimate, UNCHECKED) if most else estimate


def _haldane(hits: int, draws: int) -> TailEstimate:
    """Where drawing stopped at a fixed number of hits, (hits − 1)/(draws − 1) is unbiased."""
    p = (hits - 1) / (draws - 1)
    rel_se = math.sqrt(max(1.0 - p, 1.0 / draws) / (hits - 2))
    counts: dict[str, Any] = {"n_importance": draws, "hit_rate": hits / draws}
    return make_estimate(math.log(p), rel_se, "brute-force", **counts)


def _share_of_hits(hits: int, draws: int) -> TailEstimate:
    """Where the number of draws was fixed. Without a hit, it is an upper bound."""
    if hits:
        return make_estimate(math.log(hits / draws), math.sqrt(1 / hits - 1 / draws), "brute-force")
    bound = -math.expm1(math.log(_BOUND_RISK) / draws)
    return make_estimate(math.log(bound), 1.0, "brute-force", "the p-value is an upper bound (95%)")
