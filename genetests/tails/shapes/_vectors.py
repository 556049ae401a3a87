"""Vector arithmetic for compiled loops, without a call to BLAS or a temporary array."""

import math

from genetests._utils import Floats, inner, inner_vectorized


@inner_vectorized
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for j in range(a.size):
        total += a[j] * b[j]
    return total


@inner
def norm(vector: Floats) -> float:
    """The Euclidean length, without squaring anything that could underflow."""
    largest, total = 0.0, 0.0
    for value in vector:
        largest = max(largest, abs(value))
    if largest == 0.0:
        return 0.0
    for value in vector:
        total += (value / largest) ** 2
    return largest * math.sqrt(total)


@inner
def add_multiple(target: Floats, factor: float, source: Floats) -> None:
    for j in range(target.size):
        target[j] += factor * source[j]


@inner
def rescale(vector: Floats, factor: float) -> None:
    for j in range(vector.size):
        vector[j] *= factor
