"""A proposal for permutations that is near to null × exp(θ·d·u).

Labels are put in bins. Sinkhorn's scaling gives the chance pᵢ꜀ that row i takes a label of bin c
under the tilt. Rows then choose in turn, with odds pᵢ꜀ × (labels left in c)/(Σ p of the rows
left), and take one of the bin's labels at random. The probability of a draw is known exactly.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from genetests._utils import Array, Bools, Floats, Ints, Rng, jit_vectorized, new_stream, uniforms
from .._bins import Bins
from .._walk import move_work
from .._work import at_once, spend
from ._design import PermutationDesign, Side

_TRIAL_DRAWS = 32
_MOST_EXCESS = 0.7  # a share of θ
_MOST_SCALINGS = 200


class _Transport(NamedTuple):
    gains: Floats  # row groups × bins
    sizes: Ints  # of each row group
    stratum: Ints  # of each row group
    wanted: Ints  # strata × bins: their sizes


class TiltedMatching:
    def __init__(
        self,
        design: PermutationDesign,
        bins: Bins,
        direction: Floats,
        target: Floats,
        rng: Rng,
    ) -> None:
        self._design, self._bins = design, bins
        rows, labels = design.rows, design.labels
        loadings = design.cumulants.rows @ direction.reshape(labels.values.shape[1], -1).T
        gains = np.einsum("gb,gcb->gc", loadings, bins.means[rows.stratum])
        height = float(direction @ (target - design.mean))
        theta, chances = _fit(_Transport(gains, rows.sizes, rows.stratum, bins.sizes), height)

        # Rows whose choice is nearly made go first: the rule for the rest suits undecided rows.
        # A stratum's largest group goes last, and takes what is left.
        decided = (chances**2).sum(axis=1) * (np.diff(rows.stratum, append=-1) == 0)
        self._order = np.lexsort((-decided[rows.group], rows.stratum[rows.group]))
        chances = chances[rows.group[self._order]]
        for start, end in pairwise(design.starts):
            chances[start:end] /= np.cumsum(chances[start:end][::-1], axis=0)[::-1]
        self._chances = chances

        scores, log_ratio, _ = self.draw(_TRIAL_DRAWS, rng)
        heights = scores @ direction
        log_terms = log_ratio + theta * heights
        # In small strata the rule tilts less than θ does: half as much in pairs.
        if log_terms.var() > 1.0 and np.ptp(heights) > 1e-9:
            (variance, covariance), (_, total) = np.cov(heights, log_terms)
            excess = covariance / variance * (covariance**2 > 0.75 * variance * total)
            # A tilt so strong that every draw has the same bins is not thereby a flat one.
            theta -= min(excess, _MOST_EXCESS * theta)
            log_terms = log_ratio + theta * heights
        self.coefficients = theta * direction
        self.log_normalizer = float(np.logaddexp.reduce(log_terms) - math.log(_TRIAL_DRAWS))

    def draw(self, count: int, rng: Rng) -> tuple[Floats, Floats, Bools]:
        design, n = self._design, self._order.size
        scores = np.tile(design.offset, (count, 1))
        sizes, active = np.diff(design.starts), design.rows.active
        log_ratio = np.full(count, (gammaln(sizes - active + 1) - gammaln(sizes + 1)).sum())
        per_row = 2.0 * self._chances.shape[1] + move_work(active.sum(), design.offset.size) / 3
        work = active.sum() * per_row + 2.0 * n
        known, batch = np.empty(count, bool), at_once(work)
        plan = (design.starts, self._order, self._chances, self._bins)
        for start in range(0, count, batch):
            part = slice(start, start + batch)
            labels = np.empty((len(scores[part]), n), np.int32)
            spend(len(labels) * work)
            _match(design.rows, design.labels, *plan, labels, scores[part], log_ratio[part], rng)
            known[part] = design.is_known(scores[part], labels)
        return scores, log_ratio, known

    def log_excess(self, statistics: Floats) -> float:
        return 0.0


def _fit(task: _Transport, height: float) -> tuple[float, Floats]:
    """The θ at which the mean gain is `height`, by guarded secant steps."""
    gains, sizes, stratum, wanted = task.gains, task.sizes, task.stratum, task.wanted
    theta, low, high = 0.0, 0.0, math.inf
    potentials, chances = np.log(np.maximum(wanted, 1e-300)), np.empty_like(gains)
    slope = float(sizes @ (gains**2 * (wanted / wanted.sum(axis=1)[:, None])[stratum]).sum(axis=1))
    largest = np.abs(gains).max()
    mean = _scale(task, theta, potentials, chances)
    for _ in range(60):
        low, high = (theta, high) if mean < height else (low, theta)
        # Draws that all lie at an extreme have no finite fit, but soon come near enough.
        if not slope > 0.0 or (height - mean) ** 2 < 0.05 * slope or theta * largest > 3000.0:
            break
        step = min((height - mean) / slope, 0.5 * theta + 2.0 / largest)
        if not low < theta + step < high:
            step = 0.5 * (low + high) - theta
        theta, before = theta + step, mean
        mean = _scale(task, theta, potentials, chances)
        slope = (mean - before) / step if step else 0.0
    return theta, chances


def _scale(task: _Transport, theta: float, potentials: Floats, chances: Floats) -> float:
    """Scale exp(θ·gain) until rows add to 1 and bins to their sizes; return the mean gain."""
    most = min(max(at_once(work := 2.0 * chances.size), 8), _MOST_SCALINGS)
    for _ in range(_MOST_SCALINGS // most):
        mean, scalings = _scale_briefly(task, theta, most, potentials, chances)
        spend((scalings + 5) * work)
        if scalings < most:
            break
    return mean


@jit_vectorized
def _scale_briefly(
    task: _Transport, theta: float, most: int, potentials: Floats, chances: Floats
) -> tuple[float, int]:
    gains, sizes, stratum, wanted = task.gains, task.sizes, task.stratum, task.wanted
    groups, bins = gains.shape
    for g in range(groups):
        top = -math.inf
        for c in range(bins):
            chances[g, c] = theta * gains[g, c] + potentials[stratum[g], c]
            top = max(top, chances[g, c])
        for c in range(bins):
            chances[g, c] = math.exp(max(chances[g, c] - top, -60.0))
    factors, filled = np.ones(wanted.shape), np.empty(wanted.shape)
    scalings = 0
    while scalings < most:
        filled[:] = 0.0
        for g in range(groups):
            s, total = stratum[g], 0.0
            for c in range(bins):
                chances[g, c] = max(chances[g, c] * factors[s, c], 1e-30)
                total += chances[g, c]
            for c in range(bins):
                chances[g, c] *= 1.0 / total
                filled[s, c] += sizes[g] * chances[g, c]
        error = 0.0
        for s in range(len(wanted)):
            for c in range(bins):
                factors[s, c] = wanted[s, c] / filled[s, c]
                if wanted[s, c]:
                    potentials[s, c] += math.log(factors[s, c])
                    error = max(error, abs(factors[s, c] - 1.0))
        if error < 1e-3:
            break
        scalings += 1
    mean = 0.0
    for g in range(groups):
        for c in range(bins):
            mean += sizes[g] * chances[g, c] * gains[g, c]
    return mean, scalings


@jit_vectorized
def _match(
    row_side: Side,
    label_side: Side,
    starts: Ints,
    order: Ints,
    chances: Floats,
    binned: Bins,
    matched: Array,
    scores: Floats,
    log_ratio: Floats,
    rng: Rng,
) -> None:
    """Draw each row's label, add to the scores, and subtract log(proposal) from `log_ratio`."""
    rows, row_group, active = row_side.values, row_side.group, row_side.active
    labels, label_group, sizes = label_side.values, label_side.group, binned.sizes
    bins, k, stream = sizes.shape[1], rows.shape[1], new_stream(rng)
    pool, left, first = binned.labels.copy(), np.empty(bins), np.empty(bins, np.int64)
    blocks = scores.reshape(len(scores), labels.shape[1], k)
    for p in range(len(scores)):
        inverse = 1.0
        for s in range(len(sizes)):
            for c in range(bins):
                left[c], first[c] = sizes[s, c], first[c - 1] + sizes[s, c - 1] if c else starts[s]
            for i in range(starts[s], starts[s] + active[s]):
                total = 0.0
                for c in range(bins):
                    total += chances[i, c] * left[c]
                stream, which_bin, which_label = uniforms(stream)
                bar, chosen = which_bin * total, 0
                for c in range(bins - 1):
                    bar -= chances[i, c] * left[c]
                    chosen += bar > 0.0
                inverse *= total / chances[i, chosen]
                if inverse > 1e200:
                    log_ratio[p], inverse = log_ratio[p] + math.log(inverse), 1.0
                taken = first[chosen] + int(which_label * left[chosen])
                left[chosen] -= 1.0
                last = first[chosen] + int(left[chosen])
                label = pool[taken]
                pool[taken], pool[last], matched[p, order[i]] = pool[last], label, label
                for block in range(labels.shape[1]):
                    factor, row = labels[label_group[label], block], row_group[order[i]]
                    if factor != 0.0:
                        for j in range(k):
                            blocks[p, block, j] += factor * rows[row, j]
            i = starts[s] + active[s]
            for c in range(bins):
                for taken in range(first[c], first[c] + int(left[c])):
                    matched[p, order[i]] = pool[taken]
                    i += 1
        log_ratio[p] += math.log(inverse)
