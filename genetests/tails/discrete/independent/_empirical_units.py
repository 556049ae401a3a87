"""The pieces and the outliers of an empirical score, as units with their ways."""

import numpy as np

from genetests._utils import Array, Floats, Ints, require_memory
from ._laws import Law
from ._pieces import SEAT, Outliers, Pieces
from ._pools import Pools
from ._units import Ways

_LADDERS = (-60.0, -150.0, -340.0, -690.0)  # log probabilities down to which sums are tabulated
_FEWEST_COARSE = 4  # units of a pattern, whose sum hides the bins of each


def tail_ways(
    pieces: Pieces, pools: Pools, outliers: Outliers, n_rows: int, depth: float
) -> tuple[Ways, Floats]:
    """The ways, and each row's sum where all are as usual. `depth` is about −log p.

    Rows go block by block, `n_rows` each, and those of the outliers follow.
    """
    log_smallest = -(1.5 * depth + 25.0)
    ladder = next((each for each in _LADDERS if each <= log_smallest), _LADDERS[-1])
    is_coarse = np.bincount(pieces.pattern[pieces.of_unit])[pieces.pattern] >= _FEWEST_COARSE
    kinds = np.column_stack([pieces.pool, pieces.level, is_coarse])
    kinds, kind = np.unique(kinds, axis=0, return_inverse=True)
    laws = []
    for pool, level, coarse in kinds.tolist():
        own = pools.pools[pool]
        law = own.sums(level, ladder) if level != SEAT else own.coarse if coarse else own.bulk
        is_kept = np.append(True, law.chances[1:] > np.exp(log_smallest))
        laws.append(Law(*(part[is_kept] for part in law)))
    usual, usual_chance = (np.array([law[part][0] for law in laws])[kind] for part in (0, 1))

    sizes = np.array([law.values.size for law in laws])
    work = f"The tail of {pieces.of_unit.size:,} carriers"
    n_ways = sizes[kind].sum() + np.diff(outliers.first) @ np.bincount(
        pieces.pool, None, len(pools.pools)
    )
    require_memory(400.0 * n_ways, work, "Use smaller sets, or rank_normalize=True.")
    values, chances, blocks = map(np.concatenate, zip(*laws, strict=True))
    piece, point = _spans((np.cumsum(sizes) - sizes)[kind] + 1, sizes[kind] - 1)
    first = outliers.values.size  # the outliers' units come first
    row = blocks[point] * n_rows + pieces.pattern[piece]
    log_odds = np.log(chances[point] / usual_chance[piece])
    bulk = first + piece, first + piece, row, values[point] - usual[piece], log_odds

    landing = _landings(pieces, outliers, usual, usual_chance, len(pools.contrasts) * n_rows)
    parts: list[Array] = [np.concatenate(pair) for pair in zip(landing, bulk, strict=True)]
    starts = np.searchsorted(parts[0], np.arange(first + kind.size + 1))
    return Ways(starts, *parts), np.bincount(pieces.pattern, usual, n_rows).astype(np.float64)


def _landings(
    pieces: Pieces, outliers: Outliers, usual: Floats, usual_chance: Floats, first_row: int
) -> tuple[Ints, Ints, Ints, Floats, Floats]:
    """An outlier may go to each piece of its pool. As a rule it is with a non-carrier."""
    n_pools, n_outliers = outliers.pool_sizes.size, np.diff(outliers.first)
    n_pieces = np.bincount(pieces.pool, minlength=n_pools)
    pool = np.repeat(np.arange(n_pools), n_outliers)
    outlier, piece = _spans((np.cumsum(n_pieces) - n_pieces)[pool], n_pieces[pool])
    pool, is_seat = pool[outlier], pieces.level[piece] == SEAT
    size = outliers.pool_sizes
    others = np.maximum(size - np.diff(pieces.first_unit), 1e-3 * size)[pool]
    # The other outliers hold their share of the non-carriers, and of the seats.
    seat_odds = 1.0 / (usual_chance[piece] * (1.0 - n_outliers / size)[pool])
    odds = np.where(is_seat, seat_odds, 2.0 ** pieces.level[piece]) / others
    seat = np.where(is_seat, outliers.values.size + piece, outlier)
    step = outliers.values[outlier] - is_seat * usual[piece]
    return outlier, seat, first_row + pieces.pattern[piece], step, np.log(odds)


def _spans(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """The ranges of these starts and counts, end to end; and before that, whose each entry is."""
    owner = np.repeat(np.arange(counts.size), counts)
    return owner, np.arange(owner.size) + (starts - np.cumsum(counts) + counts)[owner]
