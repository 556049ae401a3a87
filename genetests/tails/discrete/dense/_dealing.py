"""Labels drawn row after row by tilted chances, with the exact probability of each draw.

Where they are dealt without replacement, a row chooses bin c with odds chanceᵢ꜀ × (labels left in
c)/(Σ chances of the rows left), and takes one of that bin's labels at random.
"""

import math

import numpy as np

from genetests._utils import Floats, Ints, Rng, jit_vectorized, new_stream, uniforms
from ._chances import LabelLaw


@jit_vectorized
def deal(
    law: LabelLaw,
    deck: Floats,
    chances: Floats,
    orders: Ints,
    tilt_of_round: Ints,
    labels: Floats,
    log_ratios: Floats,
    rng: Rng,
) -> None:
    """Fill in `labels`, of rows × rounds × hands, and add log(null/proposal) to `log_ratios`.

    The hands of a round are drawn side by side, for SIMD. `deck` has the labels by stratum and bin,
    or is empty if those of a bin are all equal.
    """
    log_priors, starts, values, sizes, is_dealt = law
    (bins, n), hands = log_priors.shape, labels.shape[2]
    odds, inverse = np.empty((n, bins)), np.empty((n, bins))
    left, sums = np.empty((bins, hands)), np.empty((bins, hands))
    bars, picks, ratios = np.empty(hands), np.empty(hands), np.empty(hands)
    chosen, first = np.empty(hands, np.uint64), np.empty(bins, np.uint64)
    decks, stream, taken = np.empty((deck.size, hands)), new_stream(rng), 1.0 if is_dealt else 0.0
    for card in range(deck.size):
        for p in range(hands):
            decks[card, p] = deck[card]
    for turn in range(tilt_of_round.size):
        m = tilt_of_round[turn]
        for p in range(hands):
            ratios[p] = 1.0
        for s in range(len(sizes)):
            low, high = np.int64(starts[s]), np.int64(starts[s + 1])
            top = low
            for c in range(bins):
                first[c], top, rest = top, top + int(sizes[s, c]), 0.0
                for p in range(hands):
                    left[c, p] = sizes[s, c]
                if turn == 0 or m != tilt_of_round[turn - 1]:
                    for j in range(high - 1, low - 1, -1):
                        sample = orders[m, j]
                        rest += chances[m, c, sample]
                        odds[j, c] = chances[m, c, sample] / (rest if is_dealt else 1.0)
                        null = 1.0 / (high - j) if is_dealt else math.exp(log_priors[c, sample])
                        inverse[j, c] = null / odds[j, c]
            for i in range(starts[s], starts[s + 1]):
                row, own = np.uint64(orders[m, i]), odds[i, 0]
                for p in range(hands):
                    stream, bars[p], picks[p] = uniforms(stream)
                    sums[0, p], chosen[p] = own * left[0, p], 0
                for c in range(1, bins):
                    own = odds[i, c]
                    for p in range(hands):
                        sums[c, p] = sums[c - 1, p] + own * left[c, p]
                for c in range(bins - 1):
                    for p in range(hands):
                        chosen[p] += np.uint64(sums[c, p] < bars[p] * sums[bins - 1, p])
                for p in range(hands):
                    its = chosen[p]
                    there, label = left[its, p], values[s, its]
                    if deck.size:
                        place = first[its] + np.uint64(np.int64(picks[p] * there))
                        last = first[its] + np.uint64(np.int64(there - 1.0))
                        label = decks[place, p]
                        decks[place, p], decks[last, p] = decks[last, p], label
                    labels[row, turn, p], left[its, p] = label, there - taken
                    ratios[p] *= sums[bins - 1, p] * inverse[i, its]
                    if not 1e-200 < ratios[p] < 1e200:
                        log_ratios[turn, p] += math.log(ratios[p])
                        ratios[p] = 1.0
        for p in range(hands):
            log_ratios[turn, p] += math.log(ratios[p])
