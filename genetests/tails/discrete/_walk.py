"""What the Markov chains on permutations and on independent outcomes have in common.

A chain at temperature 1/θ is stationary for null × exp(−θ·shortfall), where the shortfall is 0
in the event and positive outside. At θ = `COLD` it climbs to the event and then stays inside.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from genetests._utils import Array, Bools, Floats, Ints, Rng, inner, inner_vectorized
from ._event import ScoreEvent, gauge
from ._work import at_once, spend

COLD = 1e12
_CACHED_VALUES = 30_000


class Aim(NamedTuple):
    """Where a chain is heading.

    Row 0 of `axes` is the event's ℓ, and the others are directions of modes. With `own` = 0
    the goal is the whole event. Otherwise it is the cell of the event in which direction `own`
    leads the others, or, if `straight`, the half-space d·u ≥ 1 within the event.
    """

    pieces: Floats
    axes: Floats
    along: Floats  # rows × blocks of u × axes: each row's projection on each axis
    own: int
    straight: bool
    picks: Ints  # rows, each listed as often as it should be proposed
    odds: Floats  # how often that is


class Level(NamedTuple):
    theta: float
    moves: int


class Particles(NamedTuple):
    states: Array
    scores: Floats
    shortfalls: Floats


class Tilt(Protocol):
    """A proposal that is, or is near to, null × exp(coefficients·statistics − log_normalizer)."""

    coefficients: Floats
    log_normalizer: float

    def draw(self, count: int, rng: Rng) -> tuple[Floats, Floats, Bools]:
        """Each draw's statistics, its exact log(null/proposal), and whether it is left out.

        It is if it is void, or in the part of the event that is known exactly.
        """

    def log_excess(self, statistics: Floats) -> Floats | float:
        """Roughly, log(proposal / its exponential form) at a chain's states."""


class Walk(Protocol):
    """A null distribution with a Markov chain. u is made of `blocks` sums of `rows`."""

    rows: Floats
    blocks: int
    sweep: int  # moves in which a chain forgets most of its state
    largest_step: float  # the most that one move adds to ‖u‖
    state_bytes: int
    move_work: float

    def pick_shares(self, loadings: Floats | None) -> Floats:
        """How often to propose each row, given its squared loading on the chain's direction."""

    def start(self, count: int, rng: Rng) -> Particles:
        """Independent draws from the null."""

    def advance(self, particles: Particles, aim: Aim, level: Level, rng: Rng) -> float:
        """Move every particle, and return the sum of the squared changes of the shortfalls."""

    def is_known(self, particles: Particles) -> Bools:
        """Which particles are in the part of the event whose probability is known exactly."""

    def statistics(self, particles: Particles) -> Floats:
        """The sufficient statistics of a tilt, which begin with u."""

    def tilt(self, direction: Floats, target: Floats, rng: Rng) -> Tilt:
        """The maximum-likelihood tilt along a direction, for draws whose mean is `target`."""

    def untilted_proposal(self) -> Tilt | None:
        """One that covers many modes at once, if there is such."""


def take_aims(
    walk: Walk, event: ScoreEvent, directions: Floats, straight: bool = False
) -> list[Aim]:
    """One aim for each direction; with none, the one aim at the whole event."""
    axes = np.vstack([event.linear, directions])
    by_block = axes.reshape(len(axes) * walk.blocks, -1) @ walk.rows.T
    along = np.ascontiguousarray(by_block.reshape(len(axes), walk.blocks, -1).transpose(2, 1, 0))
    aims = []
    for own in range(1, len(axes)) or [0]:
        picks = pick_table(walk.pick_shares(along[:, :, own] if own else None))
        aims.append(Aim(event.pieces, axes, along, own, straight, *picks))
    return aims


def in_brief_calls(
    kernel: Callable[..., float], walk: Walk, particles: Particles, aim: Aim, level: Level, rng: Rng
) -> float:
    """`Walk.advance`, by a kernel that takes the last four arguments."""
    work = walk.move_work + len(aim.axes)
    most_moves, travelled = at_once(work), 0.0
    batch = max(1, most_moves // (level.moves + len(aim.axes)))
    for first in range(0, len(particles.scores), batch):
        some = Particles(*(part[first : first + batch] for part in particles))
        for done in range(0, max(level.moves, 1), most_moves):
            moves = min(most_moves, level.moves - done)
            spend(len(some.scores) * moves * work)
            travelled += kernel(some, aim, Level(level.theta, moves), rng)
    return travelled


def move_work(n_rows: int, k: int, blocks: int = 1, n_ways: int = 0) -> float:
    """A move picks rows, or ways to add one, and waits for those that are not in the cache."""
    slowdown = min(max((n_rows * (k + 32) + 12 * n_ways) / _CACHED_VALUES, 1.0) ** 0.45, 12.0)
    return float(45.0 * slowdown + 45.0 * (blocks - 1) + blocks * k / 2)


def pick_table(shares: Floats) -> tuple[Ints, Floats]:
    """A list to pick from uniformly, which has each index at least once, and their counts."""
    counts = 1 + (shares * shares.size).astype(np.int64)
    return np.repeat(np.arange(shares.size), counts), counts.astype(np.float64)


def normalized(weights: Floats) -> Floats:
    return weights / max(weights.sum(), 1e-300)


@inner_vectorized
def project(axes: Floats, score: Floats, heights: Floats) -> float:
    """Fill in the projections of u on the axes, and return ‖u‖²."""
    for m in range(axes.shape[0]):
        total = 0.0
        for j in range(axes.shape[1]):
            total += axes[m, j] * score[j]
        heights[m] = total
    square = 0.0
    for j in range(axes.shape[1]):
        square += score[j] * score[j]
    return square


@inner
def shortfall(pieces: Floats, own: int, straight: bool, square: float, heights: Floats) -> float:
    """From ‖u‖² and the projections of u on the axes."""
    if straight:
        return max(0.0, 1.0 - heights[own])
    leader = heights[own]
    for m in range(1, heights.size if own else 0):
        leader = max(leader, heights[m])
    return max(0.0, 1.0 - gauge(pieces, square, heights[0])) + (leader - heights[own])


@inner
def odds_against(theta: float, current: float, climb: float) -> float:
    """1/P(a move is worked out in full), from how far it climbs along the chain's direction.

    Most moves of a cold chain are hopeless, and this turns them down in O(1). The second test
    corrects for it exactly (delayed acceptance).
    """
    rise = max(theta * (max(current - climb, 0.0) - current) - 1.0, 0.0)
    return 1.0 + rise * (1.0 + rise * (0.5 + rise * (1.0 / 6.0)))


@inner
def accepts(back: float, forth: float, rise: float, uniform: float) -> bool:
    """The Metropolis–Hastings test of back/forth·exp(−rise)."""
    return uniform * forth < back * np.exp(-rise)
