"""The event Σ wᵢxᵢ² ≥ q on independent coordinates, and its exponential tilt."""

import math
from typing import NamedTuple

import numpy as np

from genetests._utils import Floats, Rng, inner, inner_vectorized, jit, jit_brief


class Quadric(NamedTuple):
    """xᵢ is N(centreᵢ, 1) where dimsᵢ = 1, and otherwise the radius χ(dimsᵢ) of a whole term.

    No weight is 0. The largest is 1, or else all are negative and q = −1.
    """

    weights: Floats
    dims: Floats
    centre: Floats
    q: float


@jit_brief
def reduce_terms(weights: Floats, df: Floats, centre: Floats, q: float) -> Quadric:
    """A noncentral term is one normal coordinate and a radius."""
    unit = 0.0
    for weight in weights:
        unit = max(unit, weight)
    if unit == 0.0:
        unit = -q
    fields = np.zeros((3, 2 * weights.size))
    k = 0
    for i in range(weights.size):
        left = df[i] if weights[i] != 0.0 else 0.0
        if left > 0.0 and centre[i] != 0.0:
            fields[0, k], fields[1, k], fields[2, k] = weights[i] / unit, 1.0, centre[i]
            left -= 1.0
            k += 1
        if left > 0.0:
            fields[0, k], fields[1, k] = weights[i] / unit, left
            k += 1
    return Quadric(fields[0, :k], fields[1, :k], fields[2, :k], q / unit)


@inner_vectorized
def slack_of(weights: Floats, q: float, x: Floats) -> float:
    total = 0.0
    for i in range(x.size):
        total += weights[i] * x[i] * x[i]
    return total - q


@jit
def solve_tilt(shape: Quadric, target: float, barrier: float) -> float:
    """The θ ≥ 0 at which the form has the mean target + barrier/θ under the tilt exp(θQ).

    Tilted, xᵢ has the variance vᵢ = 1/(1 − 2θwᵢ) and the mean centreᵢ·vᵢ.
    """
    weights, dims, centre = shape.weights, shape.dims, shape.centre
    has_pole = False
    for weight in weights:
        has_pole |= weight > 0.0
    low, high = -700.0, 34.0 if has_pole else 700.0
    for _ in range(60):
        middle = 0.5 * (low + high)
        theta = _tilt_at(middle, has_pole)
        mean = 0.0
        for i in range(weights.size):
            variance = 1.0 / (1.0 - 2.0 * theta * weights[i])
            mean += weights[i] * variance * (dims[i] + centre[i] ** 2 * variance)
        if mean > target + barrier / theta:
            high = middle
        else:
            low = middle
    return _tilt_at(high, has_pole)


@inner
def _tilt_at(position: float, has_pole: bool) -> float:
    return 0.5 / (1.0 + math.exp(-position)) if has_pole else math.exp(position)


@inner
def typical_point(shape: Quadric) -> tuple[Floats, Floats]:
    """A point of the event, at the saddle point's tilt, and the spread of each coordinate."""
    weights, dims, centre = shape.weights, shape.dims, shape.centre
    theta = solve_tilt(shape, shape.q, 1.0)
    x, spread = np.empty(weights.size), np.empty(weights.size)
    for i in range(weights.size):
        variance = 1.0 / (1.0 - 2.0 * theta * weights[i])
        x[i] = math.copysign(math.sqrt(variance * (dims[i] + centre[i] ** 2 * variance)), centre[i])
        spread[i] = min(1.0, math.sqrt(variance))
    return x, spread


@inner
def finish_quadric_draw(shape: Quadric, x: Floats, draws: Floats, row: int, rng: Rng) -> None:
    """Record x, after undoing a move that rounding took out of the event.

    The signs are drawn afresh given |x|, which carries the chain between the mirror-image modes.
    """
    weights, dims, centre = shape.weights, shape.dims, shape.centre
    inside = slack_of(weights, shape.q, x) > 0.0
    for i in range(x.size):
        value = abs(x[i] if inside or row == 0 else draws[row - 1, i])
        if dims[i] == 1.0:
            odds = math.exp(2.0 * centre[i] * value) if centre[i] != 0.0 else 1.0
            value = math.copysign(value, rng.random() * (1.0 + odds) - 1.0)
        x[i] = draws[row, i] = value
