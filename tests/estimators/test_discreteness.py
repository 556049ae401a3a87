"""Features with few carriers must not turn an ordinary accident into a discovery."""

import numpy as np
import pytest
from scipy import stats

import genetests as gt


def row(test, x, y):
    return test.fit(x[:, None] * 1.0, y).summary().iloc[0]


@pytest.mark.parametrize("family", ["binomial", "poisson", "multinomial"])
def test_carriers_who_share_the_common_outcome(family):
    samples = np.arange(400)
    y = (samples < 8) + (samples < 4) * (family == "multinomial") * 1
    found = row(gt.GlobalTest(family=family), samples >= 360, y)
    assert found["pvalue"] > 0.2  # no case among them, where 0.8 are expected
    asked = row(gt.GlobalTest(family=family, null="studentized"), samples >= 360, y)
    assert "unsafe" in asked["status"]


@pytest.mark.parametrize("n", [1000, 2500])
def test_the_global_test_takes_the_bernoulli_null_for_rare_carriers(n):
    samples = np.arange(n)
    found = row(gt.GlobalTest(), (samples < 4) | (samples >= n - 6), samples < n // 50)
    assert found["null"] == "bernoulli"
    # Five cases among the ten carriers, or four with no more cases in all than were observed.
    carriers, others = stats.binom(10, 0.02), stats.binom(n - 10, 0.02)
    truth = carriers.sf(4) + carriers.pmf(4) * others.cdf(n // 50 - 4)
    assert found["pvalue"] == pytest.approx(truth, rel=0.35)


@pytest.mark.parametrize(("n_carriers", "is_skewed"), [(8, True), (1000, False)])
def test_a_skewed_cox_score_is_resampled_or_doubted(n_carriers, is_skewed):
    rng, carries = np.random.default_rng(0), np.arange(2000) < n_carriers
    time = rng.exponential(np.where(carries, 0.03, 1))
    y = np.minimum(time, 0.02), time < 0.02
    default, named = (row(gt.SKAT(null=null), carries, y) for null in ("auto", "asymptotic"))
    assert (default["null"] == "empirical") == ("unsafe" in named["status"]) == is_skewed
    assert default["status"] == "ok"
    if is_skewed:  # with so short a follow-up, the score is nearly a count of events
        events = stats.hypergeom(2000, y[1].sum(), n_carriers)
        assert events.sf(y[1][carries].sum()) < default["pvalue"]
        assert default["pvalue"] < 1.3 * events.sf(y[1][carries].sum() - 1)
