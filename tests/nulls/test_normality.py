import numpy as np
import pytest
from scipy import stats

from genetests._calibration._normality import normality_pvalue


@pytest.mark.parametrize("n", [20, 57, 1000, 300_000])
@pytest.mark.parametrize("law", [stats.norm(1e3), stats.t(30), stats.gamma(400), stats.beta(9, 9)])
def test_it_agrees_with_scipy(law, n):
    values = law.rvs(n, random_state=n)
    truth = stats.normaltest(values).pvalue
    assert normality_pvalue(values) == pytest.approx(truth, rel=1e-6, abs=1e-300)


def test_two_equally_common_values_are_not_normal():
    assert normality_pvalue(np.arange(500) % 2.0) == 0.0
