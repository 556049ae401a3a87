"""SKAT-O's thresholds, against the rough tail written out with SciPy and solved by Brent."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from genetests.tails.discrete._cumulants import Cumulants, observed_event
from genetests.tails.discrete._sums import Sums
from genetests.tails.exact import central_log_tail

RHOS = np.array([0.0, 0.01, 0.04, 0.09, 0.25, 0.5, 1.0])


def make(kind, k, rng, n=60):
    if kind == "heavy":
        return Cumulants(rng.standard_t(2, (n, k)), np.ones(n), np.full(n, -4.0), np.full(n, 15.0))
    if kind == "symmetric":
        return Cumulants(rng.normal(size=(n, k)), np.ones(n), np.zeros(n), np.full(n, 3.0))
    rows = ((rng.random((n, k)) < 0.05) | np.eye(n, k, dtype=bool)) * rng.uniform(1, 25, k)
    p = rng.uniform(0.002, 0.03, n)
    second, third, largest = p * (1 - p), p * (1 - p) * (1 - 2 * p), 1 - p
    if kind == "pooled":
        rows[-k:], second[-k:], third[-k:], largest[-k:] = rng.normal(size=(k, k)), 1, 0, 0
    return Cumulants(rows, second, third, largest)


def rough_tail(cumulants, rho, linear):
    rows, second, third = cumulants.rows, cumulants.second, cumulants.third
    form = (1 - rho) * np.eye(linear.size) + rho * np.outer(linear, linear)
    values, vectors = np.linalg.eigh(form)
    mapped = rows @ vectors * np.sqrt(np.maximum(values, 0))  # Q = ‖Σ eᵢ·mappedᵢ‖²
    weights, axes = np.linalg.eigh(mapped.T * second @ mapped)
    weights, leading, squares = np.maximum(weights, 0), mapped @ axes[:, -1], (mapped**2).sum(1)
    leaps = cumulants.sums(np.c_[rows * np.sqrt(form.diagonal()), leading])
    growth = np.r_[0 * linear, third @ (leading * (squares - leading**2)) / weights[-1]]
    growth, mean = np.maximum(np.r_[growth, -growth], 0), weights.sum()
    jump = (third / second) ** 2
    moments = [[second @ (squares**power * jump ** (power - 1))] for power in (2, 3)]
    diagonal = Sums(*np.array([*moments, [np.inf]]))

    def log_p(q):
        if q <= mean:
            return central_log_tail(weights, q)
        distance = (np.sqrt(growth**2 + 4 * (q - mean + leaps.variance)) - growth) / 2
        one = special.logsumexp(special.log_ndtr(-leaps.root(distance)))
        many = special.log_ndtr(-diagonal.root(np.array([q - mean]))[0])
        cap = central_log_tail(weights, mean) * (q / mean) ** 0.25
        return max(central_log_tail(weights, q), min(max(one, many), cap))

    return log_p


@pytest.mark.parametrize("depth", [0.2, 1.0, 4.0, 60.0])
@pytest.mark.parametrize("k", [1, 2, 12])
@pytest.mark.parametrize("kind", ["rare", "pooled", "heavy", "symmetric"])
def test_thresholds_are_equally_rare(kind, k, depth):
    rng = np.random.default_rng(k)
    cumulants, linear = make(kind, k, rng), rng.uniform(0.5, 1.5, k)
    u = depth * rng.multivariate_normal(np.zeros(k), cumulants.covariance)
    event = observed_event(cumulants, u, RHOS, linear)

    tails = [rough_tail(cumulants, rho, linear) for rho in RHOS]
    values = (1 - RHOS) * (u @ u) + RHOS * (linear @ u) ** 2
    level = min(tail(value) for tail, value in zip(tails, values, strict=True))
    truth = [
        optimize.brentq(lambda q, tail=tail: tail(q) - level, value / 2, value * 1e6, xtol=1e-300)
        for tail, value in zip(tails, values, strict=True)
    ]
    radii = event.pieces[:, :2].sum(axis=1) ** -0.5
    np.testing.assert_allclose(radii, np.sqrt(truth), rtol=2e-8, atol=2e-9 * cumulants.spread)
    assert (event.gauge(np.array([u, -u])) >= 1).all()
    assert event.gauge(0.9999 * u[None]) < 1


def test_a_score_of_zero_gives_the_certain_event():
    cumulants = make("rare", 3, np.random.default_rng(0))
    assert observed_event(cumulants, np.zeros(3), RHOS, np.ones(3)).pieces.size == 0


@pytest.mark.parametrize("count", [5, 20, 50])
def test_the_root_of_a_binomial_count_is_that_of_its_likelihood_ratio(count):
    n, p = 50, 0.04
    sums = Sums(*np.array([[n * p * (1 - p)], [n * p * (1 - p) * (1 - 2 * p)], [n * (1 - p)]]))
    ratio = stats.binom.logpmf(count, n, count / n) - stats.binom.logpmf(count, n, p)
    assert sums.root(np.array([count - n * p]))[0] == pytest.approx(np.sqrt(2 * ratio), rel=1e-9)
