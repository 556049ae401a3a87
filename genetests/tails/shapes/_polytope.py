"""The event A·x ≥ s·lower, with x ~ N(s·centre, I) and s either 1 or χ(df)/√df.

The mean stays in `centre` and is never folded into `lower`, and the axes run along and across
the faces. That keeps a cone that is 1e-99 wide open in floating point.
"""

import math
from typing import NamedTuple

import numpy as np

from genetests._utils import Floats, Ints, Rng, inner, inner_vectorized, jit_brief
from ._elliptical import ROUNDING
from ._univariate import draw_chi, draw_chi_square, draw_normal
from ._vectors import add_multiple, dot, norm, rescale


class Polytope(NamedTuple):
    """A point is a row x, followed by s if df is finite."""

    faces: Floats  # A: unit rows, triangular up to their order
    lower: Floats
    centre: Floats
    df: float
    start: Floats  # a typical x
    start_scale: float  # a typical s
    axes: Floats  # rows D, with D'D close to the covariance of x within the event


def triangularize(rows: Floats, slack: Floats) -> tuple[Floats, Floats]:
    """T and orthonormal B with rows = T·B, by Gram–Schmidt on the tightest remaining face.

    Rounding is tracked entry by entry, to tell a face 1e-99 off parallel from a parallel one.
    """
    triangle, basis = _gram_schmidt(np.ascontiguousarray(rows), slack)
    return np.ascontiguousarray(triangle[:, : len(basis)]), basis


@jit_brief
def _gram_schmidt(rows: Floats, slack: Floats) -> tuple[Floats, Floats]:
    m, d = rows.shape
    residual, size = np.empty((m, d)), np.empty((m, d))
    for i in range(m):
        for j in range(d):
            residual[i, j], size[i, j] = rows[i, j], abs(rows[i, j])
    triangle, basis = np.zeros((m, min(m, d))), np.zeros((min(m, d), d))
    rank = 0
    while rank < min(m, d):
        pivot, best = -1, 0.0
        for i in range(m):
            tightness = norm(residual[i]) / slack[i]
            if tightness > best * (1.0 + 1e-9):
                pivot, best = i, tightness
        if pivot < 0:
            break
        axis = basis[rank]
        add_multiple(axis, 1.0 / norm(residual[pivot]), residual[pivot])
        for k in range(rank):
            add_multiple(axis, -dot(axis, basis[k]), basis[k])
        rescale(axis, 1.0 / norm(axis))
        for i in range(m):
            triangle[i, rank] = dot(residual[i], axis)
            doubt = 0.0
            for j in range(d):
                doubt += size[i, j] * abs(axis[j])
            for j in range(d):
                residual[i, j] -= triangle[i, rank] * axis[j]
                size[i, j] += min(doubt, 1.0) * abs(axis[j])
                if i == pivot or abs(residual[i, j]) <= 0.1 * ROUNDING * size[i, j]:
                    residual[i, j] = size[i, j] = 0.0
            if abs(triangle[i, rank]) <= 0.01 * ROUNDING * min(doubt, 1.0) and i != pivot:
                triangle[i, rank] = 0.0
        rank += 1
    return triangle, basis[:rank]


@inner
def last_coordinates(faces: Floats) -> Ints:
    """For each face, the last coordinate in it: the one that it bounds, given those before."""
    last = np.zeros(faces.shape[0], np.int64)
    for i in range(faces.shape[0]):
        for j in range(faces.shape[1]):
            if faces[i, j] != 0.0:
                last[i] = j
    return last


@inner
def slacks(faces: Floats, lower: Floats, x: Floats, scale: float, out: Floats) -> bool:
    """Write A·x − s·lower to `out`; return whether x is strictly inside."""
    inside = True
    for i in range(lower.size):
        out[i] = dot(faces[i], x) - scale * lower[i]
        inside &= out[i] > 0.0
    return inside


@inner
def chord(slack: Floats, rates: Floats) -> tuple[float, float]:
    """The t for which slack + t·rates ≥ 0."""
    low, high = -math.inf, math.inf
    for i in range(slack.size):
        if rates[i] > 0.0:
            low = max(low, -slack[i] / rates[i])
        elif rates[i] < 0.0:
            high = min(high, -slack[i] / rates[i])
    return low, high


@inner
def begin_chain(shape: Polytope, n: int) -> tuple[Floats, Floats, Floats]:
    """Room for n draws, the state (x and then s), and its slacks."""
    d = shape.start.size
    state, slack = np.empty(d + 1), np.empty(shape.lower.size)
    for j in range(d):
        state[j] = shape.start[j]
    state[d] = shape.start_scale
    slacks(shape.faces, shape.lower, shape.start, shape.start_scale, slack)
    return np.empty((n, d + (shape.df < math.inf))), state, slack


@inner
def finish_polytope_draw(
    shape: Polytope, state: Floats, slack: Floats, draws: Floats, row: int, rng: Rng
) -> None:
    """Update s and record the state, after undoing a move that rounding took out of the event."""
    d = shape.start.size
    if shape.df < math.inf:
        _update_scale(shape, state, slack, rng)
    if not slacks(shape.faces, shape.lower, state[:d], state[d], slack):
        state[d] = shape.start_scale
        for j in range(draws.shape[1] if row else d):
            state[j] = draws[row - 1, j] if row else shape.start[j]
        slacks(shape.faces, shape.lower, state[:d], state[d], slack)
    for j in range(draws.shape[1]):
        draws[row, j] = state[j]


@inner
def _update_scale(shape: Polytope, state: Floats, slack: Floats, rng: Rng) -> None:
    """Two Gibbs moves: s given Z = x − s·centre, then the length of (Z, s√df), which is free."""
    d, df, root = shape.start.size, shape.df, math.sqrt(shape.df)
    scale, rates = state[d], np.empty(slack.size)
    slacks(shape.faces, shape.lower, state[:d], scale, slack)
    slacks(shape.faces, shape.lower, shape.centre, 1.0, rates)
    low, high = chord(slack, rates)
    if high - low > 1e-9 * scale:
        state[d] = draw_chi(rng, df, max(scale + low, 0.0) * root, (scale + high) * root) / root
        add_multiple(state[:d], state[d] - scale, shape.centre)
    length = df * state[d] ** 2
    for j in range(d):
        length += (state[j] - state[d] * shape.centre[j]) ** 2
    rescale(state, math.sqrt(draw_chi_square(rng, df + d) / length))


@inner_vectorized
def move_along(
    direction: Floats, rates: Floats, centre: Floats, state: Floats, slack: Floats, rng: Rng
) -> None:
    """An exact draw along a unit `direction`; `rates` holds the change of each slack along it."""
    mean = 0.0
    for j in range(direction.size):
        mean += (state[-1] * centre[j] - state[j]) * direction[j]
    low, high = chord(slack, rates)
    step = draw_normal(rng, mean, low, high)
    for j in range(direction.size):
        state[j] += step * direction[j]
    for i in range(slack.size):
        slack[i] += step * rates[i]
