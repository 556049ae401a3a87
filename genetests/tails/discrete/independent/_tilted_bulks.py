"""The bulk of each pool under a grid of tilts exp(τr). The tables serve all sets of a scan."""

import math
from typing import NamedTuple

import numpy as np

from genetests._utils import Array, Floats, jit
from ._laws import Law

_STEP, _STEPS, _KNEE = 0.03, 240, 0.02  # τ·SD = knee·sinh(step·i), for i up to ± steps
_LARGEST_EXPONENT = 500.0
_GUIDES = 256


class TiltedBulks(NamedTuple):
    """Pools × τ, and then points."""

    knee: float
    taus: Floats
    log_moments: Floats  # log E exp(τr)
    means: Floats
    variances: Floats
    below: Array  # the cumulative chances
    guide: Array  # the first point to try, for each of some equal parts of the chance
    values: Floats  # pools × points

    @classmethod
    def of(cls, bulks: list[Law], largest: float) -> "TiltedBulks":
        """`largest` bounds the size of any residual."""
        values, chances = np.zeros((2, len(bulks), max(law.values.size for law in bulks)))
        for i, law in enumerate(bulks):
            values[i, : law.values.size], chances[i, : law.values.size] = law.values, law.chances
        knee = _KNEE / math.sqrt(max((chances * values**2).sum(axis=1).max(), 1e-6 * largest**2))
        taus = knee * np.sinh(_STEP * np.arange(-_STEPS, _STEPS + 1))
        taus = taus.clip(-_LARGEST_EXPONENT / largest, _LARGEST_EXPONENT / largest)
        tilted = chances[:, None] * np.exp(taus[:, None] * values[:, None])
        moments = tilted.sum(axis=2)
        tilted /= moments[:, :, None]
        means, squares = ((tilted @ values[:, :, None] ** power)[:, :, 0] for power in (1, 2))
        spread, below = np.maximum(squares - means**2, 0.0), tilted.cumsum(axis=2)
        below[:, :, -1] = 1.0
        return cls(knee, taus, np.log(moments), means, spread, below, _guides(below), values)

    def places(self, taus: Floats) -> Array:
        """Of the nearest τ on the grid."""
        x = (taus / self.knee).astype(np.float32)
        steps = np.log(np.abs(x) + np.sqrt(x * x + 1.0)) / _STEP  # arsinh, but vectorized
        return np.rint(np.copysign(np.minimum(steps, _STEPS), x) + _STEPS).astype(np.uint16)


@jit
def _guides(below: Floats) -> Array:
    guide = np.empty((*below.shape[:2], _GUIDES), np.int16)
    for law in np.ndindex(below.shape[:2]):
        point, own = 0, below[law]
        for part in range(_GUIDES):
            while own[point] < part / _GUIDES:
                point += 1
            guide[law][part] = point
    return guide
