"""An exact draw along one line through a polytope."""

import numpy as np

from genetests._utils import Floats, inner_vectorized
from genetests.tails.shapes import chord, draw_normal


@inner_vectorized
def move_along(
    direction: Floats,
    rates: Floats,
    centre: Floats,
    state: Floats,
    slack: Floats,
    rng: np.random.Generator,
) -> None:
    """`direction` has length 1, and `rates` holds the change of each slack along it."""
    mean = 0.0
    for j in range(direction.size):
        mean += (state[-1] * centre[j] - state[j]) * direction[j]
    low, high = chord(slack, rates)
    step = draw_normal(rng, mean, low, high)
    for j in range(direction.size):
        state[j] += step * direction[j]
    for i in range(slack.size):
        slack[i] += step * rates[i]
