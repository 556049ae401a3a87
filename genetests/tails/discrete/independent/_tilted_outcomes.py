"""The proposal for the outcomes of units: tilted chances, and bursts of cases in rare features.

A tilt serves the feature that drives the event. Often a second or third one helps, and such
combinations are too many to have a tilt each. So two-point units are put in blocks, one for each
rare feature, and now and then r random members of a block are forced to be cases. As in Karp and
Luby's estimator of a union, this multiplies the probability of an outcome by

    Π over blocks of [π₀ + Σᵣ πᵣ·eᵣ(1/chance of each case in the block) / C(block's size, r)],

where πᵣ is the probability of a burst of r and eᵣ is the elementary symmetric polynomial.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import comb

from genetests._utils import (
    Array,
    Bools,
    Floats,
    Ints,
    Rng,
    jit,
    jit_vectorized,
    new_stream,
    uniforms,
)
from .._event import ScoreEvent
from .._work import at_once, spend
from ._units import Lottery, Units, Ways, draw_cases, lottery_of, weigh

_LARGEST_BURST = 20
_BURSTS_PER_DRAW = 0.7
_GRID = 400
_WEIGHING_WORK = 50.0  # for each way


class CarrierBlocks(NamedTuple):
    of_unit: Ints  # −1 for a unit in no block
    members: Ints  # block by block
    starts: Ints
    chance: Floats  # blocks × r: of r cases under the null
    gain: Floats  # blocks × r: s² of r cases
    ways: Floats  # blocks × r

    @classmethod
    def of(cls, units: Units, event: ScoreEvent) -> "CarrierBlocks":
        sizes = np.bincount(units.feature + 1, minlength=1 + event.linear.size)[1:]
        is_block = (sizes > 0) & (np.count_nonzero(sizes) > 1)
        of_unit = np.append(np.where(is_block, np.cumsum(is_block) - 1, -1), -1)[units.feature]
        sizes, members = sizes[is_block, None], np.flatnonzero(of_unit >= 0)
        members = members[np.argsort(of_unit[members], kind="stable")]
        starts = np.append(0, np.cumsum(sizes))
        only = units.ways.starts[members]
        steps = units.rows[units.ways.row[only]] * units.ways.size[only, None]
        step = event.gauge(np.add.reduceat(steps, starts[:-1]) / sizes)[:, None]
        mean = np.bincount(of_unit[members], units.chances[only])[:, None] / sizes

        r = np.arange(_LARGEST_BURST + 1)
        ways = comb(sizes, r)
        chance = ways * mean**r * (1.0 - mean) ** np.maximum(sizes - r, 0)
        chance[(r - 1) * step >= 1.0] = 0.0  # more than the event needs
        return cls(of_unit, members, starts, chance, (r * step) ** 2, np.maximum(ways, 1.0))

    def helping(self, theta: float) -> Floats:
        """π beside a tilt: a burst's chance under the tilt exp(θs²/2), flattened."""
        lift = np.exp(np.minimum(0.5 * theta * self.gain, 700.0))
        bursts = np.sqrt(np.minimum(self.chance * lift, 1.0))
        bursts[:, :2] = 0.0
        return _completed(bursts * _BURSTS_PER_DRAW / max(bursts.sum(), 1.0), 0.25)

    def alone(self) -> Floats:
        """π without a tilt: the chance of r cases given the event, if s² adds up over blocks."""
        steps = np.minimum(np.rint(self.gain * _GRID), _GRID).astype(np.int64)
        law = np.ones(1)
        for step, chance in zip(steps, self.chance, strict=True):
            law = np.convolve(law, np.bincount(step, chance, minlength=_GRID + 1))
            law = np.append(law[:_GRID], law[_GRID:].sum()) / max(law.sum(), 1e-300)
        tail = np.maximum(np.cumsum(law[::-1]), 1e-300)
        given_event = self.chance * (tail[steps] / tail[0])
        given_event /= np.maximum(given_event.sum(axis=1, keepdims=True), 1e-300)
        bursts = np.maximum(given_event - self.chance, 0.0)
        bursts[:, 0] = 0.0
        return _completed(bursts, 0.98)


def _completed(bursts: Floats, most: float) -> Floats:
    bursts /= np.maximum(bursts.sum(axis=1, keepdims=True) / most, 1.0)
    bursts[:, 0] = 1.0 - bursts.sum(axis=1)
    return bursts


class Proposals:
    """The tilts of one event."""

    def __init__(self, units: Units, event: ScoreEvent) -> None:
        self._units, self._blocks = units, CarrierBlocks.of(units, event)

    def statistics(self, scores: Floats, chain: Ints, cases: Ints) -> Floats:
        """Of chains with these scores, from a list of their cases' ways."""
        count, width = len(scores), len(self._blocks.starts)
        diagonal = np.bincount(chain, self._units.squares[cases], minlength=count)
        cells = chain * width + self._blocks.of_unit[self._units.ways.unit[cases]] + 1
        by_block = np.bincount(cells, minlength=count * width).reshape(count, width)
        return np.column_stack([scores, diagonal, by_block.sum(axis=1), by_block[:, 1:]])

    def tilted(self, direction: Floats, target: Floats) -> "TiltedOutcomes":
        return TiltedOutcomes(self._units, self._blocks, direction, target)

    def untilted(self) -> "TiltedOutcomes | None":
        if not self._blocks.members.size:
            return None
        return TiltedOutcomes(self._units, self._blocks, np.zeros(self._units.offset.size), None)


class TiltedOutcomes:
    """The log odds of a way whose step is s rise by θ·d·s + η‖s‖².

    The statistics are u and D = Σ over cases of ‖s‖², the diagonal of ‖u‖², which is what grows
    when many rare features each add a little. Then comes the number of cases, and for a chain that
    in each block.
    """

    def __init__(
        self, units: Units, blocks: CarrierBlocks, direction: Floats, target: Floats | None
    ) -> None:
        """Without a target nothing is tilted, and bursts do all the work."""
        self._units, self._blocks, self._pull = units, blocks, units.pooled @ direction
        self._along = units.rows @ direction
        centre = np.array([-(direction @ units.offset), 0.0])
        normal = np.array([self._pull @ self._pull, 0.0])
        if target is None:
            self._tilt, self._bursts = np.zeros(2), blocks.alone()
        else:
            goal = np.array([direction @ target[: direction.size], target[direction.size]]) + centre
            self._tilt = _fit(self._features(), units.ways, normal, goal)
            self._bursts = blocks.helping(self._tilt[0])

        self.coefficients = np.append(self._tilt[0] * direction, [self._tilt[1], 0.0])
        hazards = weigh(units.ways, self._tilt @ self._features())[0]
        log_moments = hazards.sum() - units.log_total
        self.log_normalizer = log_moments + 0.5 * normal @ self._tilt**2 - self._tilt @ centre
        sums = np.bincount(blocks.of_unit[blocks.members], -np.expm1(-hazards[blocks.members]))
        self._mean_chances = np.maximum(sums / np.diff(blocks.starts), 1e-12)

    def _features(self) -> Floats:
        """Made anew each time: a mixture has many tilts, and each would hold a copy."""
        ways = self._units.ways
        return np.array([self._along[ways.row] * ways.size, self._units.squares])

    def draw(self, count: int, rng: Rng) -> tuple[Floats, Floats, Bools]:
        units, blocks = self._units, self._blocks
        spend(_WEIGHING_WORK * units.ways.unit.size)
        hazards, chances = weigh(units.ways, self._tilt @ self._features())
        normal = self._tilt[0] * self._pull + rng.standard_normal((count, len(units.pooled)))
        statistics, log_excess = np.zeros((count, units.offset.size + 2)), np.zeros(count)
        statistics[:, :-2] = units.offset + normal @ units.pooled
        tilted = units.ways, hazards, lottery_of(units.ways, hazards, chances)
        work = 5.0 * len(self._bursts) + (5.0 + chances.sum()) * (40.0 + units.offset.size / 2)
        for first in range(0, count, batch := at_once(work)):
            results = statistics[first : first + batch], log_excess[first : first + batch]
            spend(len(results[1]) * work)
            _draw(units.rows, units.squares, *tilted, blocks, self._bursts, *results, rng)
        log_ratio = self.log_normalizer - statistics @ self.coefficients - log_excess
        log_ratio += units.log_weights(statistics[:, -1])
        return statistics, log_ratio, np.isinf(log_excess)

    def log_excess(self, statistics: Floats) -> Floats:
        """As if the members of a block had equal chances."""
        cases = statistics[:, self.coefficients.size :].astype(np.int64)
        r = np.arange(_LARGEST_BURST + 1)
        terms = self._bursts / self._blocks.ways / self._mean_chances[:, None] ** r
        by_cases = np.log(terms @ comb(np.arange(cases.max(initial=0) + 1), r[:, None]))
        log_weights = self._units.log_weights(statistics[:, self.coefficients.size - 1])
        return by_cases[np.arange(len(terms)), cases].sum(axis=1) - log_weights


def _fit(features: Floats, ways: Ways, normal: Floats, goal: Floats) -> Floats:
    """Newton's method for the tilt under which the features' sums have the mean `goal`."""
    step: Array = np.zeros(2)
    tilt, reach, least = np.zeros(2), 2.0, np.inf
    for _ in range(100):
        spend(_WEIGHING_WORK * ways.unit.size)
        shifts = (tilt + step) @ features
        hazards, chances = weigh(ways, shifts)
        loss = float(hazards.sum() + (0.5 * normal * (tilt + step) - goal) @ (tilt + step))
        if loss > least:  # it went past where the rarest ways take over
            step /= 3.0
            continue
        tilt, reach, least = tilt + step, 2.0 + 0.5 * np.abs(shifts).max(), loss
        mean, hessian = _moments(features, ways, chances)
        gap, hessian = goal - mean - normal * tilt, hessian + np.diag(normal)
        # The two features may be the same but for scale.
        step = np.linalg.solve(hessian + np.diag(1e-3 * hessian.diagonal() + 1e-150), gap)
        # Draws that all lie at an extreme have no finite fit, but soon come near enough.
        if step @ gap < 0.1:
            break
        step /= max(1.0, np.abs(step @ features).max() / reach)
    return tilt


@jit
def _moments(features: Floats, ways: Ways, chances: Floats) -> tuple[Floats, Floats]:
    """The mean and covariance of the two sums. A way adds its own, less the mean of its seat."""
    starts, seat = ways.starts, ways.seat
    means, total, covariance = np.zeros((starts.size - 1, 2)), np.zeros(2), np.zeros((2, 2))
    for unit in range(len(means) - 1, -1, -1):
        x = y = xx = xy = yy = 0.0
        for way in range(starts[unit], starts[unit + 1]):
            a, b = features[0, way] - means[seat[way], 0], features[1, way] - means[seat[way], 1]
            chance = chances[way]
            x, y = x + chance * a, y + chance * b
            xx, xy, yy = xx + chance * a * a, xy + chance * a * b, yy + chance * b * b
        means[unit, 0], means[unit, 1], total[0], total[1] = x, y, total[0] + x, total[1] + y
        covariance[0, 0] += max(xx - x * x, 0.0)
        covariance[1, 1] += max(yy - y * y, 0.0)
        covariance[0, 1] = covariance[1, 0] = covariance[0, 1] + xy - x * y
    return total, covariance


@jit_vectorized
def _draw(
    rows: Floats,
    squares: Floats,
    outcomes: Ways,
    hazards: Floats,
    lottery: Lottery,
    blocks: CarrierBlocks,
    bursts: Floats,
    statistics: Floats,
    log_excess: Floats,
    rng: Rng,
) -> None:
    block_of, starts, ways = blocks.of_unit, blocks.starts, blocks.ways
    n, k, stream, pool = hazards.size, rows.shape[1], new_stream(rng), blocks.members.copy()
    cases, taken_in = np.empty(n, np.int64), np.full(n, -1)
    symmetric, counts = np.zeros(bursts.shape), np.zeros(len(bursts), np.int64)
    log_quiet = 0.0
    for b in range(len(bursts)):
        log_quiet += np.log(bursts[b, 0])
    for p in range(len(statistics)):
        found = 0
        for b in range(len(bursts)):
            stream, uniform, _ = uniforms(stream)
            r = 0
            while uniform > bursts[b, r] and r < bursts.shape[1] - 1:
                uniform, r = uniform - bursts[b, r], r + 1
            for slot in range(starts[b], min(starts[b] + r, starts[b + 1])):
                stream, uniform, _ = uniforms(stream)
                other = slot + int(uniform * (starts[b + 1] - slot))
                pool[slot], pool[other] = pool[other], pool[slot]
                cases[found], taken_in[pool[slot]], found = (
                    outcomes.starts[pool[slot]],
                    p,
                    found + 1,
                )
        found = draw_cases(outcomes, lottery, taken_in, p, cases, found, rng)
        if found < 0:
            log_excess[p] = np.inf
            continue

        for case in range(found):
            way, i = cases[case], outcomes.unit[cases[case]]
            b, row, size = block_of[i], outcomes.row[way], outcomes.size[way]
            for j in range(k):
                statistics[p, j] += size * rows[row, j]
            statistics[p, k] += squares[way]
            if b >= 0:
                counts[b], symmetric[b, 0] = min(counts[b] + 1, bursts.shape[1] - 1), 1.0
                inverse = -1.0 / np.expm1(-hazards[i])
                for r in range(counts[b], 0, -1):
                    symmetric[b, r] += inverse * symmetric[b, r - 1]
        statistics[p, k + 1], log_excess[p] = found, log_quiet
        for case in range(found):
            b, total = block_of[outcomes.unit[cases[case]]], 0.0
            if b >= 0:
                for r in range(1, counts[b] + 1):
                    total += symmetric[b, r] * bursts[b, r] / ways[b, r]
                    symmetric[b, r] = 0.0
                counts[b] = 0
            if total:
                log_excess[p] += np.log1p(total / bursts[b, 0])
