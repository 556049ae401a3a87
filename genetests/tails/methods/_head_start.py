"""Both steps of MCMC-CE in one call, for the event of nearly every row: a central quadric.

Step by step it spends as long in Python as in sampling, and threads cannot share that time. This
only draws. `ImportanceSample` judges the weights as it does any others, and may go on.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from genetests._utils import Rng, jit
from genetests.tails.constraints import QuadricDomain
from genetests.tails.proposals import TiltedProposal, draw_rays, fit_tilt
from genetests.tails.samplers import effective_size, hamiltonian_on_quadric
from genetests.tails.shapes import Quadric
from .._domain import Domain
from ._base import Fit
from ._importance import MARGIN, accumulate

_BURN_IN = 3  # the chain starts at a typical point, and only the mean of its Q counts
_FIRST_DRAWS = 400  # the weights are bounded, so few tell their spread
_MOST_NUMBERS = 2**21


def head_start(domain: Domain, rtol: float, rng: Rng) -> Fit | None:
    """None for any other event."""
    if not isinstance(domain, QuadricDomain) or np.count_nonzero(domain.shape.centre):
        return None
    n = domain.usual_length
    points, plan, drawn = _fit_and_draw(domain.shape, n, float(rtol), rng)
    ess = partial(effective_size, points, True)
    return Fit(TiltedProposal(domain.shape, plan), "hamiltonian", n, ess, "", drawn)


@jit
def _fit_and_draw(shape: Quadric, n: int, rtol: float, rng: Rng) -> tuple[Any, ...]:
    points = hamiltonian_on_quadric(shape, _BURN_IN, n, rng)
    plan, room = fit_tilt(shape, points), np.empty((1, shape.weights.size))
    sums, draws, hits, more = np.zeros(3), 0, 0, _FIRST_DRAWS
    sums[0] = -math.inf
    while True:
        log_weights = np.empty(more)
        draw_rays(shape, plan, rng, log_weights, room)
        draws, hits = draws + more, hits + accumulate(log_weights, sums)
        needed = (draws * sums[2] / sums[1] ** 2 - 1.0) * draws / (draws - 1) / rtol**2
        if not draws < needed < _MOST_NUMBERS / room.size:
            return points, plan, (draws, hits, sums)
        more = int(min(MARGIN * needed, 8.0 * draws)) - draws
