"""Normal draws in bulk, by the ziggurat of Marsaglia and Tsang (2000).

NumPy's are the same method, but five times slower: a call for the bits, and a branch on the sign.
"""

import math

import numpy as np

from genetests._utils import Floats, Rng, inner, next_bits

_LAYERS = 256
_BASE = 3.6541528853610088  # where the tail begins, for 256 layers of equal area


def _layer_widths() -> Floats:
    """From the bottom up, under exp(−x²/2). The bottom one stands for the tail as well."""
    height = math.exp(-0.5 * _BASE**2)
    area = _BASE * height + math.sqrt(0.5 * math.pi) * math.erfc(_BASE * math.sqrt(0.5))
    widths = [area / height, _BASE]
    while len(widths) < _LAYERS:
        height += area / widths[-1]
        widths.append(math.sqrt(-2.0 * math.log(height)))
    return np.array([*widths, 0.0])


_WIDTHS = _layer_widths()
_HEIGHTS = np.exp(-0.5 * _WIDTHS**2)


@inner
def fill_with_normals(values: Floats, stream: np.uint64, rng: Rng) -> np.uint64:
    """Returns the next state of `stream`. The one draw in 70 that needs more bits asks `rng`."""
    i = 0
    while i < values.size:
        stream, bits = next_bits(stream)
        layer = bits & np.uint64(_LAYERS - 1)
        x = (np.int64(bits) >> 11) * 2.0**-52 * _WIDTHS[layer]
        if abs(x) >= _WIDTHS[layer + np.uint64(1)]:
            x = _at_the_edge(x, np.int64(layer), rng)
            if math.isnan(x):
                continue
        values[np.uint64(i)] = x
        i += 1
    return stream


@inner
def _at_the_edge(x: float, layer: np.int64, rng: Rng) -> float:
    """NaN if the point lies above the density."""
    if layer:
        height = _HEIGHTS[layer] + rng.random() * (_HEIGHTS[layer + 1] - _HEIGHTS[layer])
        return x if height < math.exp(-0.5 * x * x) else math.nan
    while True:
        excess = rng.standard_exponential() / _BASE
        if 2.0 * rng.standard_exponential() > excess * excess:
            return math.copysign(_BASE + excess, x)
