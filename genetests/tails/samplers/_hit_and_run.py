"""Hit-and-run: an exact draw along a line of random direction (Chen and Schmeiser 1993).

The directions are stretched to the event's shape, which any fixed symmetric law of them allows.
"""

import math

import numpy as np

from genetests._utils import Floats, Rng, jit
from genetests.tails import shapes
from genetests.tails.shapes import Polytope, Quadric, add_multiple, norm, rescale

# A draw is kept after one line for each dimension, as in a Gibbs sweep, but at most this many.
_MOST_LINES = 50


@jit
def on_quadric(shape: Quadric, burn: int, n: int, rng: Rng) -> Floats:
    weights, dims, centre = shape.weights, shape.dims, shape.centre
    x, spread = shapes.typical_point(shape)
    draws = np.empty((burn + n, x.size))
    # A radius stands for a vector: a direction has a part along it and a part across it.
    along, across = np.empty(x.size), np.zeros(x.size)
    lines = 0.0
    for i in range(x.size):
        lines += dims[i]
        spread[i] /= math.sqrt(dims[i])
    for row in range(burn + n):
        for _ in range(int(min(lines, _MOST_LINES))):
            for i in range(x.size):
                along[i] = spread[i] * rng.standard_normal()
                if dims[i] > 1.0:
                    across[i] = spread[i] * math.sqrt(shapes.draw_chi_square(rng, dims[i] - 1.0))
            length = math.hypot(norm(along), norm(across))
            curvature = slope = mean = 0.0
            for i in range(x.size):
                along[i] /= length
                across[i] /= length
                curvature += weights[i] * (along[i] ** 2 + across[i] ** 2)
                slope += weights[i] * along[i] * x[i]
                mean += along[i] * (centre[i] - x[i])
            slack = shapes.slack_of(weights, shape.q, x)
            allowed = shapes.solve_inequality(curvature, slope, slack)
            step = shapes.draw_on_two(rng, mean, allowed)
            for i in range(x.size):
                x[i] += step * along[i]
                if dims[i] > 1.0:
                    x[i] = math.hypot(x[i], step * across[i])
        shapes.finish_quadric_draw(shape, x, draws, row, rng)
    return draws[burn:]


@jit
def on_polytope(shape: Polytope, burn: int, n: int, rng: Rng) -> Floats:
    draws, state, slack = shapes.begin_chain(shape, burn + n)
    d = shape.start.size
    direction, rates = np.empty(d), np.empty(slack.size)
    for row in range(burn + n):
        for _ in range(min(d, _MOST_LINES)):
            direction.fill(0.0)
            for k in range(d):
                add_multiple(direction, rng.standard_normal(), shape.axes[k])
            rescale(direction, 1.0 / norm(direction))
            shapes.slacks(shape.faces, shape.lower, direction, 0.0, rates)
            shapes.move_along(direction, rates, shape.centre, state, slack, rng)
        shapes.finish_polytope_draw(shape, state, slack, draws, row, rng)
    return draws[burn:]
