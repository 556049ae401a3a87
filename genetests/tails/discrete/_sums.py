"""How far into its tail a sum is, judged by its variance, skew and largest value."""

import math
from typing import NamedTuple

import numpy as np

from genetests._utils import Floats, inner, jit


class Sums(NamedTuple):
    variance: Floats
    third: Floats
    reach: Floats  # the largest value

    def root(self, distance: Floats) -> Floats:
        """The `binomial_root` of each."""
        return _roots(self.variance, self.third, self.reach, distance)


@inner
def binomial_root(variance: float, third: float, reach: float, distance: float) -> float:
    """The normal score of `distance` for a binomial variable with these three properties.

    Past its reach the rate grows as the square, as if more such variables shared the way.
    """
    spread = math.sqrt(max(variance, 1e-60 * distance**2 + 1e-150))
    down = min(max(spread / max(reach, 1e-300), 1e-5), 1e5)
    up = max(third / spread / spread**2 + down, 1e-5)
    # In SDs, each of 1/(up·down) terms is `up` with probability p, and otherwise −`down`.
    p, wanted = down / (up + down), distance / spread
    reached = min(wanted, 1.0 / down)
    x = min(p + reached * up * down / (up + down), 1.0)
    divergence = _relative_entropy(x, p) + _relative_entropy(1.0 - x, 1.0 - p)
    return math.sqrt(2.0 * max(divergence, 0.0) / (up * down)) * wanted / reached


@inner
def _relative_entropy(x: float, y: float) -> float:
    """x·log(x/y)."""
    if x == 0.0:
        return 0.0
    return x * (math.log1p((x - y) / y) if 0.5 < x / y < 2.0 else math.log(x / y))


@jit
def _roots(variance: Floats, third: Floats, reach: Floats, distance: Floats) -> Floats:
    roots = np.empty(distance.size)
    for i in range(roots.size):
        roots[i] = binomial_root(variance[i], third[i], reach[i], distance[i])
    return roots
