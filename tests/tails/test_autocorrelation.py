import numpy as np
import pytest
from scipy import signal

from genetests.tails.samplers import effective_size


@pytest.mark.parametrize("rho", [0.0, 0.5, 0.95])
@pytest.mark.parametrize("scale", [1.0, 1e-200])
def test_the_worst_column_is_an_autoregression(rho, scale):
    draws = np.random.default_rng(0).standard_normal((100_000, 2))
    draws[:, 1] = scale * signal.lfilter([1.0], [1.0, -rho], draws[:, 1])
    assert effective_size(draws, False) == pytest.approx(1e5 * (1 - rho) / (1 + rho), rel=0.2)


def test_flipping_signs_does_not_hide_a_stuck_chain():
    draws = np.random.default_rng(0).choice([-3.0, 3.0], (1_000, 1))
    assert effective_size(draws, False) > 500
    assert effective_size(draws, True) == 1.0
