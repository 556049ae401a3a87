"""How few samples carry a set: what the choice of a null needs to know of it."""

import numpy as np

from genetests._utils import BySample, Floats, Ints, inner, jit_brief
from ._features import Columns

_TIED_SHARE = 0.75


def rests_on_few_samples(columns: Columns) -> bool:
    """Whether most of the set's variance is in features that have one value in most samples.

    The studentized ratio is then taken over the carriers alone, and nears its maximum whenever
    they share an outcome: a common accident that normal errors would all but rule out.
    """
    features = columns.features
    stored = features.data, features.indptr, features.n_samples, features.sd
    return _tied_share(*stored, columns.positions, columns.weights) > 0.5


def effective_carriers(z: BySample) -> float:
    """Σⱼ(Σᵢzᵢⱼ²)² / Σᵢⱼzᵢⱼ⁴ of the centered columns: about N, if each has N carriers."""
    if isinstance(z, np.ndarray):
        return _effective_carriers(z.T.ravel(), np.arange(z.shape[1] + 1) * len(z), len(z))
    return _effective_carriers(z.data, z.indptr.astype(np.int64), z.shape[0])


@jit_brief
def _effective_carriers(data: Floats, indptr: Ints, n: int) -> float:
    squared_seconds = fourths = 0.0
    for j in range(indptr.size - 1):
        values, mean = data[indptr[j] : indptr[j + 1]], 0.0
        for value in values:
            mean += value
        mean /= n
        second, fourths = (n - values.size) * mean**2, fourths + (n - values.size) * mean**4
        for value in values:
            second, fourths = second + (value - mean) ** 2, fourths + (value - mean) ** 4
        squared_seconds += second**2
    return squared_seconds / fourths if fourths > 0.0 else float(n)


@jit_brief
def _tied_share(
    data: Floats, indptr: Ints, n: int, sd: Floats, positions: Ints, weights: Floats
) -> float:
    tied, total = 0.0, 1e-300
    for j in range(positions.size):
        variance = (sd[positions[j]] * weights[j]) ** 2
        total += variance
        tied += variance * _is_tied(data[indptr[positions[j]] : indptr[positions[j] + 1]], n)
    return tied / total


@inner
def _is_tied(values: Floats, n: int) -> bool:
    """Of n values, of which those that are not stored are 0. By Boyer and Moore's vote."""
    candidate, lead = 0.0, n - values.size
    for value in values:
        if lead == 0:
            candidate = value
        lead += 1 if value == candidate else -1
    count = (n - values.size) * (candidate == 0.0)
    for value in values if lead >= (2.0 * _TIED_SHARE - 1.0) * n else values[:0]:
        count += value == candidate
    return count >= _TIED_SHARE * n
