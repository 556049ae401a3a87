"""The proposal for a polytope: one coordinate after another, each within what the faces allow.

Coordinate j is a normal of variance 1, truncated, with the mean s·centreⱼ + shiftⱼ·s^powerⱼ. The
shifts are fitted to the chain by maximum likelihood. The last coordinate needs none, so its
weight is its exact integral. A Student s is drawn first, from a scaled χ.
"""

import math

import numpy as np

from genetests._utils import Floats, Ints, Rng, inner, jit, jit_brief
from genetests.tails import shapes
from genetests.tails.shapes import LOG_ROOT_TWO_PI, Polytope, dot, draw_chi_square, mode_of


class SequentialProposal:
    name = "sequential"

    def __init__(self, shape: Polytope, points: Floats) -> None:
        self._shape = shape
        shifts, powers, spread = _fit(shape, points)
        # Within the event s has a longer tail than a χ of the same mean square. At few degrees of
        # freedom the weights would have no variance, so the χ is widened, at most to the null's.
        self._fitted = shifts, powers, min(spread * (1.0 + 0.6 / shape.df), max(spread, 1.0))

    def draw(self, n: int, rng: Rng, keep: bool) -> tuple[Floats, Floats]:
        return _draw(self._shape, *self._fitted, n, rng)


@inner
def _group_faces(faces: Floats) -> tuple[Ints, Ints]:
    """Faces order[starts[j]:starts[j + 1]] bound coordinate j."""
    last = shapes.last_coordinates(faces)
    order, starts = np.empty(last.size, np.int64), np.zeros(faces.shape[1] + 1, np.int64)
    for j in range(faces.shape[1]):
        starts[j + 1] = starts[j]
        for i in range(last.size):
            if last[i] == j:
                order[starts[j + 1]] = i
                starts[j + 1] += 1
    return order, starts


@inner
def _bounds(
    faces: Floats, lower: Floats, order: Ints, starts: Ints, j: int, x: Floats, scale: float
) -> tuple[float, float]:
    low, high = -math.inf, math.inf
    for position in range(starts[j], starts[j + 1]):
        i = order[position]
        bound = (scale * lower[i] - dot(faces[i, :j], x)) / faces[i, j]
        if faces[i, j] > 0.0:
            low = max(low, bound)
        else:
            high = min(high, bound)
    return low, high


@jit_brief
def _fit(shape: Polytope, points: Floats) -> tuple[Floats, Floats, float]:
    """Shifts, powers, and the root mean square of s."""
    faces, lower, centre = shape.faces, shape.lower, shape.centre
    n, d, student = points.shape[0], centre.size, shape.df < math.inf
    order, starts = _group_faces(faces)
    # For one coordinate of each draw: its value, its bounds, its null mean, and s.
    table, spread = np.empty((n, 5)), 0.0
    for row in range(n):
        table[row, 4] = points[row, d] if student else 1.0
        spread += table[row, 4] ** 2 / n
    # The pull of the later faces at the typical point is a good first guess.
    shifts, powers = np.zeros(d), np.zeros(d)
    for j in range(d - 1):
        guess = 0.0
        for position in range(starts[j + 1], lower.size):
            i = order[position]
            guess += faces[i, j] / (dot(faces[i], shape.start) - shape.start_scale * lower[i])
        for row in range(n):
            x, scale = points[row], table[row, 4]
            table[row, 1], table[row, 2] = _bounds(faces, lower, order, starts, j, x, scale)
            table[row, 0], table[row, 3] = x[j], scale * centre[j]
        shifts[j] = _fit_shift(table, guess, False)
        if student:
            shift = _fit_shift(table, shifts[j] / math.sqrt(spread), True)
            if _log_likelihood(table, shift, True) > _log_likelihood(table, shifts[j], False):
                shifts[j], powers[j] = shift, 1.0
    return shifts, powers, math.sqrt(spread) if student else 1.0


@inner
def _fit_shift(table: Floats, shift: float, grows: bool) -> float:
    """Newton's method on the score, with a close approximation to each variance."""
    for _ in range(30):
        score = information = 0.0
        for row in range(table.shape[0]):
            value, low, high, null_mean, scale = table[row]
            factor = scale if grows else 1.0
            mean = null_mean + shift * factor
            mode, offset = mode_of(mean, low, high), shapes.normal_mean_offset(mean, low, high)
            score += factor * (value - mode - offset)
            room = min(mode - low + offset, high - mode - offset, 1e3)
            information += (factor * room) ** 2 / (1.0 + room * room)
        sd = math.sqrt(information / table.shape[0])
        step = score / information * sd
        if not abs(step) < math.inf:
            break
        shift += min(max(step, -0.7), 0.7) / sd
        if abs(step) < 0.03:
            break
    return shift


@inner
def _log_likelihood(table: Floats, shift: float, grows: bool) -> float:
    total = 0.0
    for row in range(table.shape[0]):
        value, low, high, null_mean, scale = table[row]
        mean = null_mean + shift * (scale if grows else 1.0)
        mode = mode_of(mean, low, high)
        offset = value - mode
        width = shapes.normal_width(mean, low, high)
        total -= offset * (0.5 * offset + mode - mean) + math.log(width)
    return total


@jit
def _draw(
    shape: Polytope, shifts: Floats, powers: Floats, spread: float, n: int, rng: Rng
) -> tuple[Floats, Floats]:
    faces, lower, centre, df = shape.faces, shape.lower, shape.centre, shape.df
    d, student = centre.size, df < math.inf
    order, starts = _group_faces(faces)
    log_weights, points = np.empty(n), np.zeros((n, d + student))
    log_constant = (df * math.log(spread) if student else 0.0) - d * LOG_ROOT_TWO_PI
    for row in range(n):
        x, scale, log_weight = points[row], 1.0, log_constant
        if student:
            square = draw_chi_square(rng, df)
            scale = x[d] = spread * math.sqrt(square / df)
            log_weight += 0.5 * square * (1.0 - spread * spread)
        for j in range(d):
            low, high = _bounds(faces, lower, order, starts, j, x, scale)
            if not low < high:
                log_weight = -math.inf
                break
            mean = scale * centre[j] + shifts[j] * (scale if powers[j] else 1.0)
            mode, offset = mode_of(mean, low, high), shapes.draw_normal_offset(rng, mean, low, high)
            x[j] = mode + offset
            log_weight += math.log(shapes.normal_width(mean, low, high))
            log_weight += offset * (0.5 * offset + (mode - mean))
            log_weight -= 0.5 * (mode - scale * centre[j] + offset) ** 2
        log_weights[row] = log_weight
    return log_weights, points
