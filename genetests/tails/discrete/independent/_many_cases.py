"""The Bernoulli null in a study with many cases, where only the carriers' outcomes are drawn.

The score is u = S − A'B'r for S = Z'r. B'r adds up all the cases, so given S it is normal. With
G = Var S and the information I = G − A'A, then u = I·G⁻¹·S + N(0, I − I·G⁻¹·I).
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from genetests._utils import Array, Floats, Ints, Rng, eigh, jit, new_stream, uniforms
from ..._estimate import TailEstimate, make_estimate
from ...exact import log_two_point_tails
from .._base import ScoreConstraint
from .._cumulants import Cumulants, observed_event
from .._event import ScoreEvent, quadratic_event
from ._binary import POOLING_ERROR, BinaryOutcomes, worst_shift
from ._constraint import INTEGRAL_WORK, BernoulliConstraint
from ._laws import pair_up

_CASES_PER_COVARIATE = 20
_FEW_PATTERNS = 4
_ERROR_OF_DRAWS = 0.1  # in the worst direction; a screen by draws has a standard error of 0.14


class _LinkedCarriers(NamedTuple):
    """Each entry of Z is linked to the one before it of the same carrier."""

    means: Floats
    latest: Ints  # each carrier's last entry
    before: Ints
    owners: Ints
    values: Floats
    gram: Floats  # G
    sums: Floats  # of zμ, zv, z³κ₃ and z, and the largest |z|; × features


class _Recipe(NamedTuple):
    """A Poisson number of hits fall on carriers, and one who gets any is a case."""

    hazard: float
    cutoff: Floats  # as in `AliasTables`
    alias: Ints
    slopes: Floats  # G⁻¹·I
    root: Floats  # of the normal part's covariance


class ManyCasesConstraint(ScoreConstraint):
    """The event of `BernoulliConstraint`, which is built only for a row that needs its tail."""

    def __init__(
        self,
        outcomes: BinaryOutcomes,
        z: sparse.csc_array,
        u: Floats,
        information: Floats,
        rho: Floats,
    ) -> None:
        """Ask `is_sound` before any other use."""
        self._outcomes, self._z, self._u, self._rho = outcomes, z, u, rho
        self._information = information = np.array(information, order="C")  # of one type
        stored = z.data, z.indices.astype(np.int32, copy=False), z.indptr.astype(np.int64)
        parts, first, others = _gather(
            *stored, outcomes.mean, u, information, outcomes.total_variance
        )
        self._carriers = _LinkedCarriers(*parts)
        tolerated = POOLING_ERROR if u.size == 1 else _ERROR_OF_DRAWS
        self.is_sound = outcomes.skew_bound(first, others) <= 6.0 * tolerated

    @staticmethod
    def suits(outcomes: BinaryOutcomes) -> bool:
        """The first covariate must be the intercept. A few kinds of samples may be enumerated."""
        has_many = outcomes.total_variance >= _CASES_PER_COVARIATE * len(outcomes.basis.mixing)
        return has_many and not outcomes.patterns(_FEW_PATTERNS)

    def _screen(self, rng: Rng, smallest: float) -> TailEstimate | None:
        if self._u.size == 1:
            carriers, variance = self._carriers, self._information.item()
            slope = variance / carriers.gram.item()
            steps, sd = slope * carriers.values, math.sqrt(max(variance * (1.0 - slope), 0.0))
            log_p = log_two_point_tails(
                steps, carriers.means, sd, abs(self._u.item()), INTEGRAL_WORK
            )
            if log_p > math.log(smallest):
                return make_estimate(log_p, 0.0, "exact")
            if not math.isnan(log_p):  # so far out, each carrier's own covariates count
                return self._whole()._screen(rng, smallest)
        return super()._screen(rng, smallest)

    @cached_property
    def _event(self) -> ScoreEvent:  # type: ignore[override]
        u, rho, linear = self._u, self._rho, np.ones(self._u.size)
        if rho.size == 1:
            value = (1.0 - rho) * (u @ u) + rho * u.sum() ** 2
            return quadratic_event(rho, value, linear, math.sqrt(self._information.trace()))
        _, _, third, reach, _ = self._carriers.sums
        cumulants = Cumulants.of_features(self._information, third, reach, np.diff(self._z.indptr))
        return observed_event(cumulants, u, rho, linear)

    @cached_property
    def _recipe(self) -> _Recipe:
        hazards = -np.log1p(-np.minimum(self._carriers.means, 1.0 - 1e-14))
        tables = pair_up(hazards / (total := hazards.sum()), np.array([0, hazards.size]))
        information = self._information
        slopes = _power(self._carriers.gram, -1.0) @ information
        return _Recipe(total, *tables, slopes, _power(information - information @ slopes, 0.5))

    @property
    def _draw_work(self) -> float:
        return 20.0 + 10.0 * self._carriers.means.sum() + 8.0 * self._u.size

    @property
    def _log_floor(self) -> float:
        return self._outcomes.log_observed

    def _draw_scores(self, count: int, rng: Rng) -> Floats:
        own, normal = _draw(self._carriers, self._recipe, count, rng)
        return own @ self._recipe.slopes + normal @ self._recipe.root

    def _sample_tail(self, rng: Rng, rtol: float) -> TailEstimate:
        return self._whole()._sample_tail(rng, rtol)

    def _whole(self) -> BernoulliConstraint:
        return BernoulliConstraint(self._outcomes, self._z, self._rho)


@jit
def _gather(
    data: Floats,
    indices: Array,
    indptr: Ints,
    mean: Floats,
    u: Floats,
    information: Floats,
    total_variance: float,
) -> tuple[tuple[Floats, Ints, Ints, Ints, Floats, Floats, Floats], float, float]:
    """The fields of `_LinkedCarriers`; and the worst At, on the intercept and beside it."""
    k, size, count, chance, carried = indptr.size - 1, data.size, 0, 0.0, 0.0
    number_of = np.zeros(mean.size if k > 1 else 0, np.int32)  # carriers count from 1
    means, latest = np.empty(size), np.empty(size, np.int64)
    before, owners = np.empty(size, np.int64), np.empty(size, np.int64)
    gram, sums = np.zeros((k, k)), np.zeros((5, k))
    for j in range(k):
        for entry in range(indptr[j], indptr[j + 1]):
            z, mu = data[entry], mean[indices[entry]]
            variance, carrier = mu * (1.0 - mu), number_of[indices[entry]] - 1 if k > 1 else -1
            if carrier < 0:
                carrier, means[count], latest[count], count = count, mu, -1, count + 1
                chance, carried = chance + 0.5 - abs(mu - 0.5), carried + variance
                if k > 1:
                    number_of[indices[entry]] = count
            before[entry], owners[entry], latest[carrier], other = latest[carrier], j, entry, entry
            while other >= 0:
                gram[j, owners[other]] += variance * z * data[other]
                gram[owners[other], j], other = gram[j, owners[other]], before[other]
            sums[0, j] += z * mu
            sums[1, j] += z * variance
            sums[2, j] += z**3 * variance * (1.0 - 2.0 * mu)
            sums[3, j] += abs(z)
            sums[4, j] = max(sums[4, j], abs(z))
    spread = left = first = square = largest = 0.0
    for j in range(k):
        own = np.sign(sums[1, j]) / max(sums[4, j], 1e-300)
        first, square, largest = (
            first + own * sums[1, j],
            square + u[j] ** 2,
            max(largest, gram[j, j]),
        )
        for other in range(k):
            product = own * np.sign(sums[1, other]) / max(sums[4, other], 1e-300)
            spread, left = spread + product * gram[j, other], left + product * information[j, other]
    shift = worst_shift(square / largest / spread, chance / count, carried / total_variance)
    others = math.sqrt(max(spread - left - first**2 / total_variance, 0.0))
    carriers = means[:count], latest[:count], before, owners, data, gram, sums
    return carriers, shift * first / math.sqrt(total_variance), shift * others


def _power(matrix: Floats, exponent: float) -> Floats:
    """On the eigenvalues that are positive beyond rounding."""
    values, axes = eigh(matrix)
    first = values.searchsorted(1e-12 * max(values[-1], 1e-288), "right")
    return (axes[:, first:] * values[first:] ** exponent) @ axes[:, first:].T


@jit
def _draw(
    carriers: _LinkedCarriers, recipe: _Recipe, count: int, rng: Rng
) -> tuple[Floats, Floats]:
    """S, and the standard normal values that go with it."""
    _, latest, before, owners, values, _, sums = carriers
    hazard, cutoff, alias, _, root = recipe
    own, normal = np.empty((count, len(root))), np.empty((count, len(root)))
    stream, last_hit = new_stream(rng), np.full(latest.size, -1, np.int32)
    for draw in range(count):
        for j in range(len(root)):
            own[draw, j], normal[draw, j] = -sums[0, j], rng.standard_normal()
        for _ in range(rng.poisson(hazard)):
            stream, first, second = uniforms(stream)
            point = np.uint64(first * latest.size)
            jump = (second >= cutoff[point]) * (alias[point] - np.int64(point))  # without a branch
            case = np.uint64(np.int64(point) + jump)
            entry, last_hit[case] = -1 if last_hit[case] == draw else latest[case], draw
            while entry >= 0:
                own[draw, np.uint64(owners[entry])] += values[entry]
                entry = before[entry]
    return own, normal
