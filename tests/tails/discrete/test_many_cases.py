"""The quick ways to a Bernoulli tail, against sums and draws over everyone's outcome."""

import math

import numpy as np
import pytest
from scipy import sparse, special, stats

from genetests.tails.discrete.independent import (
    BernoulliConstraint,
    BinaryOutcomes,
    ManyCasesConstraint,
)
from genetests.tails.exact import log_two_point_tails


@pytest.mark.parametrize("seed", range(8))
def test_the_integral_against_a_list_of_all_outcomes(seed):
    rng = np.random.default_rng(seed)
    a, mean, sd = rng.normal(0.7, 0.6, 10), 10 ** rng.uniform(-4, -0.3, 10), rng.uniform(0.01, 0.3)
    ys = np.indices((2,) * 10).reshape(10, -1).T
    sums, log_mass = (ys - mean) @ a, np.log(np.where(ys, mean, 1 - mean)).sum(axis=1)
    for x in (0.0, 0.02, 0.9, 3.0, sums.max(), sums.max() + 20 * sd):
        tails = np.logaddexp(*(special.log_ndtr((side - x) / sd) for side in (sums, -sums)))
        truth = special.logsumexp(log_mass + tails)
        assert log_two_point_tails(a, mean, sd, x, 1e8) == pytest.approx(truth, abs=1e-3)


@pytest.mark.parametrize("x", [10.0, 60.0, 900.0])
def test_the_integral_of_many_carriers_at_any_depth(x):
    counts = np.arange(3001)
    log_mass, sums = stats.binom.logpmf(counts, 3000, 0.02), counts - 60.0
    tails = np.logaddexp(*(special.log_ndtr((side - x) / 2.0) for side in (sums, -sums)))
    found = log_two_point_tails(np.ones(3000), np.full(3000, 0.02), 2.0, x, 1e8)
    assert found == pytest.approx(special.logsumexp(log_mass + tails), abs=1e-3)


def test_an_integral_that_would_take_too_long_is_refused():
    assert math.isnan(log_two_point_tails(np.ones(3), np.full(3, 0.1), 1e-9, 1.7, 1e6))


def study(sizes, seed):
    """Overlapping carriers, who are commoner where the risk is high. Some are made cases."""
    rng, n = np.random.default_rng(seed), 8000
    x = np.column_stack([np.ones(n), rng.normal(size=(n, 2))])
    mean, z = special.expit(x @ [-3.6, 0.6, 0.0]), np.zeros((n, len(sizes)))
    y, likely = 1.0 * (rng.random(n) < mean), np.flatnonzero(x[:, 1] > 0)[:600]
    for j, size in enumerate(sizes):
        z[rng.choice(likely, size, replace=False), j] = rng.choice([1, 1, 1, 2], size) * (1 + j)
        y[np.flatnonzero(z[:, j])[:2]] = 1.0
    weighted = x.T * mean * (1 - mean)
    free = z - x @ np.linalg.solve(weighted @ x, weighted @ z)
    information = (free.T * mean * (1 - mean)) @ free
    return BinaryOutcomes(y, mean, x), sparse.csc_array(z), free, information


def brute_force(outcomes, free, rho, rng, n_draws=40_000):
    """Each person's cases among all the draws, so that controls cost nothing."""
    people = np.repeat(np.arange(len(free)), rng.poisson(-n_draws * np.log1p(-outcomes.mean)))
    draws = rng.integers(n_draws, size=people.size)
    cases = sparse.csr_array((np.ones(people.size, bool), (draws, people)), (n_draws, len(free)))
    u = np.vstack([cases @ free - outcomes.mean @ free, outcomes.residuals @ free])
    statistic = (1 - rho) * (u**2).sum(axis=1) + rho * u.sum(axis=1) ** 2
    return np.mean(statistic[:-1] >= statistic[-1])


@pytest.mark.parametrize(("sizes", "rho"), [([9], 0), ([70], 0), ([9, 40, 30], 0), ([30, 9], 0.4)])
def test_carriers_alone_give_the_tail_of_everyone_s_outcomes(sizes, rho):
    (outcomes, z, free, information), rng = study(sizes, 1), np.random.default_rng(0)
    truth = brute_force(outcomes, free, rho, rng)
    noise = 4 * math.sqrt(2 / (40_000 * truth))
    quick = ManyCasesConstraint(
        outcomes, z, outcomes.residuals @ free, information, np.array([rho])
    )
    assert quick.suits(outcomes)
    assert quick.is_sound
    assert 0.002 < truth < 0.5
    assert quick._count_hits(40_000, rng) / 40_000 == pytest.approx(truth, rel=noise)
    if len(sizes) == 1:
        for constraint in (quick, BernoulliConstraint(outcomes, z, pools_early=True)):
            estimate = constraint._screen(rng, 1e-3)
            assert (estimate.method, estimate.pvalue) == ("exact", pytest.approx(truth, rel=noise))


def test_carriers_who_are_most_of_a_small_batch_are_not_taken_alone():
    n, batch = 8000, 1.0 * (np.arange(8000) < 60)
    y, z = (
        1.0 * ((np.arange(n) < 9) | (np.arange(n) % 20 == 19)),
        1.0 * (np.arange(n) < 30)[:, None],
    )
    mean = np.where(batch, y[:60].mean(), y[60:].mean())
    outcomes, free = (
        BinaryOutcomes(y, mean, np.column_stack([np.ones(n), batch])),
        z[:, 0] - batch / 2,
    )
    u, information = np.array([free @ (y - mean)]), np.array([[free**2 @ (mean * (1 - mean))]])
    assert not ManyCasesConstraint(
        outcomes, sparse.csc_array(z), u, information, np.zeros(1)
    ).is_sound
