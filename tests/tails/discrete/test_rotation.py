import math

import numpy as np
import pytest
from scipy import stats

from genetests.tails.discrete.rotation import RotationConstraint
from tests.tails.discrete import designs
from tests.tails.discrete.checks import assert_near


@pytest.mark.parametrize(
    ("design", "arguments"),
    [
        (designs.one_direction, (3, 12, 1e-5)),
        (designs.one_direction, (2, 60, 1e-30)),
        (designs.two_directions, (3, 8, 1.9)),
        (designs.two_directions, (5, 40, 1.5)),
    ],
)
def test_deep_tails(design, arguments):
    constraint, truth = design(*arguments)
    estimate = constraint._sample(np.random.default_rng(0), None)
    assert truth < math.log(1e-3)
    assert estimate.method == "smc"
    assert_near(estimate, truth)


@pytest.mark.parametrize(("k", "dimension"), [(2, 5), (5, 6), (6, 6), (4, 15)])
def test_uneven_weights_against_whole_rotations(k, dimension):
    rng = np.random.default_rng(k)
    rows, columns = rng.exponential(size=k), np.array([1.0, 0.2, 0.5])
    rotations = stats.ortho_group.rvs(dimension, 20_000, random_state=rng)[:, :k, :3]
    values = rows @ rotations**2 @ columns
    constraint = RotationConstraint(rows, columns, dimension, np.quantile(values, 0.97))
    assert constraint._count_hits(50_000, rng) / 50_000 == pytest.approx(0.03, rel=0.16)
    assert constraint._sample_tail(rng, 0.02).pvalue == pytest.approx(0.03, rel=0.16)


def test_a_statistic_that_no_rotation_changes():
    constraint = RotationConstraint(np.ones(5), [2.0, 1.0], 5, 3.0)
    assert constraint._sample(np.random.default_rng(0), None).pvalue == 1
