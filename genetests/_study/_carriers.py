"""How few samples carry a set: what the choice of a null needs to know of it."""

import numpy as np

from genetests._utils import BySample, Floats, jit
from ._features import Columns

_TIED_SHARE = 0.75


def rests_on_few_samples(columns: Columns) -> bool:
    """Whether most of the set's variance is in features that have one value in most samples.

    The studentized ratio is then taken over the carriers alone, and nears its maximum whenever
    they share an outcome: a common accident that normal errors would all but rule out.
    """
    variances = (columns.features.sd[columns.positions] * columns.weights) ** 2
    is_tied = _majority_shares(columns.dense()) >= _TIED_SHARE
    return bool(variances[is_tied].sum() > 0.5 * variances.sum())


def effective_carriers(z: BySample) -> float:
    """Σⱼ(Σᵢzᵢⱼ²)² / Σᵢⱼzᵢⱼ⁴ of the centered columns: about N, if each has N carriers."""
    n, squares = z.shape[0], z * z
    m, s2, s3, s4 = (a.sum(axis=0) for a in (z / n, squares, squares * z, squares * squares))
    second, fourth = s2 - n * m**2, s4 - 4.0 * m * s3 + 6.0 * m**2 * s2 - 3.0 * n * m**4
    return float(second @ second / fourth.sum()) if fourth.sum() > 0.0 else float(n)


@jit
def _majority_shares(rows: Floats) -> Floats:
    """The share of each row's commonest value, wherever that is over a half (Boyer–Moore)."""
    shares = np.zeros(rows.shape[0])
    for j in range(rows.shape[0]):
        candidate, lead = 0.0, 0
        for value in rows[j]:
            if lead == 0:
                candidate = value
            lead += 1 if value == candidate else -1
        for value in rows[j]:
            shares[j] += value == candidate
        shares[j] /= rows.shape[1]
    return shares
