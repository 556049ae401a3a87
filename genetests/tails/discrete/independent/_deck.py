"""Plain permutations within strata, at a cost that follows the carriers.

A stratum's residuals lie shuffled in a ring. Each carrier takes a random place there, and all
move on by one place for each draw. So every draw is a uniform permutation, and a carrier's
residuals for a whole batch stand side by side in memory.
"""

from typing import NamedTuple

import numpy as np

from genetests._utils import Array, Floats, Ints, Rng, jit, jit_vectorized, new_stream, uniforms

_BATCH = 256  # draws from one choice of places


class Deck(NamedTuple):
    rings: Array  # single precision, centered; each ring goes on for a batch past its end
    starts: Ints
    sizes: Ints
    variances: Floats
    # For each sample: its stratum; its residual and its stratum's mean, both free of the
    # covariates; and its variance in the model.
    table: Floats

    @classmethod
    def of(cls, residuals: list[Floats], table: Floats) -> "Deck":
        """From the residuals of each stratum. No probability depends on the shuffle."""
        rng, sizes = np.random.default_rng(0), np.array([each.size for each in residuals])
        rings = [np.resize(rng.permutation(r - r.mean()), r.size + _BATCH) for r in residuals]
        starts, variances = np.cumsum(sizes + _BATCH) - sizes - _BATCH, [*map(np.var, residuals)]
        return cls(
            np.concatenate(rings, dtype=np.float32), starts, sizes, np.array(variances), table
        )


class Hand(NamedTuple):
    """A set's carriers, and the sums over those of each feature."""

    data: Array
    owners: Array  # the carrier of each entry
    indptr: Ints
    strata: Array  # of each carrier
    observed: Floats
    mean: Floats
    modelled: Floats  # the variance of the centered feature's score in the model, ...
    pooled: Floats  # ... with the strata's variances in place of the model's, ...
    dealt: Floats  # ... and under permutation within strata
    by_stratum: Floats  # features × strata: Σz, Σz² and Σz³


@jit
def find_hand(data: Floats, indices: Array, indptr: Ints, deck: Deck, total: float) -> Hand:
    """`total` is the sum of the model's variances."""
    table, k, n_strata = deck.table, indptr.size - 1, deck.sizes.size
    number_of, count = np.zeros(len(table), np.uint32), 0  # carriers count from 1
    owners, strata = np.empty(data.size, np.uint32), np.empty(data.size, np.uint32)
    for entry in range(indices.size):
        sample = np.uint64(indices[entry])
        count += number_of[sample] == 0
        number_of[sample] = number_of[sample] or count
        owners[entry] = number_of[sample] - 1
    sums, powers = np.zeros((5, k)), np.zeros((3, k, n_strata))
    for j in range(k):
        weighted = 0.0
        for entry in range(indptr[j], indptr[j + 1]):
            sample, z = np.uint64(indices[entry]), data[entry]
            strata[owners[entry]] = stratum = int(table[sample, 0])
            sums[0, j] += z * table[sample, 1]
            sums[1, j] += z * table[sample, 2]
            sums[2, j] += z * z * table[sample, 3]
            weighted += z * table[sample, 3]
            powers[0, j, stratum] += z
            powers[1, j, stratum] += z * z
            powers[2, j, stratum] += z * z * z
        centre = weighted / total
        sums[2, j] -= centre * weighted
        for stratum in range(n_strata):
            first, second, size = powers[0, j, stratum], powers[1, j, stratum], deck.sizes[stratum]
            sums[3, j] += deck.variances[stratum] * (
                second - centre * (2.0 * first - centre * size)
            )
            sums[4, j] += deck.variances[stratum] * (second - first * first / size)
    single = data.astype(np.float32)
    return Hand(
        single, owners, indptr, strata[:count], sums[0], sums[1], sums[2], sums[3], sums[4], powers
    )


@jit_vectorized
def deal(hand: Hand, deck: Deck, count: int, rng: Rng) -> Array:
    """Features × draws of Z'πr, for the centered residuals r."""
    data, owners, indptr, rings = hand.data, hand.owners, hand.indptr, deck.rings
    scores, stream = np.zeros((indptr.size - 1, count), np.float32), new_stream(rng)
    places, is_taken = np.empty(hand.strata.size, np.uint64), np.zeros(rings.size, np.bool_)
    for first in range(0, count, _BATCH):
        for carrier, stratum in enumerate(hand.strata):
            while True:
                stream, chance, _ = uniforms(stream)
                place = np.uint64(deck.starts[stratum] + int(chance * deck.sizes[stratum]))
                if not is_taken[place]:
                    break
            places[carrier], is_taken[place] = place, True
        for place in places:
            is_taken[place] = False
        width = np.uint64(min(_BATCH, count - first))
        for j in range(len(scores)):
            own, entry, end = scores[j, first:], indptr[j], indptr[j + 1]
            while entry + 4 <= end:  # four at a time, which spares most of the stores
                a, b = places[owners[entry]], places[owners[entry + 1]]
                c, d = places[owners[entry + 2]], places[owners[entry + 3]]
                w, x, y, z = data[entry], data[entry + 1], data[entry + 2], data[entry + 3]
                for i in range(width):
                    own[i] += (
                        w * rings[a + i] + x * rings[b + i] + y * rings[c + i] + z * rings[d + i]
                    )
                entry += 4
            for last in range(entry, end):
                a, w = places[owners[last]], data[last]
                for i in range(width):
                    own[i] += w * rings[a + i]
    return scores
