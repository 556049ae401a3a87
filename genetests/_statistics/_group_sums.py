"""The permutation tail of each group's sum of a gene. It depends only on the gene's values and the
groups' sizes, so one sorting of the values that are not zero serves every group."""

import math

import numpy as np

from genetests._utils import Array, Bools, Floats, Ints, inner, jit
from genetests.tails.exact import Urn, log_stratified_tail, log_subset_tail

_MOST_CLASSES = 48  # of distinct values; more are binned
_BIN = 0.15  # its width, in SDs of the bulk of the values
_FAR_BIN = 0.03  # or as a share of the distance from their median


@jit
def log_group_tails(
    data: Floats,
    indices: Array,
    indptr: Ints,
    groups: Ints,
    strata: Ints,
    wanted: Ints,
    side: int,
    log_factorials: Floats,
) -> tuple[Floats, Floats, Bools]:
    """Wanted groups × genes: log p, the sum's z-score, and whether p is exact. NaN if constant.

    `side` is 1 for the upper tail, −1 for the lower, and 0 for twice the one that the sum lies in.
    """
    n_genes, shape = indptr.size - 1, (groups.max() + 1, strata.max() + 1)
    log_p, z = np.full((wanted.size, n_genes), np.nan), np.full((wanted.size, n_genes), np.nan)
    is_exact, all_sizes = np.zeros((wanted.size, n_genes), np.bool_), np.zeros(shape)
    for i in range(groups.size):
        all_sizes[groups[i], strata[i]] += 1.0
    for gene in range(n_genes):
        sizes, sums, ends = all_sizes.copy(), np.zeros(shape), np.zeros(shape[1] + 1, np.int64)
        for entry in range(indptr[gene], indptr[gene + 1]):
            group, stratum = groups[indices[entry]], strata[indices[entry]]
            if math.isnan(data[entry]):
                sizes[group, stratum] -= 1.0
            elif data[entry]:
                sums[group, stratum] += data[entry]
                ends[stratum + 1] += 1
        for stratum in range(shape[1]):
            ends[stratum + 1] += ends[stratum]
        stored, at = np.empty(ends[-1]), ends.copy()
        for entry in range(indptr[gene], indptr[gene + 1]):
            if data[entry] and not math.isnan(data[entry]):
                stored[at[strata[indices[entry]]]] = data[entry]
                at[strata[indices[entry]]] += 1
        values, counts, starts, spacing, is_binned = _classes(stored, ends, sizes)
        urn = Urn(values, counts, log_factorials, spacing)
        for row, group in enumerate(wanted):
            log_p[row, gene], z[row, gene], is_whole = _tail(
                urn, starts, sizes[group], sums[group], side
            )
            is_exact[row, gene] = is_whole and not is_binned
    return log_p, z, is_exact


@inner
def _tail(
    urn: Urn, starts: Ints, sizes: Floats, sums: Floats, side: int
) -> tuple[float, float, bool]:
    """Of the strata where the sum can vary. Its lower tail is the upper one of the rest's sum."""
    values, counts = np.empty(urn.values.size), np.empty(urn.values.size)
    ends, drawn, left = np.zeros(starts.size, np.int64), np.empty(sizes.size), np.empty(sizes.size)
    own = total = expected = variance = 0.0
    used = at = 0
    for i in range(sizes.size):
        n = first = second = 0.0
        for j in range(starts[i], starts[i + 1]):
            n, first = n + urn.counts[j], first + urn.counts[j] * urn.values[j]
        if not 0 < sizes[i] < n or starts[i + 1] - starts[i] < 2:
            continue
        for j in range(starts[i], starts[i + 1]):
            values[at], counts[at], at = urn.values[j], urn.counts[j], at + 1
            second += urn.counts[j] * (urn.values[j] - first / n) ** 2
        drawn[used], left[used], ends[used + 1], used = sizes[i], n - sizes[i], at, used + 1
        own, total, expected = own + sums[i], total + first, expected + sizes[i] * first / n
        variance += sizes[i] * (n - sizes[i]) / (n * (n - 1.0)) * second
    if not used:
        return math.nan, math.nan, False
    z, urn = (own - expected) / math.sqrt(variance), Urn(values[:at], counts[:at], urn[2], urn[3])
    if side < 0 or (side == 0 and z < 0.0):
        drawn, own = left, total - own
    if used == 1:
        log_p, is_exact = log_subset_tail(urn, int(drawn[0]), own)
    else:
        log_p, is_exact = log_stratified_tail(urn, ends[: used + 1], drawn[:used], own), False
    return log_p if side else min(log_p + math.log(2.0), 0.0), z, is_exact


@inner
def _classes(stored: Floats, ends: Ints, sizes: Floats) -> tuple[Floats, Floats, Ints, float, bool]:
    """Each stratum's values in increasing order, with their counts; a bin stands at its mean."""
    room, at, is_binned, is_whole = stored.size + ends.size, 0, False, True
    values, counts, starts = np.empty(room), np.empty(room), np.zeros(ends.size, np.int64)
    for stratum in range(ends.size - 1):
        own, n_zeros = (
            stored[ends[stratum] : ends[stratum + 1]],
            float(ends[stratum] - ends[stratum + 1]),
        )
        own.sort()
        for group in range(len(sizes)):
            n_zeros += sizes[group, stratum]
        n_distinct, width, first = 0, 0.0, 0
        for i in range(own.size):
            n_distinct += i == 0 or own[i] != own[i - 1]
            is_whole &= own[i] == math.floor(own[i])
        if n_distinct > _MOST_CLASSES:
            width, is_binned = _BIN * (own[own.size * 84 // 100] - own[own.size // 6]) / 2.0, True
        while first < own.size or n_zeros:
            if n_zeros and (first == own.size or own[first] > 0.0):
                values[at], counts[at], n_zeros, at = 0.0, n_zeros, 0.0, at + 1
                continue
            last, total, limit = first, 0.0, own[first]
            if n_distinct > _MOST_CLASSES:
                limit += max(width, _FAR_BIN * abs(own[first] - own[own.size // 2]))
            while last < own.size and own[last] <= limit and not (n_zeros and own[last] > 0.0):
                last, total = last + 1, total + (own[last] - own[first])
            values[at], counts[at] = own[first] + total / (last - first), last - first
            first, at = last, at + 1
        starts[stratum + 1] = at
    return values[:at], counts[:at], starts, _spacing(values[:at], is_whole), is_binned


@inner
def _spacing(values: Floats, is_whole: bool) -> float:
    """Of the lattice that the values lie on, or 0."""
    least = math.inf
    for j in range(1, values.size):
        if values[j] > values[j - 1]:
            least = min(least, values[j] - values[j - 1])
    for value in values:
        steps = (value - values[0]) / least
        if abs(steps - np.rint(steps)) > 1e-4:
            return 1.0 * is_whole
    return least if least < math.inf else 0.0
