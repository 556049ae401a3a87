"""Metropolis chains on the null given the event, which start from draws that are there already."""

import numpy as np

from genetests._utils import Floats, Ints, Rng, jit_vectorized, new_stream, uniforms
from .._event import ScoreEvent
from .._walk import move_work, normalized, pick_table
from .._work import at_once, spend
from ._labelling import Labelling

_LONGEST_SWEEP = 5000  # among more samples only the heavy rows, which move most often, are lumpy


def wander(
    labelling: Labelling, event: ScoreEvent, labels: Floats, scores: Floats, sweeps: int, rng: Rng
) -> Floats:
    """Move the chains in place, and return u after each sweep, as sweeps × chains × values."""
    rows, law = labelling.rows, labelling.law
    picks = pick_table(normalized(labelling.squares))[0]
    starts = law.starts.astype(np.int64)
    stratum = np.searchsorted(starts, picks, side="right") - 1
    table = np.column_stack([picks, starts[stratum], np.diff(starts)[stratum] * law.is_dealt])
    odds = np.exp(law.log_priors[-1] - law.log_priors[0])
    trace, work = np.empty((len(scores), sweeps, rows.shape[1])), move_work(*rows.shape)
    moves = min(len(rows), _LONGEST_SWEEP, at_once(work * sweeps))
    batch = at_once(work * sweeps * moves)
    for first in range(0, len(scores), batch):
        some = slice(first, first + batch)
        spend(len(scores[some]) * sweeps * moves * work)
        _wander(rows, table, odds, event, moves, labels[some], scores[some], trace[some], rng)
    return trace


@jit_vectorized
def _wander(
    rows: Floats,
    table: Ints,
    odds: Floats,
    event: ScoreEvent,
    moves: int,
    labels: Floats,
    scores: Floats,
    trace: Floats,
    rng: Rng,
) -> None:
    """A move swaps a row's label with another in its stratum, or flips it if that has size 0.

    `table` has the row, and its stratum's start and size. Heavy rows are listed more often.
    """
    (pieces, linear), stream = event, new_stream(rng)
    for p in range(len(labels)):
        for sweep in range(trace.shape[1]):
            for _ in range(moves):
                stream, first, second = uniforms(stream)
                pick = np.uint64(int(first * len(table)))
                a, size = np.uint64(table[pick, 0]), table[pick, 2]
                b, old = np.uint64(table[pick, 1] + int(second * size)), labels[p, a]
                new = labels[p, b] if size else 1.0 - old
                if new == old or not (
                    size or (second < odds[a] if new else second * odds[a] < 1.0)
                ):
                    continue
                rise, fall = new - old, new - old if size else 0.0
                square = along = 0.0
                for j in range(linear.size):
                    moved = scores[p, j] + rise * rows[a, j] - fall * rows[b, j]
                    square, along = square + moved * moved, along + moved * linear[j]
                side, is_inside = 1 if along > 0.0 else 2, False
                for piece in range(len(pieces)):
                    is_inside |= pieces[piece, 0] * square + pieces[piece, side] * along**2 >= 1.0
                if is_inside:
                    for j in range(linear.size):
                        scores[p, j] += rise * rows[a, j] - fall * rows[b, j]
                    labels[p, b if size else a] = old
                    labels[p, a] = new
            for j in range(linear.size):
                trace[p, sweep, j] = scores[p, j]
