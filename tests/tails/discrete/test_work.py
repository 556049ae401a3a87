"""The bound on a row's work, and the brief calls between which a scan can be cancelled."""

import math

import numpy as np
import pytest

from genetests._utils import Cancelled, cancellable
from genetests.tails.discrete import _base, _work
from tests.tails.discrete import designs
from tests.tails.discrete.checks import assert_near, by_splitting

LIMIT = "sampling reached its limit of work"


def sample_within(work, constraint, monkeypatch, rtol=None):
    monkeypatch.setattr(_base, "_MOST_WORK", work)
    return constraint._sample(np.random.default_rng(0), rtol)


@pytest.mark.parametrize(
    ("shift", "work", "method"), [(0.1, 2e4, "brute-force"), (3, 2e5, "tilting")]
)
def test_a_row_that_is_cut_short_has_its_true_error(shift, work, method, monkeypatch):
    constraint, truth = designs.ranks(shift)
    estimate = sample_within(work, constraint, monkeypatch, 0.02)
    assert (estimate.method, estimate.converged) == (method, False)
    assert estimate.diagnostics["message"] == LIMIT
    assert abs(estimate.log10_pvalue * math.log(10) - truth) <= 4 * estimate.rel_se <= 2


def test_an_estimate_that_no_chains_have_checked_says_that_it_may_be_too_small(monkeypatch):
    constraint, truth = designs.rare_variants("bernoulli", 8, [6, 4, 1])
    estimate = sample_within(5e7, constraint, monkeypatch)
    assert (estimate.method, estimate.converged) == ("mcmc-ce", False)
    assert estimate.diagnostics["message"] == f"{LIMIT}, and {_work.UNCHECKED}"
    assert -3 < estimate.log10_pvalue * math.log(10) - truth < 4 * estimate.rel_se


def test_without_any_estimate_a_row_gets_an_upper_bound(monkeypatch):
    constraint, truth = designs.ranks(3)
    estimate = sample_within(1e5, constraint, monkeypatch)
    assert estimate.diagnostics["message"] == f"{LIMIT}, and the p-value is an upper bound (95%)"
    assert math.exp(truth) < estimate.pvalue < 0.1


def test_a_smaller_rtol_gets_more_work(monkeypatch):
    constraint, truth = designs.ranks(3)
    assert_near(sample_within(2e7, constraint, monkeypatch, 0.02), truth, largest_error=0.02)


def test_splitting_plans_for_the_work_that_is_left():
    constraint, truth = designs.ranks(1)
    estimate = _work.within(4e7, lambda: by_splitting(constraint))
    assert (estimate.method, estimate.converged) == ("splitting", False)
    assert abs(estimate.log10_pvalue * math.log(10) - truth) <= 4 * estimate.rel_se


ROUTES = {
    "plain draws": (designs.ranks, (0.1,), lambda c, rng: c._sample(rng, 0.03)),
    "tilts": (designs.ranks, (3,), lambda c, rng: c._sample(rng, 0.03)),
    "swaps": (designs.stratified, (5,), lambda c, rng: c._sample_tail(rng, 0.1)),
    "flips": (designs.decoy, ("bernoulli", 20), lambda c, rng: c._sample_tail(rng, 0.1)),
    "tables": (designs.decoy, ("permutation", 12), lambda c, rng: c._sample(rng, None)),
    "outcomes": (designs.one_feature, ("bernoulli", 30), lambda c, rng: c._sample(rng, None)),
}


@pytest.mark.parametrize("route", ROUTES)
def test_work_in_small_pieces_is_right_and_can_be_cancelled_after_any(route, monkeypatch):
    design, arguments, sample = ROUTES[route]
    (constraint, truth), asked = design(*arguments), []
    monkeypatch.setattr(_work, "BRIEF", 1e4)
    with cancellable(lambda: asked.append(1)):
        assert_near(sample(constraint, np.random.default_rng(0)), truth)
    half = len(asked) // 2
    assert half > 4
    asked.clear()
    with cancellable(lambda: asked.append(1) or len(asked) == half), pytest.raises(Cancelled):
        sample(constraint, np.random.default_rng(0))
    assert len(asked) == half
