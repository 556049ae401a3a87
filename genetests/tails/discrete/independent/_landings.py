"""Where a pool's outliers land under a tilt: each on a carrier of its own, or on none."""

import math
from typing import NamedTuple

import numpy as np

from genetests._utils import Array, Bools, Floats, Ints, inner, inner_vectorized


class Cells(NamedTuple):
    """A cell holds the units of one pattern in one pool. They are in order of pool."""

    pattern: Array
    counts: Floats
    first: Ints  # of each pool, and the end
    is_crowded: Bools  # of each pattern
    units: Floats  # of each pool
    sizes: Floats  # of each pool, with room for its units and its outliers
    first_outlier: Ints
    outliers: Floats
    pulled: Floats  # the outliers, as the tilt takes them
    lift: Floats  # τ × outliers: exp(τr)/E exp(τr), over the pool's size
    is_contested: Bools  # pools × τ


class Landings(NamedTuple):
    """The odds with which the outliers of one pool land on its carriers, under one tilt.

    In most cells they land independently. They compete for the few units of a contested cell,
    where each one's odds allow for the seat that it takes from the smaller ones.
    """

    open_odds: Floats  # of each outlier, summed over the cells that are not contested
    totals: Floats  # of all its odds, with those of staying out
    contested: Ints
    odds: Floats  # outliers × contested cells, for each unit


@inner
def new_landings(cells: Cells) -> Landings:
    n, most = cells.outliers.size, 0
    for pool in range(cells.first.size - 1):
        most = max(most, cells.first[pool + 1] - cells.first[pool])
    return Landings(np.empty(n), np.empty(n), np.empty(most, np.int64), np.empty((n, most)))


@inner_vectorized
def fill_landings(landings: Landings, places: Array, cells: Cells, pool: int) -> int:
    """Gives the number of contested cells."""
    open_odds, totals, contested, odds = landings
    lift, patterns, counts, is_contested = (
        cells.lift,
        cells.pattern,
        cells.counts,
        cells.is_contested,
    )
    start, end = np.uint64(cells.first_outlier[pool]), np.uint64(cells.first_outlier[pool + 1])
    found, stay = 0, 1.0 - cells.units[pool] / cells.sizes[pool]
    for each in range(start, end):
        open_odds[each] = 0.0
    for cell in range(cells.first[pool], cells.first[pool + 1] * (end > start)):
        place, count = np.uint64(places[patterns[cell]]), counts[cell]
        if is_contested[pool, place]:
            contested[found], odds[end - np.uint64(1), found], found = cell, 1.0, found + 1
            continue
        for each in range(start, end):
            open_odds[each] += count * lift[place, each]
    # From the smallest up. A row of `odds` starts as the chance that those after leave a unit free.
    for outlier in range(np.int64(end) - 1, np.int64(start) - 1, -1):
        rest, top, best = stay + open_odds[outlier], 0.0, -1
        for h in range(found):
            if outlier > start:
                odds[outlier - 1, h] = odds[outlier, h]
            odds[outlier, h] *= lift[places[patterns[contested[h]]], outlier]
            term = counts[contested[h]] * odds[outlier, h]
            rest, top, best = rest + min(term, top), max(term, top), h if term > top else best
        totals[outlier] = rest + top
        for h in range(found * (outlier > start)):
            # The largest is kept out of `rest`, as taking it from the total could leave nothing.
            others = (
                rest + (top - odds[outlier, h]) if h != best or counts[contested[h]] > 1 else rest
            )
            odds[outlier - 1, h] *= others / (rest + top)
    return found


@inner_vectorized
def land(
    outlier: int,
    uniform: float,
    landings: Landings,
    found: int,
    left: Floats,
    places: Array,
    cells: Cells,
    pool: int,
) -> tuple[int, float]:
    """The cell that it lands in, or −1; and its term of the ratio, but for the tilt's own."""
    stay, total = 1.0 - cells.units[pool] / cells.sizes[pool], landings.open_odds[outlier]
    lift, patterns, counts, contested = cells.lift, cells.pattern, cells.counts, landings.contested
    for h in range(found):
        total += left[contested[h]] * landings.odds[outlier, h]
    wanted, log_total = uniform * (stay + total) - stay, math.log(stay + total)
    if wanted < 0.0:
        return -1, log_total
    for h in range(found):
        wanted -= left[contested[h]] * landings.odds[outlier, h]
        if wanted < 0.0:
            own = lift[places[patterns[contested[h]]], outlier]
            return contested[h], log_total + math.log(own / landings.odds[outlier, h])
    is_contested = cells.is_contested[pool]
    for cell in range(cells.first[pool], cells.first[pool + 1]):
        place = np.uint64(places[patterns[np.uint64(cell)]])
        wanted -= (
            0.0
            if is_contested[place]
            else counts[np.uint64(cell)] * lift[place, np.uint64(outlier)]
        )
        if wanted < 0.0:
            return cell, log_total + np.log(max(left[cell], 0.0) / counts[cell])
    return -1, -math.inf  # by rounding alone


@inner
def log_apart(size: float, units: float, outliers: int, landed: int) -> float:
    """log of (N − m)₍ₜ₋ⱼ₎/N₍ₜ₎, for j of t outliers on given units, over its independent form."""
    others, stayed = size - units, outliers - landed
    exact = math.lgamma(others + 1.0) - math.lgamma(others - stayed + 1.0)
    exact -= math.lgamma(size + 1.0) - math.lgamma(size - outliers + 1.0)
    return exact + outliers * math.log(size) - stayed * math.log(others)
