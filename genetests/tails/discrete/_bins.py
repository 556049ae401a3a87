"""Labels in bins of like ones, which a tilted proposal does not tell apart."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from genetests._utils import Bools, Floats, Ints

_MOST_BINS = 24


class Bins(NamedTuple):
    """Arrays are by stratum and bin; a stratum's unused bins are empty."""

    means: Floats
    sizes: Ints
    labels: Ints  # positions, sorted by stratum and bin

    @classmethod
    def of(cls, values: Floats, starts: Ints, lost_share: float = 1e-3) -> "Bins":
        """`lost_share` of a stratum's sum of squares may be left within its bins."""
        strata = [_bisect(values, np.arange(*limits), lost_share) for limits in pairwise(starts)]
        sizes = np.zeros((len(strata), max(map(len, strata))), np.int64)
        means = np.zeros((*sizes.shape, values.shape[1]))
        for s, bins in enumerate(strata):
            for c, members in enumerate(bins):
                sizes[s, c], means[s, c] = members.size, values[members].mean(axis=0)
        return cls(means, sizes, np.concatenate([members for bins in strata for members in bins]))


def _bisect(values: Floats, members: Ints, lost_share: float) -> list[Ints]:
    """Cut the bin with the largest sum of squares at its mean, until the bins are tight."""

    def measured(members: Ints) -> tuple[float, Ints, Bools]:
        deviations = values[members] - values[members].mean(axis=0)
        squares = (deviations**2).sum(axis=0)
        above = deviations[:, squares.argmax()] > 0.0
        return (squares.sum() if 0 < above.sum() < above.size else 0.0), members, above

    bins = [measured(members)]
    tight = lost_share * bins[0][0]
    while len(bins) < _MOST_BINS and sum(each[0] for each in bins) > tight:
        _, members, above = bins.pop(int(np.argmax([each[0] for each in bins])))
        bins += [measured(members[above]), measured(members[~above])]
    return [each[1] for each in bins]
