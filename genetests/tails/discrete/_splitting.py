"""Multilevel splitting with soft levels.

Particles pass through the distributions null × exp(−θ·shortfall) as θ grows, being split or
dropped by their weights and then moved by MCMC. The product of the mean weights, times the share
that ends in the event, is unbiased for its probability (Del Moral's theorem). Soft levels need
work in proportion to |log p| for a given error, where hard thresholds need its square.

A population that climbs freely follows the mode that leads early, which need not be the one
that leads in the end. So the event is cut into one cell for each mode, and each is climbed
alone. A discarded pilot fixes the levels; independent populations give the standard error.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from genetests._utils import Floats, Rng, jit
from .._estimate import TailEstimate, make_estimate
from ._chains import Problem, distinct_modes
from ._walk import Aim, Level, Particles, Walk, take_aims
from ._work import cut_short, work_left

_PILOT_PARTICLES = 48
_PARTICLES = 24  # in one population
_FIRST_POPULATIONS = 24
_MOST_POPULATIONS = 10.0  # times 1/rtol²
_LOG_WEIGHT_SD = 0.45  # between two levels
_CROSSINGS = 3.0
_FINAL_SHARE = 0.3
_MOST_LEVELS = 2000
_NEGLIGIBLE = 10.0  # a fall in log probability
_BATCH_BYTES = 1e8


@dataclass
class _Cell:
    aim: Aim
    levels: list[Level] = field(default_factory=list)
    log_guess: float = 0.0  # an upper bound, if not `reached`
    reached: bool = False
    log_estimates: list[float] = field(default_factory=list)


def split(problem: Problem, chains: Floats, rtol: float, rng: Rng) -> TailEstimate:
    walk, event, log_known = problem.walk, problem.event, problem.log_known
    modes = distinct_modes(event, chains)
    cells, best = [], log_known
    for aim in take_aims(walk, event, modes):
        cells.append(_pilot(walk, aim, best - _NEGLIGIBLE, rng))
        if cells[-1].reached:
            best = max(best, cells[-1].log_guess)
    cells = [cell for cell in cells if cell.log_guess > best - _NEGLIGIBLE]
    # The pilot is rough, so small cells get more than their share.
    shares = np.exp(0.7 * np.array([min(cell.log_guess - best, 0.0) for cell in cells]))
    shares /= shares.sum()

    total, most = _FIRST_POPULATIONS, _FIRST_POPULATIONS + _MOST_POPULATIONS / rtol**2
    # The work of one population, where the cells have their shares of it.
    moves = shares @ [sum(level.moves + 1 for level in cell.levels) + walk.sweep for cell in cells]
    work = _PARTICLES * moves * (walk.move_work + 1 + len(modes))
    affordable = 0.9 * work_left() / max(work, 1.0) - 2 * len(cells)
    is_limited, most = affordable < most, min(most, affordable)
    total = math.ceil(min(total, most))
    while True:
        for cell, share in zip(cells, shares, strict=True):
            _add_populations(walk, cell, max(2, math.ceil(share * total)), rng)
        log_p, rel_se = _combine(cells, log_known)
        if rel_se <= rtol or total >= most:
            break
        total = math.ceil(min(total * min(1.15 * (rel_se / rtol) ** 2, 4.0), most))

    message = ""
    if any(not cell.reached and cell.log_guess > log_p + math.log(rtol) for cell in cells):
        message = "the particles did not reach every part of the event"
    elif rel_se > 2.0 * rtol:
        message = f"the relative standard error is {rel_se:.0%}"
    n_mcmc = _PARTICLES * sum(len(cell.log_estimates) * len(cell.levels) for cell in cells)
    log_p = log_p if log_p > -math.inf else math.nan
    found = make_estimate(log_p, rel_se, "splitting", message, n_mcmc=n_mcmc, n_modes=len(cells))
    is_short = total < _FIRST_POPULATIONS or rel_se > 2.0 * rtol
    return cut_short(found) if is_limited and is_short else found


def _pilot(walk: Walk, aim: Aim, log_negligible: float, rng: Rng) -> _Cell:
    cell, log_mass = _Cell(aim), np.zeros(1)
    particles = walk.start(_PILOT_PARTICLES, rng)
    walk.advance(particles, aim, Level(0.0, 0), rng)
    steepest = math.sqrt((aim.pieces[:, 0] + aim.pieces[:, 1:].T * (aim.axes[0] ** 2).sum()).max())
    theta, moves = 0.0, walk.sweep / 2
    while len(cell.levels) < _MOST_LEVELS and log_mass[0] > log_negligible and theta < 1e11:
        cell.reached = bool((particles.shortfalls == 0.0).mean() >= _FINAL_SHARE)
        if cell.reached:
            break
        # Tied particles have no spread to go by, so the step also has a bound of its own.
        step = max(0.25 * theta, 0.5 / (steepest * walk.largest_step))
        step = min(step, _LOG_WEIGHT_SD / max(particles.shortfalls.std(), 1e-300))
        theta += step
        _resample(particles, step, log_mass, rng)
        cell.levels.append(Level(theta, round(moves)))
        travelled = walk.advance(particles, aim, cell.levels[-1], rng)
        # Aim at as many moves as carry a particle across the population a few times.
        distance = _CROSSINGS * moves * _PILOT_PARTICLES * particles.shortfalls.var()
        wanted = distance / max(travelled, 1e-300)
        moves = min(max(math.sqrt(moves * wanted), walk.sweep / 4), 8.0 * walk.sweep)
    cell.log_guess = log_mass[0]
    return cell


def _add_populations(walk: Walk, cell: _Cell, total: int, rng: Rng) -> None:
    batch = max(1, int(_BATCH_BYTES / (_PARTICLES * walk.state_bytes)))
    while (count := min(batch, total - len(cell.log_estimates))) > 0:
        particles, log_mass = walk.start(count * _PARTICLES, rng), np.zeros(count)
        walk.advance(particles, cell.aim, Level(0.0, 0), rng)
        steps = np.diff([level.theta for level in cell.levels], prepend=0.0)
        for level, step in zip(cell.levels, steps, strict=True):
            _resample(particles, step, log_mass, rng)
            walk.advance(particles, cell.aim, level, rng)
        hits = (particles.shortfalls == 0.0) & ~walk.is_known(particles)
        with np.errstate(divide="ignore"):
            cell.log_estimates.extend(log_mass + np.log(hits.reshape(count, -1).mean(axis=1)))


def _combine(cells: list[_Cell], log_known: float) -> tuple[float, float]:
    """The logarithm of the sum over cells, and its relative standard error."""
    top = max([log_known, *(max(cell.log_estimates) for cell in cells)])
    if top == -math.inf:
        return top, math.inf
    estimates = [np.exp(np.array(cell.log_estimates) - top) for cell in cells]
    total = math.exp(log_known - top) + sum(each.mean() for each in estimates)
    variance = sum(each.var(ddof=1) / each.size for each in estimates)
    return top + math.log(total), float(math.sqrt(variance) / total)


@jit
def _resample(particles: Particles, step: float, log_mass: Floats, rng: Rng) -> None:
    """Weight by exp(−step·shortfall), and resample each population systematically, in place."""
    states, scores, shortfalls = particles.states, particles.scores, particles.shortfalls
    size = shortfalls.size // log_mass.size
    weights, offspring = np.empty(size), np.empty(size, np.int64)
    for population in range(log_mass.size):
        first, least, total = population * size, math.inf, 0.0
        for i in range(size):
            least = min(least, shortfalls[first + i])
        for i in range(size):
            total += math.exp(-step * (shortfalls[first + i] - least))
            weights[i] = total
        log_mass[population] += math.log(total / size) - step * least

        shift, placed = rng.random(), 0
        for i in range(size):
            offspring[i] = min(size, int(weights[i] / total * size + shift)) - placed
            placed += offspring[i]
        vacant = 0
        for i in range(size):
            for _ in range(offspring[i] - 1):
                while offspring[vacant] > 0:
                    vacant += 1
                for j in range(states.shape[1]):
                    states[first + vacant, j] = states[first + i, j]
                for j in range(scores.shape[1]):
                    scores[first + vacant, j] = scores[first + i, j]
                vacant += 1
