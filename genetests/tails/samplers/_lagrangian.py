"""Lagrangian Monte Carlo with the explicit integrator of Lan et al. (2015).

Spherical augmentation lifts a ball onto a surface that turns vertical at its rim. Here any event
gᵢ(x) ≥ 0 is lifted onto the surface with the extra coordinates log gᵢ. In units of each
coordinate's spread the metric is G = I + J'J, with the rows Jᵢ = ∇ log gᵢ, so paths slow down and
bend as they near a wall. The Christoffel symbols contract to Ω(v) = J'K(v), Kᵢ(v) = ∇² log gᵢ · v,
and by Woodbury's identity every linear system has one row for each wall.
"""

import math
from typing import NamedTuple

import numpy as np

from genetests._utils import Floats, Rng, inner, inner_vectorized, jit
from genetests.tails import shapes
from genetests.tails.shapes import Polytope, Quadric, add_multiple, dot, norm, rescale

_STEPS = 8
_FIRST_STEP_SIZE = 0.25
_ACCEPTANCE = 0.75
_TUNING_DRAWS = 40
_FEW_WALLS = 8  # up to here, a call to LAPACK costs several times the arithmetic


class _Surface(NamedTuple):
    """gᵢ(x) = Σⱼ (squaresᵢⱼ·xⱼ + linearᵢⱼ)·xⱼ − s·lowerᵢ: a quadric or a polytope."""

    squares: Floats
    linear: Floats
    lower: Floats
    centre: Floats
    dims: Floats
    spread: Floats


class _Place(NamedTuple):
    """The geometry at one point."""

    slack: Floats
    normals: Floats  # J
    raised: Floats  # (I + JJ')⁻¹J, whose rows are G⁻¹Jᵢ
    force: Floats  # −∇φ, with φ = −log density + ½ log det G
    energy: float  # −log density − ½ log det G; inf outside the event


@jit
def on_quadric(shape: Quadric, burn: int, n: int, rng: Rng) -> Floats:
    x, spread = shapes.typical_point(shape)
    squares, linear, lower = np.zeros((1, x.size)), np.zeros((1, x.size)), np.empty(1)
    add_multiple(squares[0], 1.0, shape.weights)
    lower[0] = shape.q
    surface = _Surface(squares, linear, lower, shape.centre, shape.dims, spread)
    burn += _TUNING_DRAWS
    draws, size = np.empty((burn + n, x.size)), _FIRST_STEP_SIZE
    for row in range(burn + n):
        size = _tuned(size, _transition(surface, x, 1.0, size, rng), row, burn)
        shapes.finish_quadric_draw(shape, x, draws, row, rng)
    return draws[burn:]


@jit
def on_polytope(shape: Polytope, burn: int, n: int, rng: Rng) -> Floats:
    burn += _TUNING_DRAWS
    draws, state, slack = shapes.begin_chain(shape, burn + n)
    m, d = shape.faces.shape
    spread, columns = np.empty(d), shape.axes.T.copy()
    for j in range(d):
        spread[j] = norm(columns[j])
    surface = _Surface(np.zeros((m, d)), shape.faces, shape.lower, shape.centre, np.ones(d), spread)
    size = _FIRST_STEP_SIZE
    for row in range(burn + n):
        size = _tuned(size, _transition(surface, state[:d], state[-1], size, rng), row, burn)
        shapes.finish_polytope_draw(shape, state, slack, draws, row, rng)
    return draws[burn:]


@inner
def _tuned(size: float, acceptance: float, row: int, burn: int) -> float:
    """A Robbins–Monro step on the log step size, among the draws that are discarded."""
    if row >= burn:
        return size
    return min(1.0, size * math.exp((acceptance - _ACCEPTANCE) / math.sqrt(1.0 + row)))


@inner
def _transition(surface: _Surface, x: Floats, scale: float, size: float, rng: Rng) -> float:
    """One trajectory and its Metropolis test; x changes in place. Returns the chance to accept."""
    place = _place_at(surface, x, scale)
    # G⁻¹(ε + J'η) has the covariance G⁻¹.
    noise = np.empty(x.size)
    for j in range(x.size):
        noise[j] = rng.standard_normal()
    velocity = noise.copy()
    for i in range(place.slack.size):
        excess = rng.standard_normal() - dot(place.normals[i], noise)
        add_multiple(velocity, excess, place.raised[i])
    log_ratio = place.energy + _kinetic_energy(place, velocity)
    size *= 0.5 + rng.random()
    end = x.copy()
    for _ in range(_STEPS):
        log_ratio += _kick(surface, place, velocity, 0.5 * size)
        for j in range(x.size):
            end[j] += size * surface.spread[j] * velocity[j]
        place = _place_at(surface, end, scale)
        if not place.energy < math.inf:
            return 0.0
        log_ratio += _kick(surface, place, velocity, 0.5 * size)
    log_ratio -= place.energy + _kinetic_energy(place, velocity)
    if log_ratio > -rng.standard_exponential():
        for j in range(x.size):
            x[j] = end[j]
    return math.exp(min(log_ratio, 0.0)) if log_ratio > -math.inf else 0.0


@inner
def _kinetic_energy(place: _Place, velocity: Floats) -> float:
    total = dot(velocity, velocity)
    for i in range(place.slack.size):
        total += dot(place.normals[i], velocity) ** 2
    return 0.5 * total


@inner
def _place_at(surface: _Surface, x: Floats, scale: float) -> _Place:
    squares, linear, lower = surface.squares, surface.linear, surface.lower
    centre, dims, spread = surface.centre, surface.dims, surface.spread
    m, d = linear.shape
    slack, normals, force = np.empty(m), np.empty((m, d)), np.empty(d)
    for i in range(m):
        slack[i] = dot(linear[i], x) + shapes.slack_of(squares[i], scale * lower[i], x)
        if not slack[i] > 0.0:
            return _Place(slack, normals, normals, force, math.inf)
        for j in range(d):
            normals[i, j] = spread[j] * (2.0 * squares[i, j] * x[j] + linear[i, j]) / slack[i]
    energy = 0.0
    for j in range(d):
        pull = scale * centre[j] - x[j]
        energy += 0.5 * pull * pull
        if dims[j] > 1.0:  # a negative radius makes this NaN, which is refused like inf
            energy -= (dims[j] - 1.0) * math.log(x[j])
            pull += (dims[j] - 1.0) / x[j]
        force[j] = spread[j] * pull
    raised = normals.copy()
    energy -= 0.5 * _solve(_identity_plus(normals, normals), raised)
    for i in range(m):  # ∇ ½ log det G = Σ Kᵢ(G⁻¹Jᵢ)
        _add_curvature(surface, slack[i], normals[i], i, raised[i], -1.0, force)
    return _Place(slack, normals, raised, force, energy)


@inner_vectorized
def _add_curvature(
    surface: _Surface, slack: float, normal: Floats, i: int, v: Floats, factor: float, out: Floats
) -> None:
    """out += factor·Kᵢ(v)."""
    along, squares, spread = dot(normal, v), surface.squares[i], surface.spread
    for j in range(v.size):
        out[j] += factor * (2.0 * squares[j] * spread[j] ** 2 * v[j] / slack - along * normal[j])


@inner
def _bent_normals(surface: _Surface, place: _Place, velocity: Floats, factor: float) -> Floats:
    """N = J + factor·K(v), so that G + factor·Ω(v) = I + J'N."""
    bent = place.normals.copy()
    for i in range(place.slack.size):
        _add_curvature(surface, place.slack[i], place.normals[i], i, velocity, factor, bent[i])
    return bent


@inner
def _kick(surface: _Surface, place: _Place, velocity: Floats, half: float) -> float:
    """v ← [G + half·Ω(v)]⁻¹[Gv − half·∇φ], in place. Returns the log of its Jacobian."""
    m, normals = place.slack.size, place.normals
    bent, right = _bent_normals(surface, place, velocity, half), np.empty((m, 1))
    for i in range(m):
        right[i, 0] = dot(normals[i], velocity)
    add_multiple(velocity, half, place.force)
    for i in range(m):
        right[i, 0] -= dot(bent[i], velocity)
    log_jacobian = -_solve(_identity_plus(bent, normals), right)
    for i in range(m):
        add_multiple(velocity, right[i, 0], normals[i])
    bent = _bent_normals(surface, place, velocity, -half)
    return log_jacobian + _solve(_identity_plus(bent, normals), np.empty((m, 0)))


@inner
def _identity_plus(left: Floats, right: Floats) -> Floats:
    """I + left·right'."""
    m = left.shape[0]
    if m > _FEW_WALLS:
        product = np.dot(left, right.T)
    else:
        product = np.empty((m, m))
        for i in range(m):
            for k in range(m):
                product[i, k] = dot(left[i], right[k])
    for i in range(m):
        product[i, i] += 1.0
    return product


@inner
def _solve(matrix: Floats, right: Floats) -> float:
    """right ← matrix⁻¹·right by Gaussian elimination, which spends `matrix`; log |det|."""
    m, log_determinant = matrix.shape[0], 0.0
    if m > _FEW_WALLS and math.isfinite(dot(matrix.ravel(), matrix.ravel())):
        log_determinant = np.linalg.slogdet(matrix)[1]
        if right.size and math.isfinite(log_determinant + dot(right.ravel(), right.ravel())):
            solution = np.linalg.solve(matrix, right)
            for i in range(m):
                for j in range(right.shape[1]):
                    right[i, j] = solution[i, j]
        return log_determinant
    for k in range(m):
        pivot = k
        for i in range(k + 1, m):
            if abs(matrix[i, k]) > abs(matrix[pivot, k]):
                pivot = i
        if pivot != k:  # adding the row does the work of a swap and keeps the determinant
            sign = math.copysign(1.0, matrix[k, k] * matrix[pivot, k])
            add_multiple(matrix[k], sign, matrix[pivot])
            add_multiple(right[k], sign, right[pivot])
        log_determinant += math.log(abs(matrix[k, k]))
        for i in range(k + 1, m):
            factor = -matrix[i, k] / matrix[k, k]
            add_multiple(matrix[i, k:], factor, matrix[k, k:])
            add_multiple(right[i], factor, right[k])
    for k in range(m - 1, -1, -1):
        rescale(right[k], 1.0 / matrix[k, k])
        for i in range(k):
            add_multiple(right[i], -matrix[i, k], right[k])
    return log_determinant
