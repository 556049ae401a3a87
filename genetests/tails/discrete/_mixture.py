"""MCMC-CE with a mixture of exponential tilts, one for each side from which chains see the event.

Once fitted, the mixture is judged by further draws of the chains: the mean importance weight over
the event is p·(1 + CV²), and, unlike the weights of the proposal's own draws, it grows where the
proposal neglects a part of the event. Such parts get tilts of their own, and it is judged again.
Modes that no chain can cross to are looked for by scouts, which climb afresh from the null.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from genetests._utils import Bools, Floats, Ints, Rng
from .._estimate import TailEstimate, make_estimate
from ._chains import Chains, Problem
from ._event import ScoreEvent
from ._walk import Tilt
from ._work import UNCHECKED, note

_SMALLEST_CLUSTER = 4
_PILOT_DRAWS = 1500
_DRAWS_PER_TILT = 32  # in the pilot, at least
_DEFENSIVE = 0.15  # of the draws, shared out equally
_FEWEST_DRAWS = 4000
_SLIGHT = 1e-4  # a part of p, below which a tilt gets less than an equal share of those
_GOOD_CV2 = 150.0
_LARGEST_CV2 = 500.0  # beyond it, splitting is cheaper and its error is better known
_USUAL_CV2, _UNUSABLE_CV2 = 25.0, 2000.0  # of tilts that need no judges
_BEYOND_CHAINS = -230.0  # in log p; there they would take many minutes for a large set
_HOPELESS = 300.0  # a median weight, over p
TOLERATED = 1.6  # times rtol; redrawing at less would drop the runs with large weights
_ATTEMPTS = 3
_JUDGES = 24
_SCOUTS = 12
_RECORDS = 16
_STRAY = 3000.0  # a scout's median weight, over p
_SMALL, _NEGLIGIBLE = -3.0, -10.0  # the logarithm of a part of p
_BATCH_VALUES = 2_000_000


@dataclass
class _TiltMixture:
    tilts: list[Tilt]
    shares: Floats

    def __post_init__(self) -> None:
        self._coefficients = np.array([tilt.coefficients for tilt in self.tilts]).T
        self._offsets = np.log(self.shares) - [tilt.log_normalizer for tilt in self.tilts]

    def parts(self, statistics: Floats) -> tuple[Floats, Floats]:
        """log(mixture/null), and the logarithm of each tilt's part of it."""
        terms = statistics[:, : len(self._coefficients)] @ self._coefficients + self._offsets
        top = terms.max(axis=1, keepdims=True)
        total = top + np.log(np.exp(terms - top).sum(axis=1, keepdims=True))
        return total[:, 0], terms - total


class _Run(NamedTuple):
    log_p: float
    rel_se: float
    hit_rate: float
    parts: Floats  # each tilt's part of p


class _Verdict(NamedTuple):
    cv2: float
    mixture: _TiltMixture
    weights: Floats  # of the judges' states, over p
    missing: list[Tilt]  # to the modes that scouts have found


def cross_entropy(
    problem: Problem, chains: Chains, trace: Floats, rtol: float, rng: Rng
) -> TailEstimate | None:
    """`trace` is the chains' run so far. None where no such mixture is good enough."""
    if not len(trace):
        return None
    tilts = _fit_tilts(problem, trace, np.ones(trace.shape[:2], bool), problem.directions, rng)
    # Where the modes are too many to list, their average covers them best.
    tilts += _tilts_to(problem, trace.mean(axis=(0, 1))[None], rng)
    n_mcmc = trace[:, :, 0].size
    for attempt in range(_ATTEMPTS):
        if (weighed := _weigh(problem.event, problem.log_known, tilts, rng)) is None:
            return None
        mixture, log_p = weighed[0], weighed[1].log_p
        note(make_estimate(log_p, weighed[1].rel_se, "mcmc-ce", UNCHECKED, n_mcmc=n_mcmc))
        chains.renew(_in_proportion(mixture, trace[:, -1], rng), _SCOUTS)
        trace = chains.run(_RECORDS)
        n_mcmc += trace[:, :, 0].size
        verdict = _judge(problem, mixture, trace, log_p, rng)
        best = verdict
        other = problem.walk.untilted_proposal() if verdict.cv2 > _GOOD_CV2 else None
        if other and (weighed := _weigh(problem.event, problem.log_known, [other], rng)):
            rival = _judge(problem, weighed[0], trace, weighed[1].log_p, rng)
            best = rival if rival.cv2 < verdict.cv2 else verdict
        is_hopeless = np.median(verdict.weights) > _HOPELESS or len(verdict.missing) > _SCOUTS // 2
        is_good = best.cv2 <= (_LARGEST_CV2 if attempt or is_hopeless else _GOOD_CV2)
        if is_good and (estimate := _final_estimate(problem, best, n_mcmc, rtol, rng)):
            return estimate
        if is_hopeless:
            return None
        neglected = verdict.weights >= min(_GOOD_CV2, np.quantile(verdict.weights, 0.9))
        tilts = _fit_tilts(problem, trace[:_JUDGES], neglected, problem.seeds[:0], rng)
        tilts += mixture.tilts + verdict.missing
    return None


def by_importance(
    event: ScoreEvent, tilts: Sequence[Tilt], rtol: float, rng: Rng
) -> TailEstimate | None:
    """For tilts that neglect no part of the event, and so need no judges. None if too uneven.

    A run that falls short is added to, since dropping it would drop the large weights.
    """
    mixture = _TiltMixture([tilts[0]], np.ones(1))
    if len(tilts) > 1:
        if (weighed := _weigh(event, -math.inf, tilts, rng)) is None:
            return None
        mixture = weighed[0]
    runs, counts = list[_Run](), [math.ceil(max(_USUAL_CV2 / rtol**2, _PILOT_DRAWS))]
    while True:
        runs.append(_estimate(event, -math.inf, mixture, counts[-1], rng))
        log_parts, draws = np.log(counts) + [run.log_p for run in runs], sum(counts)
        log_total = np.logaddexp.reduce(log_parts)
        if not np.isfinite(log_total):
            return None
        errors = np.exp(log_parts - log_total) * [min(run.rel_se, 1.0) for run in runs]
        rel_se = float(np.linalg.norm(errors))
        found: dict[str, Any] = {"n_importance": draws, "hit_rate": runs[-1].hit_rate}
        log_p = log_total - math.log(draws)
        note(estimate := make_estimate(log_p, rel_se, "tilting", **found))
        if rel_se <= TOLERATED * rtol:
            return estimate
        if draws * rel_se**2 > _UNUSABLE_CV2:
            doubt = f"the relative standard error is {rel_se:.0%}"
            rough = make_estimate(log_p, rel_se, "tilting", doubt, **found)
            return rough if log_p < _BEYOND_CHAINS else None
        counts.append(math.ceil(draws * min((rel_se / rtol) ** 2 / 1.5 - 1.0, 4.0)))


def _judge(
    problem: Problem, mixture: _TiltMixture, trace: Floats, log_p: float, rng: Rng
) -> _Verdict:
    weights = _relative_weights(mixture, trace, log_p)
    strays = trace[_JUDGES:][np.median(weights[_JUDGES:], axis=1) > _STRAY]
    missing = _modes_that_matter(problem, strays.mean(axis=1), log_p, rng)
    cv2 = math.inf if missing else float(weights[:_JUDGES].mean())
    return _Verdict(cv2, mixture, weights[:_JUDGES], missing)


def _final_estimate(
    problem: Problem, verdict: _Verdict, n_mcmc: int, rtol: float, rng: Rng
) -> TailEstimate | None:
    """The number of draws is fixed before they are made, and a run that fails is not reused."""
    cv2 = verdict.cv2
    for _ in range(2):
        draws = math.ceil(max(_FEWEST_DRAWS, 1.5 * cv2 / rtol**2))
        run = _estimate(problem.event, problem.log_known, verdict.mixture, draws, rng)
        if run.rel_se <= TOLERATED * rtol:
            counts: dict[str, Any] = {"n_mcmc": n_mcmc, "n_modes": len(verdict.mixture.tilts)}
            counts |= {"n_importance": draws, "hit_rate": run.hit_rate}
            ess = draws / (1.0 + draws * run.rel_se**2)
            return make_estimate(run.log_p, run.rel_se, "mcmc-ce", weight_ess=ess, **counts)
        cv2 = min(draws * run.rel_se**2, _LARGEST_CV2)
    return None


def _modes_that_matter(problem: Problem, means: Floats, log_p: float, rng: Rng) -> list[Tilt]:
    """Tilts to these modes, if by its Chernoff bound one is large or several are not negligible.

    Several small ones are a sample of very many.
    """
    tilts, bounds = [], []
    for mean in means:
        for tilt in _tilts_to(problem, mean[None], rng):
            bound = tilt.log_normalizer - mean[: tilt.coefficients.size] @ tilt.coefficients - log_p
            if bound > _NEGLIGIBLE:
                tilts.append(tilt)
                bounds.append(bound)
    return tilts if len(tilts) > 2 or max(bounds, default=_SMALL) > _SMALL else []


def _tilts_to(problem: Problem, means: Floats, rng: Rng) -> list[Tilt]:
    directions = problem.event.gradient(means[:, : problem.observed.size])
    pairs = zip(directions, means, strict=True)
    return [problem.walk.tilt(d, mean, rng) for d, mean in pairs if d.any()]


def _fit_tilts(
    problem: Problem, trace: Floats, chosen: Bools, seeds: Floats, rng: Rng
) -> list[Tilt]:
    """Hard EM on the chosen draws: each belongs to the direction along which it lies farthest."""
    k, statistics = problem.observed.size, trace[chosen]
    sums = (trace[:, :, :k] * chosen[:, :, None]).sum(axis=1)
    directions = np.vstack([seeds, problem.event.gradient(sums)])
    for _ in range(2):
        nearest = (statistics[:, :k] @ directions.T).argmax(axis=1)
        sizes = np.bincount(nearest)
        clusters = np.flatnonzero(sizes >= min(_SMALLEST_CLUSTER, int(sizes.max())))
        means = np.array([statistics[nearest == m].mean(axis=0) for m in clusters])
        directions = problem.event.gradient(means[:, :k])
    return _tilts_to(problem, means, rng)


def _weigh(
    event: ScoreEvent, log_known: float, tilts: Sequence[Tilt], rng: Rng
) -> tuple[_TiltMixture, _Run] | None:
    """The mixture whose shares are the tilts' parts of p, by a pilot, and that pilot."""
    equal = np.full(len(tilts), 1.0 / len(tilts))
    draws = max(_PILOT_DRAWS, _DRAWS_PER_TILT * len(tilts))
    pilot = _estimate(event, log_known, _TiltMixture([*tilts], equal), draws, rng)
    if pilot.log_p == -math.inf:
        return None
    parts = pilot.parts / pilot.parts.sum() if pilot.parts.any() else equal
    # A tilt without a hit may only have been unlucky.
    spare = np.where(parts > 0.0, np.minimum(parts / _SLIGHT, 1.0), 0.1)
    shares = (1.0 - _DEFENSIVE) * parts + _DEFENSIVE * spare / spare.sum()
    return _TiltMixture([*tilts], shares), pilot


def _in_proportion(mixture: _TiltMixture, statistics: Floats, rng: Rng) -> Ints:
    """Chains to go on with, so that each mode has about its share of them."""
    nearest = mixture.parts(statistics)[1].argmax(axis=1)
    bounds = np.cumsum(mixture.shares[nearest] / np.bincount(nearest)[nearest])
    return np.searchsorted(bounds, (np.arange(_JUDGES) + rng.random()) * (bounds[-1] / _JUDGES))


def _relative_weights(mixture: _TiltMixture, trace: Floats, log_p: float) -> Floats:
    """The mean weight, over p, that each state gets from the tilts that share it."""
    statistics = trace.reshape(-1, trace.shape[2])
    log_density, parts = mixture.parts(statistics)
    weights = np.zeros(len(statistics))
    for tilt, part in zip(mixture.tilts, parts.T, strict=True):
        if (near := np.flatnonzero(part > -12.0)).size:
            log_weights = part[near] - log_density[near] - tilt.log_excess(statistics[near])
            weights[near] += np.exp(np.minimum(log_weights - log_p, 100.0))
    return weights.reshape(trace.shape[:2])


def _estimate(
    event: ScoreEvent, log_known: float, mixture: _TiltMixture, draws: int, rng: Rng
) -> _Run:
    """Each tilt estimates the mean of its own part of the mixture over the event.

    The parts add up to one, so the sum is unbiased even where a tilt is only near to its
    exponential form.
    """
    k, samples = event.linear.size, []
    batch = max(1, _BATCH_VALUES // (k + len(mixture.tilts)))
    for m, (tilt, share) in enumerate(zip(mixture.tilts, mixture.shares, strict=True)):
        count, log_weights = max(2, round(share * draws)), []
        for done in range(0, count, batch):
            statistics, log_ratio, known = tilt.draw(min(batch, count - done), rng)
            hits = (event.gauge(statistics[:, :k]) >= 1.0) & ~known
            log_weights.append(log_ratio[hits] + mixture.parts(statistics[hits])[1][:, m])
        samples.append((count, np.concatenate(log_weights)))

    top = max(log_known, *(each.max(initial=-math.inf) for _, each in samples))
    if top == -math.inf:
        return _Run(top, math.inf, 0.0, np.zeros(len(samples)))
    counts = np.array([count for count, _ in samples])
    first = np.array([np.exp(each - top).sum() for _, each in samples]) / counts
    second = np.array([np.exp(2 * (each - top)).sum() for _, each in samples]) / counts
    total = math.exp(log_known - top) + first.sum()
    variance = (np.maximum(second - first**2, 0.0) / (counts - 1)).sum()
    hit_rate = sum(each.size for _, each in samples) / counts.sum()
    return _Run(top + math.log(total), math.sqrt(variance) / float(total), float(hit_rate), first)
