"""The exact permutation probability, as a sum over tables of row groups by label groups."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from genetests._utils import Floats, Ints, add_logarithm, jit, stop_if_cancelled
from .._event import ScoreEvent, contains
from .._work import at_once
from ._design import PermutationDesign


class _Path(NamedTuple):
    """Where the search stands, at each depth."""

    cell: Ints
    taken: Ints
    need: Ints
    room: Ints
    log_ways: Floats
    scores: Floats


def sum_over_tables(design: PermutationDesign, event: ScoreEvent) -> float:
    """Each active group of the leading side draws from the other side without replacement."""
    outer, other = design.leading, design.labels if design.by_rows else design.rows
    drawing = np.flatnonzero(np.diff(outer.stratum, append=-1) == 0)
    if not drawing.size:
        return 0.0 if event.gauge(design.offset[None])[0] >= 1.0 else -math.inf
    stratum, sizes = outer.stratum[drawing], outer.sizes[drawing]
    pools = design.starts[stratum + 1] - (np.cumsum(outer.sizes) - outer.sizes)[drawing]
    first, widths = np.searchsorted(other.stratum, stratum), np.bincount(other.stratum)[stratum]

    # One cell for each pair of a drawing group and a group that it can draw from.
    ends = np.cumsum(widths)
    owner = np.repeat(np.arange(drawing.size), widths)
    source = first[owner] + np.arange(ends[-1]) - (ends - widths)[owner]
    pair = (drawing[owner], source) if design.by_rows else (source, drawing[owner])
    terms = design.labels.values[pair[1], :, None] * design.rows.values[pair[0], None, :]
    cells = np.column_stack([source, ends[owner], sizes[owner], pools[owner]])

    log_factorial = gammaln(np.arange(1.0, design.starts[-1] + 2))
    log_ways = (log_factorial[pools] - log_factorial[sizes] - log_factorial[pools - sizes]).sum()
    terms, left = terms.reshape(len(cells), -1), other.sizes.copy()
    depths = len(cells) + 1
    counters = np.zeros((4, depths), np.int64)
    path = _Path(
        counters[0],
        counters[1],
        counters[2],
        counters[3],
        np.zeros(depths),
        np.tile(design.offset, (depths, 1)),
    )
    path.need[0], path.room[0] = cells[0, 2:]
    state, steps = (0, True, -math.inf, 0.0), at_once(10.0 + design.offset.size)
    while state[0] >= 0:
        stop_if_cancelled()
        state = _count(cells, terms, left, log_factorial, event, path, steps, *state)
    return (state[2] + math.log(state[3]) if state[3] else -math.inf) - log_ways


@jit
def _count(
    cells: Ints,
    terms: Floats,
    left: Ints,
    log_factorial: Floats,
    event: ScoreEvent,
    path: _Path,
    steps: int,
    depth: int,
    fresh: bool,
    top: float,
    total: float,
) -> tuple[int, bool, float, float]:
    """Add Π C(left in the source, taken) of tables in the event to exp(top)·total, depth first.

    A row of `cells` is the source, the next owner's first cell, and the owner's size and pool.
    """
    (cell, taken, need, room, log_ways, scores), (pieces, linear) = path, event
    for _ in range(steps):
        if depth < 0:
            break
        c = cell[depth]
        if not fresh:
            left[cells[c, 0]] += taken[depth]
        there = left[cells[c, 0]]
        x = max(0, need[depth] - (room[depth] - there)) if fresh else taken[depth] + 1
        if x > min(need[depth], there):
            depth, fresh = depth - 1, False
            continue
        taken[depth], left[cells[c, 0]] = x, there - x
        ways = log_ways[depth] + log_factorial[there] - log_factorial[x] - log_factorial[there - x]
        for j in range(linear.size):
            scores[depth + 1, j] = scores[depth, j] + x * terms[c, j]
        following = cells[c, 1] if x == need[depth] else c + 1
        fresh = following < len(cells)
        if fresh:
            depth += 1
            cell[depth], log_ways[depth] = following, ways
            need[depth], room[depth] = need[depth - 1] - x, room[depth - 1] - there
            if need[depth] == 0:
                need[depth], room[depth] = cells[following, 2], cells[following, 3]
        elif contains(pieces, linear, scores[depth + 1]):
            top, total = add_logarithm(top, total, ways)
    return depth, fresh, top, total
