"""A score made of independent binary units, and draws whose cost follows the cases."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from genetests._utils import Array, Floats, Ints, Rng, inner, jit_vectorized
from .._cumulants import Cumulants

_RARE = 0.1  # the share of samples that carry a feature


@dataclass(frozen=True)
class Units:
    """u = offset + Σ xᵢ·rowsᵢ + Σ ξⱼ·pooledⱼ; xᵢ ~ Bernoulli(chancesᵢ ≤ ½) and ξⱼ ~ N(0, 1)."""

    rows: Floats
    chances: Floats
    pooled: Floats
    feature: Ints  # a rare feature that each unit carries, or −1
    offset: Floats

    def log_weights(self, n_cases: Floats) -> Floats | float:
        """log(null / independent units), for a null that also has a say in the number of cases."""
        return 0.0

    @property
    def squares(self) -> Floats:
        return self.cumulants.squares[: self.chances.size]

    @cached_property
    def log_odds(self) -> Floats:
        return np.log(self.chances / (1.0 - self.chances))

    @cached_property
    def hazard(self) -> Floats:
        """−log P(no case up to and including each unit)."""
        return np.cumsum(-np.log1p(-self.chances))

    @cached_property
    def cumulants(self) -> Cumulants:
        """Its rows are the units' and then the pooled ones."""
        variance, normal = self.chances * (1.0 - self.chances), np.ones(len(self.pooled))
        return Cumulants(
            np.vstack([self.rows, self.pooled]) if normal.size else self.rows,
            np.append(variance, normal),
            np.append(variance * (1.0 - 2.0 * self.chances), 0.0 * normal),
            np.append(1.0 - self.chances, 0.0 * normal),
        )

    def draw(self, states: Array, room: int, rng: Rng) -> tuple[Floats, Floats]:
        """u and ξ under the null. Unless `states` has no columns, it is filled as `Flips` says."""
        normal = rng.standard_normal((len(states), len(self.pooled)))
        scores = self.offset + normal @ self.pooled
        _draw(self.rows, self.hazard, room, states, scores, rng)
        return scores, normal


def rare_features(raw: Floats, n_samples: int) -> Ints:
    """For each row, the rare feature of which it has most, or −1."""
    rare = np.abs(raw) * (np.count_nonzero(raw, axis=0) < _RARE * n_samples)
    return np.where(rare.any(axis=1), rare.argmax(axis=1), -1)


@inner
def guide_table(hazard: Floats) -> Ints:
    """The first unit that reaches each of n equal parts of the cumulative hazard."""
    n, i = hazard.size, 0
    guide, scale = np.empty(n + 1, np.int64), n / hazard[-1]
    for part in range(n + 1):
        while i < n - 1 and hazard[i] * scale < part - 1e-6:
            i += 1
        guide[part] = i
    return guide


@inner
def next_case(hazard: Floats, guide: Ints, reached: float) -> int:
    """The unit in which the cumulative hazard passes `reached`, or n."""
    n = hazard.size
    if reached >= hazard[n - 1]:
        return n
    i = guide[int(reached * (n / hazard[n - 1]))]
    while hazard[i] <= reached:
        i += 1
    return i


@jit_vectorized
def _draw(rows: Floats, hazard: Floats, room: int, states: Array, scores: Floats, rng: Rng) -> None:
    """Leap from case to case, so that a control costs nothing."""
    guide = guide_table(hazard)
    for p in range(len(scores)):
        i = next_case(hazard, guide, rng.standard_exponential())
        while i < hazard.size:
            for j in range(rows.shape[1]):
                scores[p, j] += rows[i, j]
            if states.shape[1]:
                states[p, 0] += 1
                states[p, states[p, 0]] = i
                states[p, 1 + room + (i >> 5)] ^= 1 << (i & 31)
            i = next_case(hazard, guide, hazard[i] + rng.standard_exponential())
