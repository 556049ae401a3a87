"""How few samples carry a set: what the choice of a null needs to know of it."""

import numpy as np

from genetests._utils import BySample, Floats, Ints, jit, jit_brief
from ._features import Columns

_TIED_SHARE = 0.75


def rests_on_few_samples(columns: Columns) -> bool:
    """Whether most of the set's variance is in features that have one value in most samples.

    The studentized ratio is then taken over the carriers alone, and nears its maximum whenever
    they share an outcome: a common accident that normal errors would all but rule out.
    """
    features = columns.features
    are_tied = features.derived(
        _are_tied, lambda: _are_tied(features.data, features.indptr, features.n_samples)
    )
    variances = (features.sd[columns.positions] * columns.weights) ** 2
    return bool(variances @ (are_tied[columns.positions] - 0.5) > 0.0)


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


@jit
def _are_tied(data: Floats, indptr: Ints, n: int) -> Floats:
    """1 for a feature that has one value in most samples. By Boyer and Moore's vote."""
    result = np.empty(indptr.size - 1)
    for j in range(result.size):
        n_zeros = n - (indptr[j + 1] - indptr[j])
        candidate, lead = 0.0, n_zeros
        for entry in range(indptr[j], indptr[j + 1]):
            candidate = candidate if lead else data[entry]
            lead += 1 if data[entry] == candidate else -1
        count = n_zeros * (candidate == 0.0)
        for entry in range(indptr[j], indptr[j + 1]):
            count += data[entry] == candidate
        result[j] = count >= _TIED_SHARE * n
    return result
