import math

import mpmath
import numpy as np
import pytest
from scipy import stats

from genetests.tails.shapes import _univariate as univariate

INF = math.inf
INTERVALS = [
    (0.0, -INF, INF),
    (0.0, -0.3, 4.0),
    (1.0, 0.5, 1.2),
    (0.0, 3.0, INF),
    (0.0, -INF, -30.0),
    (-200.0, 0.0, 0.01),
    (2.0, 5.0, 5.000001),
]


@pytest.mark.parametrize(("mean", "low", "high"), INTERVALS)
def test_mass_and_mean_of_a_truncated_normal(mean, low, high):
    with mpmath.workdps(50):
        a, b = mpmath.mpf(low) - mean, mpmath.mpf(high) - mean
        mass = mpmath.ncdf(-a) - mpmath.ncdf(-b) if a > 0 else mpmath.ncdf(b) - mpmath.ncdf(a)
        offset = mean + (mpmath.npdf(a) - mpmath.npdf(b)) / mass - min(max(mean, low), high)
    log_mass = univariate.log_normal_mass(mean, low, high)
    assert log_mass == pytest.approx(float(mpmath.log(mass)), abs=1e-9)
    assert univariate.normal_mean_offset(mean, low, high) == pytest.approx(float(offset), rel=1e-3)


@pytest.mark.parametrize(("mean", "low", "high"), INTERVALS)
def test_draws_of_a_truncated_normal(mean, low, high):
    rng = np.random.default_rng(0)
    draws = [univariate.draw_normal(rng, mean, low, high) for _ in range(5_000)]
    assert stats.kstest(draws, stats.truncnorm(low - mean, high - mean, mean).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("df", "low", "high"), [(1.0, 0.0, 2.0), (2.5, 9.0, INF), (6.0, 0.0, 1e-20), (1e5, 0.0, 315.0)]
)
def test_draws_of_a_truncated_chi(df, low, high):
    rng = np.random.default_rng(0)
    draws = np.array([univariate.draw_chi(rng, df, low, high) for _ in range(5_000)])
    chi = stats.chi(df)
    uniform = chi.sf(draws) / chi.sf(low) if low else chi.cdf(draws) / chi.cdf(high)
    assert stats.kstest(uniform, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("df", [1.0, 2.0, 7.5, 1_000.0])
@pytest.mark.parametrize("ratio", [1e-30, 0.5, 1.0, 3.0, 2_000.0])
def test_both_tails_of_chi_square(df, ratio):
    x = df * ratio
    for upper, limits in ((True, (x / 2, mpmath.inf)), (False, (0, x / 2))):
        truth = float(mpmath.log(mpmath.gammainc(df / 2, *limits, regularized=True)))
        assert univariate.log_chi_square_tail(df, x, upper) == pytest.approx(truth, 1e-11, 1e-9)


def test_the_solutions_of_a_quadratic_inequality():
    points = np.linspace(-5.0, 5.0, 41) + 0.01
    for a, b, c in np.random.default_rng(0).integers(-2, 3, (200, 3)).astype(float):
        if b or a * c:
            low, high, second_low, second_high = univariate.solve_inequality(a, b, c)
            inside = ((low < points) & (points < high)) | (
                (second_low < points) & (points < second_high)
            )
            assert np.array_equal(inside, a * points**2 + 2 * b * points + c >= 0)


@pytest.mark.parametrize("df", [2e5, 1e7])
@pytest.mark.parametrize("sds", [-0.3, 0.01, 0.3, 3.0])
def test_the_centre_of_a_chi_square_with_a_biobanks_degrees_of_freedom(df, sds):
    x = df + sds * math.sqrt(2.0 * df)
    assert univariate.log_chi_square_tail(df, x, True) == pytest.approx(
        stats.chi2.logsf(x, df), abs=1e-6
    )
