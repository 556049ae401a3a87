"""SplitMix64 (Steele, Lea and Flood 2014), for loops in which a call to NumPy would be the cost."""

import numpy as np

from ._typing import Rng
from .compiling import inner


@inner
def new_stream(rng: Rng) -> np.uint64:
    return np.uint64(rng.random() * 2.0**53)


@inner
def skipped(stream: np.uint64, steps: int) -> np.uint64:
    """The stream after so many calls of `next_bits`."""
    return stream + np.uint64(steps) * np.uint64(0x9E3779B97F4A7C15)


@inner
def next_bits(stream: np.uint64) -> tuple[np.uint64, np.uint64]:
    """The next state, and 64 random bits."""
    stream += np.uint64(0x9E3779B97F4A7C15)
    bits = (stream ^ (stream >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return stream, bits ^ (bits >> np.uint64(31))


@inner
def uniforms(stream: np.uint64) -> tuple[np.uint64, float, float]:
    """The next state, and two uniforms of 32 bits."""
    stream, bits = next_bits(stream)
    high, low = np.int64(bits >> np.uint64(32)), np.int64(bits & np.uint64(0xFFFFFFFF))
    return stream, (high + 0.5) * 2.0**-32, (low + 0.5) * 2.0**-32
