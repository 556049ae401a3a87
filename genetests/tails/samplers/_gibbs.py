"""The Gibbs sampler: each coordinate in turn, from its truncated conditional (Geweke 1991)."""

import math

import numpy as np

from genetests._utils import Floats, Rng, inner, jit
from genetests.tails import shapes
from genetests.tails.shapes import Polytope, Quadric, add_multiple, norm


@jit
def on_quadric(shape: Quadric, burn: int, n: int, rng: Rng) -> Floats:
    weights, dims, centre = shape.weights, shape.dims, shape.centre
    x, _ = shapes.typical_point(shape)
    draws = np.empty((burn + n, x.size))
    for row in range(burn + n):
        slack = shapes.slack_of(weights, shape.q, x)
        for i in range(x.size):
            # |xᵢ| must stay above this edge if its weight is positive, and below it otherwise.
            edge = math.sqrt(max(x[i] * x[i] - slack / weights[i], 0.0))
            if dims[i] > 1.0:
                low, high = (edge, math.inf) if weights[i] > 0.0 else (0.0, edge)
                value = shapes.draw_chi(rng, dims[i], low, high)
            elif weights[i] < 0.0:
                value = shapes.draw_normal(rng, centre[i], -edge, edge)
            elif edge == 0.0:
                value = centre[i] + rng.standard_normal()
            else:
                value = shapes.draw_on_two(rng, centre[i], (-math.inf, -edge, edge, math.inf))
            slack += weights[i] * (value - x[i]) * (value + x[i])
            x[i] = value
        _trade_shares(shape, x, rng)
        shapes.finish_quadric_draw(shape, x, draws, row, rng)
    return draws[burn:]


@inner
def _trade_shares(shape: Quadric, x: Floats, rng: Rng) -> None:
    """Update the polar angle of pairs of coordinates, which leaves their part of the form as it is.

    Far out the event is a thin shell, along which single coordinates can only creep. The angle is
    proposed from its conditional for equal weights, and corrected by Metropolis for others.
    """
    weights, dims, centre = shape.weights, shape.dims, shape.centre
    offset = 1 + int(rng.random() * (x.size - 1))
    for i in range(0, x.size - (x.size == 1), 2):
        j = (i + offset) % x.size
        if (weights[i] > 0.0) != (weights[j] > 0.0):
            continue
        first, second = shapes.draw_chi_square(rng, dims[i]), shapes.draw_chi_square(rng, dims[j])
        part = (weights[i] * x[i] ** 2 + weights[j] * x[j] ** 2) / (first + second)
        a = math.copysign(math.sqrt(first * part / weights[i]), x[i])
        b = math.copysign(math.sqrt(second * part / weights[j]), x[j])
        rise = (a - x[i]) * (a + x[i] - 2.0 * centre[i]) + (b - x[j]) * (b + x[j] - 2.0 * centre[j])
        if 0.5 * rise < rng.standard_exponential():
            x[i], x[j] = a, b


@jit
def on_polytope(shape: Polytope, burn: int, n: int, rng: Rng) -> Floats:
    """The coordinates are those of `shape.axes`, in which the event is nearly round."""
    draws, state, slack = shapes.begin_chain(shape, burn + n)
    d = shape.start.size
    directions, rates = np.zeros((d, d)), np.empty((d, slack.size))
    for j in range(d):
        direction = directions[j]
        add_multiple(direction, 1.0 / norm(shape.axes[j]), shape.axes[j])
        shapes.slacks(shape.faces, shape.lower, direction, 0.0, rates[j])
    for row in range(burn + n):
        for j in range(d):
            shapes.move_along(directions[j], rates[j], shape.centre, state, slack, rng)
        shapes.finish_polytope_draw(shape, state, slack, draws, row, rng)
    return draws[burn:]
