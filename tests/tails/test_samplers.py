"""Each sampler's draws against truncated distributions that are known in closed form."""

import numpy as np
import pytest
from scipy import stats

import genetests as gt
from genetests.tails.samplers import effective_size
from tests.tails.truths import SAMPLERS, equicorrelated

pytestmark = pytest.mark.parametrize("sampler", SAMPLERS)


def draws_of(event, sampler, n=20_000):
    """Draws of Y within the event; of its reduced coordinates for a list of weights."""
    domain, rng = event._domain(), np.random.default_rng(1)
    points = domain.chain(sampler, n, rng).points
    assert np.all(domain.margin(points) >= -1e-12)
    return points if type(event) is gt.QuadraticConstraint else domain.lift(points, rng)


def assert_uniform(values):
    """Kolmogorov–Smirnov at the 0.01% level, on as many draws as the chain is worth."""
    ess = min(effective_size(column[:, None], False) for column in (values, np.abs(values - 0.5)))
    assert ess > 150
    assert stats.kstest(values, "uniform").statistic * np.sqrt(ess) < 2.2


def test_outside_a_sphere(sampler):
    y = draws_of(gt.QuadraticConstraint(np.ones(4), 40.0), sampler)
    squares = np.square(y).sum(axis=1)
    assert_uniform(stats.chi2(4).sf(squares) / stats.chi2(4).sf(40.0))
    assert_uniform(stats.beta(0.5, 1.5).cdf(y[:, 0] ** 2 / squares))
    assert np.mean(y[:, 0] > 0) == pytest.approx(0.5, abs=0.02)


def test_within_a_tiny_ball_of_many_degrees_of_freedom(sampler):
    radii = draws_of(gt.QuadraticConstraint([-1.0, -1.0], -1e-20, df=[3, 6]), sampler)
    squares = np.square(radii).sum(axis=1)
    assert_uniform((squares / 1e-20) ** 4.5)
    assert_uniform(stats.beta(1.5, 3.0).cdf(radii[:, 0] ** 2 / squares))


def test_a_cone_of_mixed_signs_is_a_truncated_f(sampler):
    radii = draws_of(gt.QuadraticConstraint([1.0, -3.0], 0.0, df=[2, 12]), sampler)
    ratios = 6.0 * (radii[:, 0] / radii[:, 1]) ** 2
    assert_uniform(stats.f(2, 12).sf(ratios) / stats.f(2, 12).sf(18.0))
    assert_uniform(stats.chi2(14).cdf(np.square(radii).sum(axis=1)))


def test_unequal_weights_on_exponential_terms(sampler):
    # Given 2E₁ + E₂ ≥ 12, E₂ has a density proportional to exp(−x/2) up to 12, then to exp(6 − x).
    x = 0.5 * draws_of(gt.QuadraticConstraint([2.0, 1.0], 24.0, df=2), sampler)[:, 1] ** 2
    mass = -2.0 * np.expm1(-0.5 * np.minimum(x, 12.0)) + np.exp(-6.0) * -np.expm1(
        -np.maximum(x - 12.0, 0.0)
    )
    assert_uniform(mass / (2.0 - np.exp(-6.0)))


def test_a_noncentral_square_has_two_unequal_modes(sampler):
    y = draws_of(gt.QuadraticConstraint.from_matrix([[1.0]], 25.0, mean=[0.1]), sampler)[:, 0]
    left, right = stats.norm.cdf(-5.1), stats.norm.sf(4.9)
    below = np.where(y < 0, stats.norm.cdf(y - 0.1), left + right - stats.norm.sf(y - 0.1))
    assert_uniform(below / (left + right))


def test_a_noncentral_chi_square(sampler):
    points = draws_of(gt.QuadraticConstraint([1.0], 90.0, df=4, noncentrality=9.0), sampler)
    law = stats.ncx2(4, 9.0)
    assert_uniform(law.sf(np.square(points).sum(axis=1)) / law.sf(90.0))


def test_a_box_gives_truncated_normals(sampler):
    low, high, mean = np.array([6.0, -0.5, -9.0]), np.array([np.inf, 2.0, -8.5]), [1.0, 0.0, -2.0]
    box = gt.LinearConstraint(np.vstack([np.eye(3), -np.eye(3)]), [*low, *-high], mean=mean)
    y = draws_of(box, sampler)
    for j in range(3):
        assert_uniform(stats.truncnorm(low[j] - mean[j], high[j] - mean[j], mean[j]).cdf(y[:, j]))


def test_an_ordering_gives_order_statistics(sampler):
    y = draws_of(gt.LinearConstraint(np.diff(np.eye(5), axis=0)), sampler)
    for j in range(5):
        assert_uniform(stats.beta(j + 1, 5 - j).cdf(stats.norm.cdf(y[:, j])))


def test_an_orthant_of_many_walls(sampler):
    y = draws_of(gt.LinearConstraint(np.eye(10), np.arange(10.0)), sampler, 5_000)
    for j in (0, 4, 9):
        assert_uniform(stats.truncnorm(j, np.inf).cdf(y[:, j]))


def test_a_correlated_half_space(sampler):
    y = draws_of(gt.LinearConstraint([1.0, 0.0], 20.0, cov=equicorrelated(2, 0.6)), sampler)
    assert_uniform(stats.truncnorm(20.0, np.inf).cdf(y[:, 0]))
    assert_uniform(stats.norm(scale=0.8).cdf(y[:, 1] - 0.6 * y[:, 0]))


def test_a_student_half_line(sampler):
    y = draws_of(gt.LinearConstraint([[1.0]], 53.0, mean=[3.0], df=7), sampler)[:, 0]
    assert_uniform(stats.t(7).sf(y - 3.0) / stats.t(7).sf(50.0))


def test_a_cone_has_a_uniform_angle(sampler):
    # Hamiltonian paths cannot travel along a thin cone, which `test_methods` sees reported.
    q = 5.0 if sampler == "hamiltonian" else 1e99
    y = draws_of(gt.LinearConstraint([[0.0, 1.0], [1.0, -q]], df=4), sampler)
    assert_uniform(np.arctan2(y[:, 1], y[:, 0]) / np.arctan(1.0 / q))
    assert_uniform(stats.f(2, 4).cdf(np.square(y).sum(axis=1) / 2.0))
