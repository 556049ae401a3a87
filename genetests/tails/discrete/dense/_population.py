"""Population Monte Carlo with exponential tilts."""

import math
from typing import Any, NamedTuple

import numpy as np

from genetests._utils import Floats, Ints, Rng
from ..._estimate import TailEstimate, make_estimate
from .._event import ScoreEvent
from ._ascent import Tilts
from ._labelling import Labelling
from ._modes import find_modes, INFO
from ._tilting import HANDS, Tilter, chosen, joined

_PILOT_ROUNDS = 24
_OFFSPRING = (24, 48, 96)
_FIRST_ROUNDS = 72
_LARGEST_CV2 = (30.0, 50.0, 100.0)
_AIM = 1.0
LOG = []


class _Run(NamedTuple):
    hits: Floats
    owners: Ints
    log_weights: Floats  # they add up to the estimate
    log_total: float
    rel_variance: float
    draws: int


def sample_by_population(
    labelling: Labelling, event: ScoreEvent, rtol: float, rng: Rng
) -> TailEstimate | None:
    log_known = labelling.known.log_probability if labelling.known else -math.inf
    tilter = Tilter(labelling, event)
    modes = find_modes(tilter, rng)
    info = dict(modes=modes and modes.rates.size, bins=labelling.law.sizes.shape[1], **INFO, cv=[]); LOG.append(info)
    if (tilts := modes) is None:
        return None
    shares = np.exp(0.5 * (tilts.rates.min() - tilts.rates))
    run = _run(tilter, tilts, _rounds(shares, _PILOT_ROUNDS), log_known, rng)
    for count, largest_cv2 in zip(_OFFSPRING, _LARGEST_CV2, strict=True):
        info["cv"].append(round(run.rel_variance*run.draws,1))
        shares = np.ones(tilts.thetas.size)
        if run.owners.size:
            weights = np.exp(run.log_weights - run.log_weights.max())
            picks, copies = np.unique_counts(_resampled(weights, count, rng))
            young = tilter.towards(run.hits[picks], chosen(tilts, run.owners[picks]))
            parts = np.bincount(run.owners, weights, shares.size) / weights.sum()
            shares = np.concatenate([0.5 * parts, np.sqrt(copies) / np.sqrt(copies).sum()])
            tilts = joined(tilts, young)
        rounds = _rounds(shares, _FIRST_ROUNDS * count // _OFFSPRING[0])
        runs = [run := _run(tilter, tilts, rounds, log_known, rng)]
        while True:
            log_p, rel_se = _pooled(runs)
            draws = sum(each.draws for each in runs)
            if not draws * rel_se**2 <= largest_cv2:
                break
            if rel_se <= _AIM * rtol:
                info["cv"].append(round(draws*rel_se**2,1)); info["draws"]=draws
                found: dict[str, Any] = {"n_importance": draws, "n_modes": modes.rates.size}
                found["hit_rate"] = sum(each.owners.size for each in runs) / draws
                return make_estimate(log_p, rel_se, "tilting", **found)
            runs.append(run := _run(tilter, tilts, rounds, log_known, rng))
    return None


def _rounds(shares: Floats, total: int) -> Ints:
    return np.maximum(np.rint(total * shares / shares.sum()), 1.0).astype(np.int64)


def _resampled(weights: Floats, count: int, rng: Rng) -> Ints:
    bounds = np.cumsum(weights)
    return np.searchsorted(bounds, (np.arange(count) + rng.random()) * (bounds[-1] / count))


def _run(
    tilter: Tilter, tilts: Tilts, rounds: Ints, log_known: float, rng: Rng
) -> _Run:
    scores, log_ratios, is_known = tilter.draw(tilts, rounds, rng)
    counts, is_hit = HANDS * rounds, (tilter.event.gauge(scores) >= 1.0) & ~is_known
    hits, owners = scores[is_hit], np.repeat(np.arange(rounds.size), counts)[is_hit]
    terms = (tilts.thetas[:, None] * tilts.directions) @ hits.T - tilts.log_normalizers[:, None]
    terms -= terms.max(axis=0)
    log_parts = terms[owners, np.arange(owners.size)] - np.log(counts @ np.exp(terms))
    log_weights = log_ratios[is_hit] + log_parts
    top = max(log_known, log_weights.max(initial=-math.inf))
    if top == -math.inf:
        return _Run(hits, owners, log_weights, top, math.inf, len(scores))
    weights = np.exp(log_weights - top)
    first, second = (np.bincount(owners, each, rounds.size) for each in (weights, weights**2))
    variance = np.maximum(second - first**2 / counts, 0.0) @ (counts / (counts - 1.0))
    total = math.exp(log_known - top) + first.sum()
    return _Run(hits, owners, log_weights, top + math.log(total), variance / total**2, len(scores))


def _pooled(runs: list[_Run]) -> tuple[float, float]:
    log_totals = np.array([run.log_total for run in runs])
    log_sum = float(np.logaddexp.reduce(log_totals))
    if log_totals.min() == -math.inf:
        return log_sum, math.inf
    variance = np.exp(2.0 * (log_totals - log_sum)) @ [run.rel_variance for run in runs]
    return log_sum - math.log(len(runs)), math.sqrt(variance)
