"""From a gene's calls to the columns of all its masks, in one call that frees the GIL."""

import math
from typing import Any, NamedTuple

import numpy as np

from genetests._utils import Array, Bools, Floats, Ints, inner, jit
from ._features import impute_and_summarize

CARRIED = 0.5  # the least dosage of a carrier


class Rules(NamedTuple):
    limits: Floats  # each cut-off's frequency; NaN for singletons
    most_copies: Floats  # of a variant that it collapses; NaN where it has a burden alone
    max_missing: float
    shapes: Floats  # a, b and log B(a, b) of the weights' density


@jit
def masked(
    data: Floats,
    indices: Array,
    indptr: Ints,
    places: Array,
    n_samples: int,
    weights: Floats,
    given: Floats,
    is_x: bool,
    rules: Rules,
) -> tuple[Any, ...]:
    """What `GeneVariants` holds. `places` and the `given` frequencies may be empty."""
    if places.size:
        data, indices, indptr = among(data, indices, indptr, places)
    own = impute_and_summarize(data.copy(), indptr, n_samples)
    chosen, merged = _choose(data, indptr, own, n_samples, weights, given, is_x, rules)
    calls, indices, indptr = _with_maxima(data, indices, indptr, merged, n_samples)
    imputed = calls.copy()
    summary = impute_and_summarize(imputed, indptr, n_samples)
    densities, carriers = np.empty(indptr.size - 1), np.zeros(indptr.size - 1, np.int64)
    a, b, log_beta = rules.shapes
    for j in range(carriers.size):
        frequency = min(max(0.5 * summary[0, j], 1e-300), 0.5)
        log_kernel = (a - 1) * math.log(frequency) + (b - 1) * math.log1p(-frequency)
        densities[j], count = math.exp(log_kernel - log_beta), 0
        for call in calls[indptr[j] : indptr[j + 1]]:
            count += call >= CARRIED
        carriers[j] = count
    sets = _sets(merged, weights, densities, rules)
    return calls, (imputed, indices, indptr), summary, densities, carriers, chosen, sets


@jit
def among(data: Floats, indices: Array, indptr: Ints, places: Array) -> tuple[Floats, Array, Ints]:
    values, samples, at = np.empty(data.size), np.empty(data.size, np.int32), 0
    for entry in range(data.size):  # on their own, so that the look-ups overlap
        samples[entry] = places[np.uint32(indices[entry])]
    ends = np.zeros(indptr.size, np.int64)
    for j in range(indptr.size - 1):
        for entry in range(indptr[j], indptr[j + 1]):
            if samples[entry] >= 0:
                values[at], samples[at], at = data[entry], samples[entry], at + 1
        ends[j + 1] = at
    return values[:at], samples[:at], ends


@inner
def _choose(
    data: Floats,
    indptr: Ints,
    summary: Floats,
    n_samples: int,
    weights: Floats,
    given: Floats,
    is_x: bool,
    rules: Rules,
) -> tuple[Bools, Bools]:
    """The variants of each mask and cut-off; and as rows, those and then their ultra-rare ones."""
    (n_masks, k), n_cutoffs = weights.shape, rules.limits.size
    chosen = np.zeros((n_masks, n_cutoffs, k), np.bool_)
    merged = np.zeros((2 * n_masks * n_cutoffs, k), np.bool_)
    for j in range(k):
        mean, sd, n_missing = summary[0, j], summary[1, j], summary[2, j]
        frequency, copies = 0.5 * mean, mean * (n_samples - n_missing)
        if is_x:  # a male's one copy is stored as 2
            copies = 0.0
            for call in data[indptr[j] : indptr[j + 1]]:
                copies += min(call, 1.0) if call > 0.0 else 0.0
        if given.size and not math.isnan(given[j]):
            frequency = min(given[j], 1.0 - given[j])
        if n_missing / n_samples > rules.max_missing or sd == 0.0 or copies < CARRIED:
            continue
        for cutoff, limit in enumerate(rules.limits):
            is_rare = copies < 1.0 + CARRIED if math.isnan(limit) else frequency <= limit
            for mask in range(n_masks):
                if is_rare and weights[mask, j] != 0.0:
                    row = 2 * (mask * n_cutoffs + cutoff)
                    chosen[mask, cutoff, j] = merged[row, j] = True
                    merged[row + 1, j] = copies <= rules.most_copies[cutoff]
    return chosen, merged


@inner
def _with_maxima(
    data: Floats, indices: Array, indptr: Ints, merged: Bools, n_samples: int
) -> tuple[Floats, Array, Ints]:
    """The columns, and for each row of `merged` their maximum over the calls that are there."""
    room = at = data.size
    k = indptr.size - 1
    for row in range(len(merged)):
        for j in range(k):
            room += merged[row, j] * (indptr[j + 1] - indptr[j])
    values, samples = np.empty(room), np.empty(room, np.int32)
    ends, entry_of = np.empty(k + 1 + len(merged), np.int64), np.zeros(n_samples, np.uint32)
    for entry in range(at):
        values[entry], samples[entry] = data[entry], indices[entry]
    for j in range(k + 1):
        ends[j] = indptr[j]
    for row in range(len(merged)):
        first, n_merged = at, 0  # a value below 0 counts missing calls
        for j in range(k):
            n_merged += merged[row, j]
            for entry in range(indptr[j], indptr[j + 1] if merged[row, j] else 0):
                sample, call = np.uint32(indices[entry]), data[entry]
                if not entry_of[sample]:
                    values[at], samples[at] = (
                        call if call > 0.0 else -1.0 * math.isnan(call),
                        sample,
                    )
                    entry_of[sample], at = at + 1 - first, at + 1
                    continue
                own = first + entry_of[sample] - 1
                if call > max(values[own], 0.0):
                    values[own] = call
                elif math.isnan(call) and values[own] <= 0.0:
                    values[own] -= 1.0
        last, at = at, first
        for own in range(first, last):
            value, entry_of[np.uint32(samples[own])] = values[own], 0
            if value > 0.0 or value == -n_merged:
                values[at], samples[at], at = value if value > 0.0 else np.nan, samples[own], at + 1
        ends[k + 1 + row] = at
    return values[:at], samples[:at], ends


@inner
def _sets(
    merged: Bools, weights: Floats, densities: Floats, rules: Rules
) -> tuple[Ints, Floats, Ints]:
    """A collapsed column has the mean size of the weights that its variants were given."""
    k, n_cutoffs, at = merged.shape[1], rules.limits.size, 0
    positions, factors = np.empty(merged.size, np.int64), np.empty(merged.size)
    bounds = np.zeros(len(merged) + 1, np.int64)
    for row in range(0, len(merged), 2):
        mask, cutoff = divmod(row // 2, n_cutoffs)
        positions[at], factors[at], at = k + row, 1.0, at + 1
        bounds[row + 1], total, count = at, 0.0, 0
        for j in range(0 if math.isnan(rules.most_copies[cutoff]) else k):
            if merged[row + 1, j]:
                total, count = total + abs(weights[mask, j]), count + 1
            elif merged[row, j]:
                positions[at], factors[at], at = j, weights[mask, j] * densities[j], at + 1
        if count:
            positions[at], factors[at] = k + row + 1, total / count * densities[k + row + 1]
            at += 1
        bounds[row + 2] = at
    return positions[:at], factors[:at], bounds
