"""A set's carriers, sorted by the row of Z that they have and the pool that they draw from."""

from typing import NamedTuple

import numpy as np

from genetests._utils import Array, Floats, Ints, inner, jit
from ._pools import Samples

# Imputed calls and dosages leave many entries that add next to nothing. Those below this share of
# their column's largest make no carriers, if together they have at most that share of its squares.
_MINOR = 0.05


class Patterns(NamedTuple):
    """A pattern is a distinct row of Z. A unit is a carrier, or close relatives of one pattern."""

    raw: Floats  # patterns × features
    totals: Floats  # Z' times the table of `Samples`
    weighted: Floats  # Z'VX, for the covariates X
    minor: Floats  # the variance that each feature has from its minor entries
    sums: Floats  # patterns × (σ²X, σ², the model's variance, the same within clusters)
    by_stratum: Floats  # strata × (X, 1), summed over the carriers
    unit_codes: Ints  # pool × the number of patterns + pattern
    unit_sums: Floats  # of each one's residuals


@jit
def find_patterns(data: Floats, indices: Array, indptr: Array, samples: Samples) -> Patterns:
    table, stratum, variance = samples.table, samples.stratum, samples.variance
    covariates, mixing = samples.basis
    k, p, most = indptr.size - 1, len(mixing), min(data.size, stratum.size)
    weighted, slopes = np.zeros((k, p)), np.empty(p)
    carrier_of, owners = _new_lookup(most), np.full(data.size, -1)
    carriers, keys, count = np.empty(most, np.int64), np.zeros(most, np.uint64), 0
    totals, minor, bits = np.zeros((k, table.shape[1])), np.zeros(k), data.view(np.uint64)
    for j in range(k):
        start, stop = indptr[j], indptr[j + 1]
        least = _least_major(data[start:stop])
        for entry in range(start, stop):
            sample, value = indices[entry], data[entry]
            for column in range(table.shape[1]):
                totals[j, column] += value * table[sample, column]
            for b in range(p):
                weighted[j, b] += value * table[sample, 0] * covariates[sample, b]
        _regress(weighted[j], mixing, slopes)
        for entry in range(start, stop):
            sample, value = indices[entry], data[entry]
            if abs(value) > least:
                owners[entry] = carrier = _number(carrier_of, np.uint64(sample), count)
                carriers[carrier], count = sample, max(count, carrier + 1)
                keys[carrier] = _mixed(_mixed(keys[carrier] + np.uint64(j + 1)) ^ bits[entry])
            else:  # (z − BA)² − (BA)²
                fitted = 0.0
                for b in range(p):
                    fitted += covariates[sample, b] * slopes[b]
                minor[j] += variance[stratum[sample]] * value * (value - 2.0 * fitted)

    pattern_of, pattern, n_patterns = _new_lookup(count), np.empty(count, np.int64), 0
    for carrier in range(count):
        pattern[carrier] = _number(pattern_of, keys[carrier], n_patterns)
        n_patterns = max(n_patterns, pattern[carrier] + 1)
    raw = np.zeros((n_patterns, k))
    for j in range(k):
        for entry in range(indptr[j], indptr[j + 1]):
            if owners[entry] >= 0:
                raw[pattern[owners[entry]], j] = data[entry]

    sums, by_stratum = np.zeros((n_patterns, p + 3)), np.zeros((variance.size, p + 1))
    for carrier in range(count):
        sample, g = carriers[carrier], pattern[carrier]
        s = stratum[sample]
        for b in range(p):
            sums[g, b] += variance[s] * covariates[sample, b]
            by_stratum[s, b] += covariates[sample, b]
        sums[g, p] += variance[s]
        sums[g, p + 1] += table[sample, -1]
        by_stratum[s, p] += 1.0
    codes, unit_sums = _clusters(carriers[:count], carrier_of, pattern, samples, sums)
    return Patterns(raw, totals, weighted, minor, sums, by_stratum, codes, unit_sums)


@inner
def _regress(weighted: Floats, mixing: Floats, slopes: Floats) -> None:
    """(X'VX)⁻¹X'Vz, in `slopes`."""
    for a in range(slopes.size):
        slopes[a] = 0.0
    for b in range(slopes.size):
        loading = 0.0
        for a in range(slopes.size):
            loading += weighted[a] * mixing[a, b]
        for a in range(slopes.size):
            slopes[a] += mixing[a, b] * loading


@inner
def _least_major(values: Floats) -> float:
    largest = squares = small = 0.0
    for value in values:
        largest, squares = max(largest, abs(value)), squares + value * value
    for value in values:
        small += value * value if abs(value) <= _MINOR * largest else 0.0
    return _MINOR * largest if small <= _MINOR * squares else 0.0


@inner
def _clusters(
    carriers: Ints, carrier_of: Array, pattern: Ints, samples: Samples, sums: Floats
) -> tuple[Ints, Floats]:
    """The units, grown breadth first. Their covariances go to the last column of `sums`."""
    table, stratum, pool_of = samples.table, samples.stratum, samples.pool_of
    indptr, indices, covariances = samples.relatives
    unit_of, members, count = np.full(carriers.size, -1), np.empty(len(pool_of), np.int64), 0
    codes, unit_sums = np.empty(carriers.size, np.int64), np.zeros(carriers.size)
    for first in range(carriers.size):
        if unit_of[first] >= 0:
            continue
        members[0], unit_of[first], size, done, highest = carriers[first], count, 1, 0, 0
        while done < size:
            sample, done = members[done], done + 1
            highest = max(highest, stratum[sample])
            unit_sums[count] += table[sample, -2]
            for link in range(indptr[sample], indptr[sample + 1]) if indices.size else range(0):
                other = _number(carrier_of, np.uint64(indices[link]), -1)
                if other < 0 or pattern[other] != pattern[first]:
                    continue
                if unit_of[other] < 0 and size < members.size:
                    members[size], unit_of[other], size = indices[link], count, size + 1
                if unit_of[other] == count:
                    sums[pattern[first], -1] += covariances[link]
        codes[count], count = pool_of[size - 1, highest] * len(sums) + pattern[first], count + 1
    return codes[:count], unit_sums[:count]


@inner
def _new_lookup(count: int) -> Array:
    """A hash table of keys and their numbers plus 1. An array over all samples would cost n."""
    size = 4
    while size < 2 * count:
        size *= 2
    return np.zeros((size, 2), np.uint64)


@inner
def _number(lookup: Array, key: np.uint64, new: int) -> int:
    """That of `key`, which gets `new` if it has none."""
    mask = len(lookup) - 1
    slot = np.int64(_mixed(key) >> np.uint64(1)) & mask
    while lookup[slot, 1] and lookup[slot, 0] != key:
        slot = (slot + 1) & mask
    if not lookup[slot, 1]:
        lookup[slot, 0], lookup[slot, 1] = key, new + 1
    return np.int64(lookup[slot, 1]) - 1  # type: ignore[return-value]


@inner
def _mixed(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
    return bits ^ (bits >> np.uint64(29))
