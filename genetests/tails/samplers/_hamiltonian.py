"""Exact Hamiltonian dynamics, reflected at the boundary (Pakman and Paninski 2014).

Under a normal density the path is x(t) = x + v·sin t + (centre − x)(1 − cos t). It runs for up to
a quarter period, or less where the walls are so close that it would only rattle between them. A
path with far too many reflections is abandoned, as its reverse would be.
"""

import math

import numpy as np

from genetests._utils import Floats, Rng, inner, inner_vectorized, jit, new_stream
from genetests.tails import shapes
from genetests.tails.shapes import Polytope, Quadric, add_multiple, dot, norm

_REFLECTIONS = 15.0  # expected of a path, for each wall
_ALLOWANCE = 50.0  # times as many, and it is abandoned
_MEAN_APPROACH = 0.4  # E max(v, 0): a wall at the typical distance g is hit at the rate 0.4/g


@inner
def _first_exit(a: float, b: float, c: float) -> float:
    """The first τ ≥ 0 at which aτ² + 2bτ + c falls through 0, given c ≥ 0."""
    discriminant = b * b - a * c
    if b < 0.0:
        return c / (math.sqrt(discriminant) - b) if discriminant >= 0.0 else math.inf
    return (b + math.sqrt(discriminant)) / -a if a < 0.0 else math.inf


@inner_vectorized
def _rotate(x: Floats, velocity: Floats, centre: Floats, tangent: float) -> None:
    """Follow the path for the time t with tan(t/2) = `tangent`."""
    sine = 2.0 * tangent / (1.0 + tangent * tangent)
    versine = tangent * sine
    for i in range(x.size):
        pull, speed = centre[i] - x[i], velocity[i]
        x[i] += speed * sine + pull * versine
        velocity[i] += pull * sine - speed * versine


@jit
def on_quadric(shape: Quadric, burn: int, n: int, rng: Rng) -> Floats:
    x, _ = shapes.typical_point(shape)
    k = x.size
    draws = np.empty((burn + n, k))
    # A radius stands for a vector, which moves in the plane of itself and its velocity: it gets
    # a second coordinate.
    weights, centre, partner = np.zeros(2 * k), np.zeros(2 * k), np.zeros(k, np.int64)
    size, central, gradient = k, True, np.empty(k)
    for i in range(k):
        weights[i], centre[i] = shape.weights[i], shape.centre[i]
        gradient[i] = shape.weights[i] * x[i]
        central &= centre[i] == 0.0
        if shape.dims[i] > 1.0:
            weights[size], partner[i] = weights[i], size
            size += 1
    weights, centre = weights[:size], centre[:size]
    distance = shapes.slack_of(shape.weights, shape.q, x) / (2.0 * norm(gradient))
    longest = min(0.5 * math.pi, _REFLECTIONS * distance / _MEAN_APPROACH)
    position, velocity, stream = np.empty(size), np.empty(size), new_stream(rng)
    for row in range(burn + n):
        stream = shapes.fill_with_normals(velocity, stream, rng)
        for i in range(k):
            position[i] = x[i]
            if partner[i]:
                position[partner[i]] = 0.0
                velocity[partner[i]] = math.sqrt(shapes.draw_chi_square(rng, shape.dims[i] - 1.0))
        duration = longest * (0.5 + 0.5 * rng.random())
        if _travel_in_quadric(weights, centre, shape.q, central, position, velocity, duration):
            for i in range(k):
                x[i] = math.hypot(position[i], position[partner[i]]) if partner[i] else position[i]
        shapes.finish_quadric_draw(shape, x, draws, row, rng)
    return draws[burn:]


@inner_vectorized
def _travel_in_quadric(
    weights: Floats, centre: Floats, q: float, central: bool, x: Floats, v: Floats, duration: float
) -> bool:
    left = math.tan(0.5 * duration)
    for _ in range(int(_ALLOWANCE * _REFLECTIONS)):
        xx = xv = vv = 0.0
        for i in range(x.size):
            xx += weights[i] * x[i] * x[i]
            xv += weights[i] * x[i] * v[i]
            vv += weights[i] * v[i] * v[i]
        slack = max(xx - q, 0.0)
        if central:  # the slack is a quadratic in tan t, divided by 1 + tan² t
            tangent = min(_first_exit(vv - q, xv, slack), 1e150)
            tangent /= 1.0 + math.sqrt(1.0 + tangent * tangent)
        else:
            tangent = _noncentral_exit(weights, centre, x, v, slack, xv, vv, left)
        if not tangent < left:
            _rotate(x, v, centre, left)
            return True
        _rotate(x, v, centre, tangent)
        left = (left - tangent) / (1.0 + left * tangent)
        approach = length = 0.0
        for i in range(x.size):
            approach += weights[i] * x[i] * v[i]
            length += (weights[i] * x[i]) ** 2
        for i in range(x.size):
            v[i] -= 2.0 * approach / length * weights[i] * x[i]
    return False


@inner_vectorized
def _noncentral_exit(
    weights: Floats,
    centre: Floats,
    x: Floats,
    v: Floats,
    slack: float,
    xv: float,
    vv: float,
    left: float,
) -> float:
    """tan(t/2) at the first exit: a quartic's root, approached by steps that cannot pass it."""
    xf = vf = ff = 0.0
    for i in range(x.size):
        pull = centre[i] - x[i]
        xf += weights[i] * x[i] * pull
        vf += weights[i] * v[i] * pull
        ff += weights[i] * pull * pull
    # (1 + τ²)² times the slack, in powers of τ = tan(t/2).
    c1, c2 = 4.0 * xv, 2.0 * slack + 4.0 * (xf + vv)
    c3, c4 = 4.0 * xv + 8.0 * vf, slack + 4.0 * (xf + ff)
    bend = abs(c2) + left * (3.0 * abs(c3) + 6.0 * left * abs(c4))
    t = 0.0
    for _ in range(1000):
        value = slack + t * (c1 + t * (c2 + t * (c3 + t * c4)))
        slope = c1 + t * (2.0 * c2 + t * (3.0 * c3 + t * 4.0 * c4))
        step = _first_exit(-bend, 0.5 * slope, max(value, 0.0))
        t += step
        if not t < left or (step < 1e-12 * left and slope < 0.0):
            break
    return t


@jit
def on_polytope(shape: Polytope, burn: int, n: int, rng: Rng) -> Floats:
    draws, state, slack = shapes.begin_chain(shape, burn + n)
    m, d = shape.faces.shape
    cosines, rate = np.empty((m, m)), 0.0
    for i in range(m):
        shapes.slacks(shape.faces, shape.lower, shape.faces[i], 0.0, cosines[i])
        rate += _MEAN_APPROACH / slack[i]
    longest = min(0.5 * math.pi, _REFLECTIONS * m / rate)
    x, velocity, centre = np.empty(d), np.empty(d), np.empty(d)
    speeds, rests = np.empty(m), np.empty(m)
    for row in range(burn + n):
        for j in range(d):
            x[j], velocity[j] = state[j], rng.standard_normal()
            centre[j] = state[d] * shape.centre[j]
        # Each slack moves like a coordinate, about the value that it has at the centre.
        shapes.slacks(shape.faces, shape.lower, velocity, 0.0, speeds)
        shapes.slacks(shape.faces, shape.lower, centre, state[-1], rests)
        left = math.tan(0.5 * longest * (0.5 + 0.5 * rng.random()))
        for _ in range(int(_ALLOWANCE * _REFLECTIONS * m)):
            wall, tangent = -1, left
            for i in range(m):
                hit = _first_exit(2.0 * rests[i] - slack[i], speeds[i], max(slack[i], 0.0))
                if hit < tangent:
                    wall, tangent = i, hit
            _rotate(x, velocity, centre, tangent)
            if wall < 0:
                for j in range(d):
                    state[j] = x[j]
                break
            _rotate(slack, speeds, rests, tangent)
            left = (left - tangent) / (1.0 + left * tangent)
            kick = -2.0 * dot(shape.faces[wall], velocity)
            add_multiple(velocity, kick, shape.faces[wall])
            add_multiple(speeds, kick, cosines[wall])
        shapes.finish_polytope_draw(shape, state, slack, draws, row, rng)
    return draws[burn:]
