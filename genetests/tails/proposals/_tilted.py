"""The proposal for a quadric: an exponential tilt, with one coordinate integrated out.

Tilted by exp(θQ), a draw in the event weighs exp(K(θ) − θQ). That is at most Chernoff's bound, so
no mode can be missed. The cross-entropy θ gives Q the mean that it has over the chain. The weight
is then averaged in closed form over whichever one-dimensional motion carries most of the
variance of Q: the radius of a block of central terms, or a line along the noncentral ones.
"""

import math
from typing import NamedTuple

import numpy as np

from genetests._utils import Floats, Rng, inner, inner_vectorized, jit, jit_brief, new_stream
from genetests.tails import shapes
from genetests.tails.shapes import Quadric, draw_chi_square, norm

_RIVAL = 0.04


class _Plan(NamedTuple):
    theta: float
    log_bound: float  # K(θ) − θq
    variances: Floats  # tilted
    motion: Floats  # what is integrated out; see `_choose_motion`
    is_line: bool


class TiltedProposal:
    name = "tilted"

    def __init__(self, shape: Quadric, plan: _Plan) -> None:
        self._shape, self._plan = shape, plan

    def draw(self, n: int, rng: Rng, keep: bool) -> tuple[Floats, Floats]:
        kernel = _draw_lines if self._plan.is_line else draw_rays
        log_weights, points = np.empty(n), np.empty((n if keep else 1, self._plan.motion.size))
        kernel(self._shape, self._plan, rng, log_weights, points)
        if keep and not self._plan.is_line:
            _draw_radii(self._shape, self._plan.motion, rng, log_weights, points)
        return log_weights, points


@jit_brief
def fit_tilt(shape: Quadric, points: Floats) -> _Plan:
    weights, dims, centre = shape.weights, shape.dims, shape.centre
    excess = 0.0
    for row in range(points.shape[0]):
        excess += shapes.slack_of(weights, shape.q, points[row]) / points.shape[0]
    theta = shapes.solve_tilt(shape, shape.q + excess, 0.0)
    variances, log_bound = np.empty(weights.size), -theta * shape.q
    for i in range(weights.size):
        variances[i] = 1.0 / (1.0 - 2.0 * theta * weights[i])
        log_bound += 0.5 * dims[i] * math.log(variances[i])
        log_bound += theta * weights[i] * variances[i] * centre[i] ** 2
    motion, is_line = _choose_motion(shape, variances)
    return _Plan(theta, log_bound, variances, motion, is_line)


@inner
def _choose_motion(shape: Quadric, variances: Floats) -> tuple[Floats, bool]:
    """A block's indicator and False, or a unit direction of the tilted noise and True."""
    weights, dims, centre = shape.weights, shape.dims, shape.centre
    k = weights.size
    tilted, gradient, size = np.empty(k), np.empty(k), 0.0
    for i in range(k):
        size = max(size, abs(weights[i] * variances[i]))
    for i in range(k):
        tilted[i] = weights[i] * variances[i] / size
        gradient[i] = 2.0 * tilted[i] * centre[i] * math.sqrt(variances[i])

    # A block's radius carries the variance 2(Σ dims·tilted)²/Σ dims.
    best, best_cut = 0.0, 0.0
    for sign in (1.0, -1.0):
        cut = 0.99
        while cut > 1e-5:
            total = count = 0.0
            for i in range(k):
                if sign * tilted[i] >= cut and centre[i] == 0.0:
                    total += dims[i] * tilted[i]
                    count += dims[i]
            carried = 2.0 * total * total / count
            if count == 1.0:
                carried *= _worth_alone(tilted, total)
            if carried > best:
                best, best_cut = carried, sign * cut
            cut *= 0.75

    slope, curvature = norm(gradient), 0.0
    for i in range(k):
        gradient[i] /= slope
        curvature += tilted[i] * gradient[i] ** 2
    if slope * slope + 2.0 * curvature * curvature * _worth_alone(tilted, curvature) > best:
        return gradient, True
    for i in range(k):
        gradient[i] = 1.0 if tilted[i] / best_cut >= 1.0 and centre[i] == 0.0 else 0.0
    return gradient, False


@inner
def _worth_alone(tilted: Floats, leader: float) -> float:
    """A discount on one square's variance if another of its sign comes near its tilted weight.

    The density of one square is infinite at 0. If a rival can reach q by itself, integrating over
    that square alone leaves weights so heavy-tailed that their standard error is too low.
    """
    near = 0
    for weight in tilted:
        near += weight / leader > _RIVAL
    return 1.0 if near <= 1 else 0.3


@jit
def draw_rays(shape: Quadric, plan: _Plan, rng: Rng, log_weights: Floats, points: Floats) -> None:
    """E[exp(−θ(Q − q)); Q ≥ q] given all but the block's radius, a χ² tail.

    With as many `points` as weights, each gets a point of its ray.
    """
    weights, dims, centre = shape.weights, shape.dims, shape.centre
    k, keep = weights.size, points.shape[0] == log_weights.size
    theta, log_bound, variances, block, _ = plan
    sd, mean, size, sign = np.empty(k), np.empty(k), 0.0, 0.0
    for i in range(k):
        sd[i], mean[i] = math.sqrt(variances[i]), centre[i] * variances[i]
        size += block[i] * dims[i]
        sign += block[i] * weights[i]
    noise, stream, radii, n_radii = np.empty(k), new_stream(rng), np.empty(k, np.int64), 0
    for i in range(k):
        radii[n_radii], n_radii = i, n_radii + (dims[i] != 1.0)
    for row in range(log_weights.size):
        x = points[row if keep else 0]
        stream = shapes.fill_with_normals(noise, stream, rng)
        for j in range(n_radii):
            noise[radii[j]] = math.sqrt(rng.chisquare(dims[radii[j]]))
        noise_length, length, inside, outside = _split_sums(weights, sd, mean, block, noise, x)
        needed = shape.q - outside
        edge = needed * (length / inside)
        log_density = log_bound + theta * needed - 0.5 * size * math.log(length / noise_length)
        log_weights[row] = log_density + shapes.log_chi_square_tail(size, edge, sign > 0.0)


@jit
def _draw_radii(
    shape: Quadric, block: Floats, rng: Rng, log_weights: Floats, points: Floats
) -> None:
    """Stretch the block of each ray's point to a radius that is drawn given the event."""
    weights, size = shape.weights, shapes.dot(block, shape.dims)
    for row in range(log_weights.size):
        if not log_weights[row] > -math.inf:
            continue
        length = inside = outside = 0.0
        for i in range(weights.size):
            square = points[row, i] ** 2
            length += block[i] * square
            inside += block[i] * weights[i] * square
            outside += (1.0 - block[i]) * weights[i] * square
        edge = math.sqrt(max((shape.q - outside) * (length / inside), 0.0))
        low, high = (edge, math.inf) if inside > 0.0 else (0.0, edge)
        stretch = shapes.draw_chi(rng, size, low, high) / math.sqrt(length)
        for i in range(weights.size):
            points[row, i] *= stretch if block[i] else 1.0


@inner_vectorized
def _split_sums(
    weights: Floats, sd: Floats, mean: Floats, block: Floats, noise: Floats, x: Floats
) -> tuple[float, float, float, float]:
    """Fill x; return |noise|², |x|² and Q on the block, and Q off it."""
    noise_length = length = inside = outside = 0.0
    for i in range(x.size):
        x[i] = mean[i] + sd[i] * noise[i]
        square = x[i] * x[i]
        noise_length += block[i] * noise[i] * noise[i]
        length += block[i] * square
        inside += block[i] * weights[i] * square
        outside += (1.0 - block[i]) * weights[i] * square
    return noise_length, length, inside, outside


@jit
def _draw_lines(shape: Quadric, plan: _Plan, rng: Rng, log_weights: Floats, points: Floats) -> None:
    """The same expectation given all but the position on a line, two normal tails."""
    weights, dims, centre = shape.weights, shape.dims, shape.centre
    k, keep = weights.size, points.shape[0] == log_weights.size
    theta, log_bound, variances, motion, _ = plan
    sd, direction, curvature = np.empty(k), np.empty(k), 0.0
    for i in range(k):
        sd[i] = math.sqrt(variances[i])
        direction[i] = sd[i] * motion[i]
    length = norm(direction)
    for i in range(k):
        direction[i] /= length
        curvature += weights[i] * direction[i] ** 2
    for row in range(log_weights.size):
        x = points[row if keep else 0]
        along = slope = mean = 0.0
        for i in range(k):
            df = dims[i]
            x[i] = rng.standard_normal() if df == 1.0 else math.sqrt(draw_chi_square(rng, df))
            along += motion[i] * x[i]
        for i in range(k):
            x[i] = centre[i] * variances[i] + sd[i] * (x[i] - along * motion[i])
            slope += weights[i] * x[i] * direction[i]
            mean += (centre[i] - x[i]) * direction[i]
        slack = shapes.slack_of(weights, shape.q, x)
        allowed = shapes.solve_inequality(curvature, slope, slack)
        log_density = log_bound + 0.5 * mean * mean - theta * slack - math.log(length)
        log_weights[row] = log_density + shapes.log_mass_on_two(mean, allowed)
        if keep:
            step = shapes.draw_on_two(rng, mean, allowed)
            for i in range(k):
                x[i] += step * direction[i]
