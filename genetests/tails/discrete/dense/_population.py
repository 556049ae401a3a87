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

from genetests._utils import Floats, Ints, Rng
from ..._estimate import TailEstimate, make_estimate
from .._event import ScoreEvent
from .._work import note, work_left
from ._ascent import Tilts
from ._labelling import Labelling
from ._modes import find_modes, INFO
from ._tilting import HANDS, Tilter, chosen, joined
from ._wandering import wander


class _Stage(NamedTuple):
    pilot_draws: int
    chains: int
    largest_cv2: float


_STAGES = _Stage(256, 24, 22.0), _Stage(640, 64, 45.0), _Stage(2000, 160, 100.0)
_USUAL_SDS = 8.0
_BURN_IN, _RECORDS = 3, 7  # sweeps
_OLD_SHARE = 0.3  # of the draws, for the tilts that were there before the chains' own
_FEWEST_DRAWS, _MOST_DRAWS = 800, 20_000  # in one run
_MARGIN = 1.1  # on the number of draws
_TOLERATED = 1.25  # times rtol; going on at less would favour the runs without large weights
_UNSEEN = 0.2  # times rtol: the part of p that may lie in modes that were not found
LOG = []


class _Sample(NamedTuple):
    """Draws from a mixture. The arrays are of those in the event."""

    scores: Floats
    labels: Floats
    owners: Ints
    weights: Floats  # in proportion
    log_p: float
    rel_se: float
    draws: int
    log_scale: float  # what the tilts' `log_normalizers` lack


def sample_by_population(
    labelling: Labelling, event: ScoreEvent, rtol: float, rng: Rng
) -> TailEstimate | None:
    """None where it cannot vouch for its estimate."""
    tilter = Tilter(labelling, event)
    modes = find_modes(tilter, _UNSEEN * min(rtol, 0.1), rng)
    info = dict(modes=modes and modes.rates.size, bins=labelling.law.sizes.shape[1], **INFO, cv=[]); LOG.append(info)
    if (tilts := modes) is None:
        return None
    shares = np.exp(0.5 * (tilts.rates.min() - tilts.rates))
    for stage in _STAGES:
        pilot = _draw(tilter, tilts, _rounds(shares, stage.pilot_draws), rng, keeps_labels=True)
        if not pilot.owners.size:
            return None
        note(make_estimate(pilot.log_p, pilot.rel_se, "tilting", n_importance=pilot.draws))
        shares = np.bincount(pilot.owners, pilot.weights, shares.size) / pilot.weights.sum()
        cv2 = pilot.draws * pilot.rel_se**2
        # The weights of even a perfect tilt of z SDs have a CV² of about z.
        bar = stage.largest_cv2 * max(math.sqrt(-2.0 * min(pilot.log_p, 0.0)) / _USUAL_SDS, 1.0)
        if event.linear.size > 1:  # a single feature has no direction but its two sides
            tilts, shares, cv2 = _widened(tilter, tilts, shares, pilot, stage.chains, bar, rng)
        info["cv"].append(round(cv2,1))
        if cv2 <= bar:
            return _final_estimate(tilter, tilts, shares, cv2, rtol, rng)
    return None


def _widened(
    tilter: Tilter, tilts: Tilts, shares: Floats, pilot: _Sample, count: int, bar: float, rng: Rng
) -> tuple[Tilts, Floats, float]:
    """The mixture with a tilt for each of some new chains, its shares, and its CV² by the chains."""
    bounds = np.cumsum(pilot.weights)
    picks = np.searchsorted(bounds, (np.arange(count) + rng.random()) * (bounds[-1] / count))
    starts = pilot.labels[picks], pilot.scores[picks]
    trace = wander(tilter.labelling, tilter.event, *starts, _BURN_IN + _RECORDS, rng)
    tilts = joined(tilts, tilter.towards(trace[:, _BURN_IN - 1], chosen(tilts, pilot.owners[picks])))
    shares = np.append(_OLD_SHARE * shares, np.full(count, (1.0 - _OLD_SHARE) / count))

    terms = _log_densities(tilts, trace[:, _BURN_IN:].reshape(count * _RECORDS, -1))
    terms[np.repeat(np.arange(-count, 0), _RECORDS), np.arange(terms.shape[1])] = -np.inf
    counts = _rounds(shares, _FEWEST_DRAWS)
    densities = counts @ np.exp(np.minimum(terms + pilot.log_p - pilot.log_scale, 50.0)) / counts.sum()
    # A state that no draw would reach costs the estimate its share of p, and no more.
    weights = 1.0 / np.maximum(densities, 1.0 / (100.0 * bar))
    return tilts, shares, float(weights.mean())


def _final_estimate(
    tilter: Tilter, tilts: Tilts, shares: Floats, cv2: float, rtol: float, rng: Rng
) -> TailEstimate | None:
    """A run that falls short is added to, since dropping it would drop the large weights."""
    wanted, draws, hits = max(_MARGIN * cv2 / rtol**2, _FEWEST_DRAWS), 0, 0
    log_sum = log_variance = -math.inf
    while True:
        affordable = 0.7 * work_left() / tilter.draw_work
        count = min(wanted - draws, _MOST_DRAWS, affordable)
        run = _draw(tilter, tilts, _rounds(shares, count), rng)
        if run.log_p == -math.inf:
            return None
        log_part = run.log_p + math.log(run.draws)
        log_sum = np.logaddexp(log_sum, log_part)
        log_variance = np.logaddexp(log_variance, 2.0 * (log_part + math.log(run.rel_se + 1e-300)))
        draws, hits = draws + run.draws, hits + run.owners.size
        rel_se = math.exp(0.5 * log_variance - log_sum)
        counts: dict[str, Any] = {"n_importance": draws, "hit_rate": hits / draws}
        counts["weight_ess"] = draws / (1.0 + draws * rel_se**2)
        note(estimate := make_estimate(log_sum - math.log(draws), rel_se, "tilting", **counts))
        LOG[-1].update(draws=draws,cv2=round(draws*rel_se**2,1))
        if draws < 0.9 * wanted and count < affordable:
            continue
        if rel_se <= (_TOLERATED if rtol >= 0.1 else 1.0) * rtol:
            return estimate
        if draws * rel_se**2 > 5.0 * _STAGES[-1].largest_cv2:
            return None
        wanted = draws * max(min((rel_se / rtol) ** 2, 2.0), 1.2)


def _rounds(shares: Floats, draws: float) -> Ints:
    """Every tilt has one at least."""
    return np.maximum(np.rint(draws / HANDS * shares / shares.sum()), 1.0).astype(np.int64)


def _log_densities(tilts: Tilts, scores: Floats) -> Floats:
    """Of tilts × scores, against the null."""
    return (tilts.thetas[:, None] * tilts.directions) @ scores.T - tilts.log_normalizers[:, None]


def _draw(tilter: Tilter, tilts: Tilts, rounds: Ints, rng: Rng, keeps_labels: bool = False) -> _Sample:
    """Each tilt estimates the mean of its own part of the mixture over the event.

    The parts add up to one, so the sum is unbiased even where a tilt is only near to its
    exponential form.
    """
    scores, labels, owners, log_ratios, is_known = tilter.hits(tilts, rounds, keeps_labels, rng)
    counts, known = HANDS * rounds, tilter.labelling.known
    if not owners.size:
        return _Sample(scores, labels, owners, log_ratios, -math.inf, math.inf, int(counts.sum()), 0.0)
    terms = _log_densities(tilts, scores)
    own, top = terms[owners, np.arange(owners.size)], terms.max(axis=0)
    log_weights = log_ratios + own - top - np.log(counts @ np.exp(terms - top))
    log_known = known.log_probability if known else -math.inf
    log_unit = max(log_known, log_weights.max())
    weights = np.exp(log_weights - log_unit)
    first, second = (np.bincount(owners, each * ~is_known, rounds.size) for each in (weights, weights**2))
    variance = np.maximum(second - first**2 / counts, 0.0) @ (counts / (counts - 1.0))
    total = math.exp(log_known - log_unit) + first.sum()
    log_scale = float(weights @ (log_ratios + own) / weights.sum())
    estimate = log_unit + math.log(total), math.sqrt(variance) / total
    return _Sample(scores, labels, owners, weights, *estimate, int(counts.sum()), log_scale)
