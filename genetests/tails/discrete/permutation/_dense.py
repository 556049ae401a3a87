"""The `Labelling` of a permutation design in which most samples count."""

import numpy as np

from genetests._utils import Bools, Floats
from .._event import ScoreEvent
from ..dense import Known, Labelling
from ._design import PermutationDesign

_LOST_VARIANCE = 1.0  # of the log weights, roughly, that binning the labels may add
_NEAREST = 0.05


def labelling_of(design: PermutationDesign, event: ScoreEvent, log_observed: float) -> Labelling:
    """The observed table counts exactly, which keeps the estimate unbiased and yet above it."""
    groups, values = design.rows.group, design.labels.centered()[:, 0]
    rows, labels = design.by_position[0], design.by_position[1][:, 0]
    nearness = 1e-6 * (design.cumulants.spread + np.abs(design.observed).max())
    observed = values[design.observed_pairs % values.size]
    observed = observed[np.lexsort((observed, groups))]

    def is_observed(scores: Floats, drawn: Floats) -> Bools:
        is_same = np.abs(scores[:, 0] - design.observed[0]) <= nearness
        if is_same.any():
            drawn = drawn[is_same]
            if groups[-1] + 1 < groups.size:  # tied rows may have their labels in any order
                order = np.lexsort((drawn, np.broadcast_to(groups, drawn.shape)))
                drawn = np.take_along_axis(drawn, order, axis=1)
            is_same[is_same] = (drawn == observed).all(axis=1)
        return is_same

    share, known = _lost_share(design, event, rows, labels), Known(log_observed, is_observed)
    return Labelling.permuted(
        rows, labels, design.starts, design.mean, share, design.observed, known
    )


def _lost_share(
    design: PermutationDesign, event: ScoreEvent, rows: Floats, labels: Floats
) -> float:
    """Of the labels' variance, that may lie within bins.

    A tilt of z SDs gives it z² times the weight, and more as the event nears the sorted labels.
    """
    direction = event.gradient(design.observed[None])[0]
    loadings, stratum = rows @ direction, design.rows.stratum[design.rows.group]
    reach = loadings[np.lexsort((loadings, stratum))] @ labels[np.lexsort((labels, stratum))]
    square = max((1.0 - direction @ design.mean) ** 2, 1e-300)
    room = max(1.0 - square / max(reach**2, 1e-300), _NEAREST)
    share = _LOST_VARIANCE * room * (loadings @ loadings) * labels.var() / square
    return float(np.clip(share, 1e-5, 0.1))
