"""A typical point of a polytope, from which every sampler starts.

It minimizes |x − s·centre|²/2 − Σ log slackᵢ. Behind a face that the density presses against,
the slack there is the mean of the exponential excess, and the Hessian is its precision.
"""

import math

import numpy as np

from genetests._utils import Floats, inner, inner_vectorized, jit_brief
from ._polytope import Polytope, chord, last_coordinates, slacks, triangularize
from ._vectors import add_multiple, dot, norm, rescale

_MOST_NEWTON_STEPS = 5_000


def build_polytope(
    faces: Floats, lower: Floats, centre: Floats, df: float
) -> tuple[Polytope, Floats] | None:
    """The polytope with its tightest faces first, and the rotation that took it there.

    `faces` is triangular. None means that the polytope has no interior.
    """
    x = _point_by_substitution(faces, lower, centre)
    if not (faces @ x > lower).all():
        x = _point_by_linear_program(faces, lower)
        if not (faces @ x > lower).all():
            return None
    scale, slack, axes = _move_to_centre(faces, lower, centre, df, x)
    turned, rotation = triangularize(faces, slack)
    start = rotation @ x
    if turned.shape != faces.shape or not (turned @ start > scale * lower).all():
        return Polytope(faces, lower, centre, df, x, scale, axes), np.eye(x.size)
    shape = Polytope(turned, lower, rotation @ centre, df, start, scale, axes @ rotation.T)
    return shape, rotation


@jit_brief
def _point_by_substitution(faces: Floats, lower: Floats, centre: Floats) -> Floats:
    """One coordinate after another. It can fail only with more faces than dimensions."""
    last, x = last_coordinates(faces), np.zeros(centre.size)
    for j in range(x.size):
        low, high, room = -math.inf, math.inf, 0.5
        for i in range(lower.size):
            if last[i] > j:
                room = min(room, abs(faces[i, last[i]] / faces[i, j]))
            elif last[i] == j:
                bound = (lower[i] - dot(faces[i], x)) / faces[i, j]
                if faces[i, j] > 0.0:
                    low = max(low, bound)
                else:
                    high = min(high, bound)
        nearest = min(max(centre[j], low), high)
        room = min(max(room, 1e-3 * abs(nearest)), 0.5 * (high - low))
        x[j] = min(max(nearest, low + room), high - room)
    return x


def _point_by_linear_program(faces: Floats, lower: Floats) -> Floats:
    """The point with the largest least slack, in units that suit the solver's tolerances."""
    from scipy.optimize import linprog

    columns = np.abs(faces).max(axis=0)
    rows = np.abs(faces / columns).max(axis=1)
    system = np.column_stack([-faces / columns / rows[:, None], np.ones(lower.size)])
    bounds = [(None, None)] * columns.size + [(None, 1.0)]
    cost = np.append(np.zeros(columns.size), -1.0)
    x = np.zeros(columns.size)
    # A polytope may be tiny, or have faces that are very far off: try the units of either.
    sizes = np.abs(lower[lower != 0.0] / rows[lower != 0.0])
    for unit in sorted({sizes.min(), sizes.max()} if sizes.size else {1.0}):
        solution = linprog(cost, system, -lower / rows / unit, bounds=bounds)
        if solution.success and solution.x[-1] > 1e-12:
            x = solution.x[:-1] * unit / columns
            if np.all(faces @ x > lower):
                break
    return x


@jit_brief
def _move_to_centre(
    faces: Floats, lower: Floats, centre: Floats, df: float, x: Floats
) -> tuple[float, Floats, Floats]:
    """Newton's method on x, in place, while s grows from where the event is not rare.

    A Student s stops where |Z|² + df·s² has its typical size. Returns s, slacks and axes.
    """
    m, d = faces.shape
    z, step, slack, rates = np.empty(d), np.empty(d), np.empty(m), np.empty(m)
    for j in range(d):
        z[j] = x[j] - centre[j]
    scale = 1.0 / max(1.0, norm(z) / math.sqrt(m))
    rescale(x, scale)
    upper = np.empty((d, d + 1))
    for _ in range(_MOST_NEWTON_STEPS):
        slacks(faces, lower, x, scale, slack)
        for j in range(d):
            z[j] = x[j] - scale * centre[j]
        _factor_hessian(faces, slack, z, upper)
        decrement = 0.0
        for j in range(d - 1, -1, -1):
            step[j] = (upper[j, d] - dot(upper[j, j + 1 : d], step[j + 1 :])) / upper[j, j]
            decrement += upper[j, d] ** 2
        growth = min(2.0, 1.0 / scale)
        if df < math.inf:
            growth = min(growth, math.sqrt((df + m) / (dot(z, z) + df * scale * scale)))
        arrived = growth < (1.001 if df < math.inf else 1.0 + 1e-14)
        if decrement < 1.0 and not arrived:
            scale *= growth
            rescale(x, growth)
            continue
        slacks(faces, lower, step, 0.0, rates)
        length = _step_length(z, step, slack, rates)
        if not decrement > 0.01 or length == 0.0:
            break
        add_multiple(x, length, step)
    if df == math.inf:
        rescale(x, 1.0 / scale)
        scale = 1.0
    slacks(faces, lower, x, scale, slack)
    axes = np.zeros((d, d))
    for k in range(d):  # row k is column k of the inverse of `upper`
        axes[k, k] = 1.0 / upper[k, k]
        for j in range(k - 1, -1, -1):
            axes[k, j] = -dot(upper[j, j + 1 : d], axes[k, j + 1 :]) / upper[j, j]
    return scale, slack, axes


@inner_vectorized
def _factor_hessian(faces: Floats, slack: Floats, z: Floats, upper: Floats) -> None:
    """Newton's step as least squares, by Givens rotations, which square nothing.

    `upper` receives R, with R'R = I + Σ aᵢaᵢ'/slackᵢ², and the right-hand side in its last column.
    """
    d = z.size
    for j in range(d):
        for k in range(d):
            upper[j, k] = 0.0
        upper[j, j], upper[j, d] = 1.0, -z[j]
    row = np.empty(d + 1)
    for i in range(slack.size):
        for j in range(d):
            row[j] = faces[i, j] / slack[i]
        row[d] = 1.0
        for j in range(d):
            if row[j] != 0.0:
                length = math.hypot(upper[j, j], row[j])
                cosine, sine = upper[j, j] / length, row[j] / length
                kept, rest = upper[j, j:], row[j:]
                for k in range(rest.size):
                    a, b = kept[k], rest[k]
                    kept[k], rest[k] = cosine * a + sine * b, cosine * b - sine * a


@inner
def _step_length(z: Floats, step: Floats, slack: Floats, rates: Floats) -> float:
    length = min(1.0, 0.9 * chord(slack, rates)[1])
    for _ in range(30):
        change = length * (dot(z, step) + 0.5 * length * dot(step, step))
        for i in range(slack.size):
            change -= math.log1p(length * rates[i] / slack[i])
        if change < 0.0:
            return length
        length *= 0.5
    return 0.0
