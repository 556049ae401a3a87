"""Plain draws of the carriers' residuals, in pieces that each take one step."""

import math
from typing import NamedTuple

import numpy as np

from genetests._utils import Bools, Floats, Ints, Rng, inner, jit, new_stream, skipped, uniforms
from ._laws import AliasTables

SEAT = -1
_SMALLEST_SUM = 2


class Pieces(NamedTuple):
    """A piece is the sum of 2**level units of one pattern and pool; or a `SEAT`, which is one.

    An outlier displaces the residual of a seat. A sum has left room for its share of them.
    """

    pattern: Ints
    pool: Ints
    level: Ints
    of_unit: Ints  # the units are in order of pool
    first_unit: Ints  # of each pool, and the end


class Outliers(NamedTuple):
    first: Ints  # of each pool, and the end
    values: Floats
    pool_sizes: Ints


@jit
def cut_into_pieces(codes: Ints, is_summed: Bools, n_pools: int) -> Pieces:
    """From the sorted codes of the units; each run is cut by the binary digits of its length."""
    table, of_unit = np.empty((3, codes.size), np.int64), np.empty(codes.size, np.int64)
    first_unit, unit, end, count = np.zeros(n_pools + 1, np.int64), 0, 0, 0
    while unit < codes.size:
        pool, pattern = divmod(codes[unit], is_summed.size)
        while end < codes.size and codes[end] == codes[unit]:
            end += 1
        is_sum = is_summed[pattern] and end - unit >= _SMALLEST_SUM
        level = int(math.log2(end - unit + 0.5)) if is_sum else SEAT
        table[0, count], table[1, count], table[2, count] = pattern, pool, level
        for _ in range(1 << max(level, 0)):
            of_unit[unit], unit = count, unit + 1
        first_unit[pool + 1], count = unit, count + 1
    for pool in range(n_pools):
        first_unit[pool + 1] = max(first_unit[pool + 1], first_unit[pool])
    return Pieces(table[0, :count], table[1, :count], table[2, :count], of_unit, first_unit)


@jit
def draw_sums(
    pieces: Pieces, laws: Ints, tables: AliasTables, outliers: Outliers, sums: Floats, rng: Rng
) -> None:
    """Add to `sums`, which is blocks × (patterns, and the outliers' total) × draws."""
    count, origin = sums.shape[2], new_stream(rng)
    starts, cutoff, values, blocks = tables
    for piece in range(laws.size):
        start, size = starts[laws[piece]], starts[laws[piece] + 1] - starts[laws[piece]]
        stream, pattern = skipped(origin, piece * count), pieces.pattern[piece]
        own = sums[0, pattern]
        if len(sums) == 1:
            for draw in range(count):
                stream, place = _drawn(stream, cutoff, start, size)
                own[draw] += values[place]
        else:
            for draw in range(count):
                stream, place = _drawn(stream, cutoff, start, size)
                sums[blocks[place], pattern, draw] += values[place]

    stream, taken_in = new_stream(rng), np.full(pieces.of_unit.size, -1)
    for pool in range(outliers.pool_sizes.size):
        first, n_outliers = outliers.first[pool], outliers.first[pool + 1] - outliers.first[pool]
        n_units = pieces.first_unit[pool + 1] - pieces.first_unit[pool]
        if not n_units or not n_outliers:
            continue
        # Leap through draws × outliers, each of which lands on a carrier with this hazard.
        hazard, trial = -math.log1p(-min(n_units / outliers.pool_sizes[pool], 1.0 - 1e-12)), -1
        while True:
            stream, one, other = uniforms(stream)
            trial += 1 + int(-math.log(one) / hazard)
            draw, outlier = divmod(trial, n_outliers)
            if draw >= count:
                break
            unit = pieces.first_unit[pool] + int(other * n_units)
            if taken_in[unit] == draw:  # by a larger one
                continue
            taken_in[unit], piece = draw, pieces.of_unit[unit]
            pattern, value = pieces.pattern[piece], outliers.values[first + outlier]
            if pieces.level[piece] == SEAT:
                start = starts[laws[piece]]
                size = starts[laws[piece] + 1] - start
                _, place = _drawn(skipped(origin, piece * count + draw), cutoff, start, size)
                sums[0, pattern, draw] -= values[place]
            sums[0, pattern, draw] += value
            sums[0, -1, draw] += value


@inner
def _drawn(stream: np.uint64, cutoff: Floats, start: int, size: int) -> tuple[np.uint64, np.uint64]:
    stream, first, second = uniforms(stream)
    point = np.uint64(start + int(first * size))
    return stream, np.uint64(2) * point + np.uint64(second >= cutoff[point])
