"""MCMC-CE whose chains need not climb, and whose mixture has a tilt for each chain.

Tilts to the modes give a pilot. Its hits, resampled by weight, start short chains in the event, and
each chain lends its direction to a further tilt. So the mixture is as wide as the event is.

The chains then go on as judges. The mean importance weight over the event is p·(1 + CV²), and,
unlike the weights of the mixture's own draws, it grows where the mixture neglects a part. A chain
is judged without its own tilt. Only fresh draws from a mixture that has passed are counted.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from genetests._utils import Floats, Rng
from ..._estimate import TailEstimate, make_estimate
from .._event import ScoreEvent
from .._work import UNCHECKED, cut_short, note, work_left
from ._ascent import Tilts
from ._importance import Weighed, log_densities, rounds_for, weigh_draws
from ._labelling import Labelling
from ._modes import find_modes
from ._tilting import Tilter, chosen, joined
from ._wandering import wander


class _Attempt(NamedTuple):
    pilot_draws: int
    chains: int
    largest_cv2: float


_ATTEMPTS = (
    _Attempt(256, 24, 22.0),
    _Attempt(640, 64, 45.0),
    _Attempt(2000, 160, 100.0),
    _Attempt(4000, 320, 150.0),
)
_USUAL_SDS = 8.0  # even a perfect tilt of z SDs has a CV² of about z, so deeper rows may have more
_UNUSABLE = 5.0  # times the largest CV² of all, in the final draws
_UNREACHED = 100.0  # times the largest CV²: a state with this weight loses its own share, no more
_BURN_IN, _RECORDS = 3, 7  # sweeps
_OLD_SHARE = 0.3  # of the draws, for the tilts that were there before the chains' own
_FEWEST_DRAWS, _MOST_DRAWS = 800, 20_000  # in one run
# Down to here a p-value decides significance, and gets more precision where that is cheap.
_LOG_DECISIVE, _DECISIVE_ERROR, _CHEAP_DRAW = math.log(1e-6), 0.05, 2e4
_UNSEEN = 0.16  # times the error: the part of p that may lie in modes that were not found
_LARGEST_ERROR = 0.125  # with fewer draws, the error itself is too rough
# The error that is tolerated, over the one that is aimed at. Going on at the slightest excess would
# favour the runs without large weights.
_LENIENCE = 1.25


def sample_by_population(
    labelling: Labelling, event: ScoreEvent, rtol: float | None, rng: Rng
) -> TailEstimate | None:
    """None where it cannot vouch for an estimate."""
    tilter, tolerated = Tilter(labelling, event), min(rtol or _LARGEST_ERROR, _LARGEST_ERROR)
    if not (tilts := find_modes(tilter, _UNSEEN * tolerated, rng)):
        return None
    shares = np.exp(0.5 * (tilts.rates.min() - tilts.rates))  # rates are rough, so this is flatter
    for attempt in _ATTEMPTS:
        rounds = rounds_for(shares, attempt.pilot_draws)
        if not (pilot := weigh_draws(tilter, tilts, rounds, rng, keeps_labels=True)):
            return None
        note(make_estimate(pilot.log_p, pilot.rel_se, "tilting", UNCHECKED))
        shares = np.bincount(pilot.hits.owners, pilot.weights, shares.size) / pilot.weights.sum()
        depth = max(math.sqrt(-2.0 * min(pilot.log_p, 0.0)) / _USUAL_SDS, 1.0)
        cv2, bar = pilot.draws * pilot.rel_se**2, depth * attempt.largest_cv2
        if event.linear.size > 1:  # a single feature has no direction but its two sides
            trace, young = _run_chains(tilter, tilts, pilot, attempt.chains, rng)
            tilts, equal = joined(tilts, young), np.full(len(trace), 1.0 / len(trace))
            shares = np.append(_OLD_SHARE * shares, (1.0 - _OLD_SHARE) * equal)
            cv2 = float(np.minimum(_judge(tilts, shares, trace, pilot), _UNREACHED * bar).mean())
        if cv2 <= bar:
            unusable = _UNUSABLE * depth * _ATTEMPTS[-1].largest_cv2
            if pilot.log_p > _LOG_DECISIVE and tilter.draw_work < _CHEAP_DRAW:
                tolerated = min(tolerated, _LENIENCE * _DECISIVE_ERROR)
            draws = max(cv2 * (_LENIENCE / tolerated) ** 2, _FEWEST_DRAWS)
            if found := _final_estimate(tilter, tilts, shares, draws, tolerated, unusable, rng):
                return found
    return None


def _run_chains(
    tilter: Tilter, tilts: Tilts, pilot: Weighed, count: int, rng: Rng
) -> tuple[Floats, Tilts]:
    """Their records of u, and a tilt to where each stood before those."""
    bounds, hits = np.cumsum(pilot.weights), pilot.hits
    picks = np.searchsorted(bounds, (np.arange(count) + rng.random()) / count * bounds[-1])
    starts = hits.labels[picks], hits.scores[picks]
    trace = wander(tilter.labelling, tilter.event, *starts, _BURN_IN + _RECORDS, rng)
    young = tilter.towards(trace[:, _BURN_IN - 1], chosen(tilts, hits.owners[picks]))
    return trace[:, _BURN_IN:], young


def _judge(tilts: Tilts, shares: Floats, trace: Floats, pilot: Weighed) -> Floats:
    """The weight of each record, over p. The last tilts are the chains' own."""
    chains, records, k = trace.shape
    terms = log_densities(tilts, trace.reshape(-1, k)) + pilot.log_p - pilot.log_scale
    terms[np.repeat(np.arange(-chains, 0), records), np.arange(chains * records)] = -np.inf
    rounds = rounds_for(shares, _FEWEST_DRAWS)
    return np.asarray(rounds.sum() / (rounds @ np.exp(terms.clip(-50.0, 50.0))))


def _final_estimate(
    tilter: Tilter,
    tilts: Tilts,
    shares: Floats,
    wanted: float,
    tolerated: float,
    unusable_cv2: float,
    rng: Rng,
) -> TailEstimate | None:
    """A run that falls short is added to, since dropping it would drop the large weights.

    None if a weight is so large that the judges must have overlooked something.
    """
    draws, hits, log_sum, log_variance = 0, 0, -math.inf, -math.inf
    while True:
        affordable = 0.7 * work_left() / tilter.draw_work
        count = min(wanted - draws, _MOST_DRAWS, affordable)
        if not (run := weigh_draws(tilter, tilts, rounds_for(shares, count), rng)):
            return None
        log_part = run.log_p + math.log(run.draws)
        log_sum = np.logaddexp(log_sum, log_part)
        log_variance = np.logaddexp(log_variance, 2.0 * (log_part + math.log(run.rel_se + 1e-300)))
        draws, hits = draws + run.draws, hits + run.hits.owners.size
        rel_se = math.exp(0.5 * log_variance - log_sum)
        if (cv2 := draws * rel_se**2) > unusable_cv2:
            return None
        counts: dict[str, Any] = {"n_importance": draws, "hit_rate": hits / draws}
        counts["weight_ess"] = draws / (1.0 + cv2)
        note(estimate := make_estimate(log_sum - math.log(draws), rel_se, "tilting", **counts))
        if count == affordable:
            return estimate if rel_se <= tolerated else cut_short(estimate)
        if draws >= 0.9 * wanted:
            if rel_se <= tolerated:
                return estimate
            wanted = draws * min(1.3 * (rel_se / tolerated) ** 2, 2.0)
