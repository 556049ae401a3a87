"""What `null="auto"` chooses, against permutations and closed forms worked out here."""

import numpy as np
import pytest
from scipy import sparse, stats

import genetests as gt
from tests.validation.studies import RARE_STUDIES

pytestmark = pytest.mark.filterwarnings("ignore::genetests.GenetestsWarning")

SET_TESTS = [gt.SKAT(), gt.SKAT(rho=1), gt.SKAT(rho="optimal"), gt.GlobalTest()]


def only_row(test, X, y, **arguments):
    return test.fit(X, y, **arguments).summary().iloc[0]


def carried_by(carriers, n):
    return np.isin(np.arange(n), carriers)[:, None] * 1.0


@pytest.fixture(scope="module")
def skewed():
    """In decreasing order."""
    return np.sort(np.random.default_rng(0).lognormal(size=5000))[::-1]


@pytest.mark.parametrize("test", SET_TESTS, ids=repr)
@pytest.mark.parametrize("container", [np.asarray, sparse.csc_array])
def test_one_carrier_is_no_rarer_than_their_rank(test, container, skewed):
    row = only_row(test, container(carried_by([9], 5000)), skewed)
    assert (row.null, row.status) == ("empirical", "ok")
    assert row.log10_pvalue_screen < -11
    assert row.pvalue == pytest.approx(10 / 5000, rel=0.12 + 4 * row.rel_se)


@pytest.mark.parametrize(("unit", "origin"), [(1.0, 0.0), (1e-6, 0.0), (1.0, None), (3e5, 7.0)])
def test_the_outcome_has_no_unit(unit, origin, skewed):
    """A centered outcome leaves fitted values that are rounding alone."""
    y = unit * (skewed - (skewed.mean() if origin is None else origin))
    row = only_row(gt.SKAT(), carried_by([30, 200], 5000), y)
    sums = (skewed[:, None] + skewed)[np.triu_indices(5000, 1)]
    assert row.pvalue == pytest.approx(np.mean(sums >= skewed[30] + skewed[200]), rel=0.4)


@pytest.mark.parametrize("null", ["asymptotic", "studentized", "rotation"])
def test_a_named_null_keeps_its_number_but_is_not_ok(null, skewed):
    row = only_row(gt.SKAT(null=null), carried_by([9], 5000), skewed)
    assert row.null == null
    assert row.log10_pvalue == pytest.approx(row.log10_pvalue_screen, abs=0.03)
    assert row.status == f"the {null} null is unsafe for this outcome and set: use null='auto'"


def test_without_sampling_an_unsafe_row_says_so(skewed):
    row = only_row(gt.SKAT(method="exact"), carried_by([9], 5000), skewed)
    assert row.null == "asymptotic"
    assert row.status.endswith("use method='mcmc-ce'")


def test_permutation_is_doubted_where_the_carriers_vary_more():
    rng, n = np.random.default_rng(0), 2000
    is_wide = np.arange(n) < 200
    y, z = rng.normal(size=n) * (1 + 4 * is_wide), carried_by(range(12), n)
    y[:12] += 3.5 - y[:12].mean()
    arguments = {"covariates": is_wide[:, None] * 1.0}
    permuted = only_row(gt.SKAT(null="permutation"), z, y, **arguments)
    default = only_row(gt.SKAT(), z, y, **arguments)
    assert "vary more than others" in permuted.status
    assert default.status == "ok"
    # The carriers' mean against that of the other wide samples.
    truth = stats.ttest_ind(y[:12], y[12:200]).pvalue
    assert permuted.pvalue < 0.1 * truth
    assert default.pvalue == pytest.approx(truth, rel=0.6)


@pytest.mark.parametrize("test", SET_TESTS, ids=repr)
def test_a_normal_outcome_is_left_to_normal_theory(test):
    rng = np.random.default_rng(0)
    study = RARE_STUDIES["normal"](2000, rng)
    X, sets = study.genes(30, rng)
    rows = test.fit(X, study.y, sets=sets, **study.arguments).summary()
    assert set(rows["null"]) <= {"asymptotic", "studentized"}
    assert (rows["log10_pvalue"] == rows["log10_pvalue_screen"]).all()
    assert (rows["status"] == "ok").all()


@pytest.mark.parametrize("relatedness", [0.0, 0.5])
def test_a_kinship_does_not_bring_back_the_normal_tail(relatedness):
    """No carrier is a relative of a case. Four cases among the carriers tie with the data."""
    genotypes = carried_by(range(20), 5000)
    is_case = (np.arange(5000) >= 16) & (np.arange(5000) < 66)
    pairs = sparse.kron([[1, relatedness], [relatedness, 1]], sparse.eye_array(2500))
    row = only_row(gt.SKAT(), genotypes, is_case, kinship=pairs)
    assert (row.null, row.status) == ("empirical", "ok")
    assert row.log10_pvalue_screen < -12
    assert row.pvalue == pytest.approx(stats.hypergeom(5000, 50, 20).sf(3), rel=4 * row.rel_se)


def test_a_giant_outlier_elsewhere_does_not_hide_the_carriers_skew():
    rng, n = np.random.default_rng(0), 5000
    x = np.sort(rng.normal(size=n))
    y = rng.lognormal(size=n) * (0.5 * x + rng.normal(size=n) > 1.4)
    y[-1] = 150.0
    middle = np.arange(2000, 3500)
    carriers = np.append(middle[np.argsort(y[middle])[-2:]], middle[::50])
    row = only_row(gt.SKAT(), carried_by(carriers, n), y, covariates=x)
    sums = rng.choice(y[middle], (400_000, carriers.size)).sum(axis=1)
    assert row.pvalue > 0.2 * np.mean(sums >= y[carriers].sum()) > 0


def test_overdispersed_counts_keep_their_level():
    rng = np.random.default_rng(0)
    G, y = rng.binomial(2, 0.3, (400, 3000)), rng.negative_binomial(2, 0.2, 400)
    sets = dict(enumerate(np.arange(3000).reshape(-1, 3)))
    rows, trusting = (
        gt.SKAT(family="poisson", weights="flat", null=null).fit(G, y, sets=sets).summary()
        for null in ("auto", "asymptotic")
    )
    assert (trusting["pvalue"] < 0.05).sum() > 400
    assert 30 < (rows["pvalue"] < 0.05).sum() < 72
    assert (rows["status"] == "ok").all()


@pytest.mark.parametrize("sizes", [(3, 3), (38, 4)])
def test_two_groups_and_one_feature_are_the_t_test(sizes):
    y = np.repeat([0, 1], sizes)
    x = np.random.default_rng(0).normal(size=y.size) + 3 * y
    row = only_row(gt.GlobalTest(null="rotation", method="exact"), x[:, None], y)
    truth = stats.ttest_ind(x[y == 0], x[y == 1]).pvalue
    assert row.pvalue == pytest.approx(truth, rel=1e-6, abs=0)


def test_four_pairs_and_one_feature_are_the_paired_t_test():
    y, pair = np.tile([0, 1], 4), np.repeat(np.arange(4), 2)
    x = np.random.default_rng(0).normal(size=8) + 4 * y + pair**2
    row = only_row(gt.GlobalTest(), x[:, None], y, covariates=np.eye(4)[pair][:, 1:])
    assert row.pvalue == pytest.approx(stats.ttest_rel(x[::2], x[1::2]).pvalue, rel=1e-6)


def test_three_groups_and_one_feature_are_the_analysis_of_variance():
    y = np.repeat(list("abc"), 3)
    x = np.random.default_rng(0).normal(size=9) + 8 * (y == "c")
    row = only_row(gt.GlobalTest(), x[:, None], y)
    assert row.pvalue == pytest.approx(stats.f_oneway(*x.reshape(3, 3)).pvalue, rel=4 * row.rel_se)


@pytest.mark.parametrize("null", ["auto", "permutation", "empirical"])
@pytest.mark.parametrize("carriers", [range(1000, 1012), [20, 40, 60, 80, 100, 900]])
def test_a_chosen_precision_is_reached(null, carriers, skewed):
    test = gt.SKAT(null=null, method=gt.CrossEntropy(rtol=0.02))
    assert 0 < only_row(test, carried_by(carriers, 5000), skewed).rel_se <= 0.02


@pytest.mark.parametrize(
    ("method", "option"),
    [
        (gt.CrossEntropy(sampler="gibbs"), "sampler="),
        (gt.CrossEntropy(n_importance=100), "n_importance="),
        (gt.MultilevelCrossEntropy(), "the multilevel method"),
    ],
)
def test_an_option_that_resampling_cannot_honour(method, option, skewed):
    z = carried_by([9], 5000)
    with pytest.raises(gt.InputError, match=f"does not take {option}"):
        gt.SKAT(null="permutation", method=method).fit(z, skewed)
    assert only_row(gt.SKAT(method=method), z, skewed).status.endswith(f"not take {option}")


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_a_lone_carrier_without_an_event_is_no_discovery(family):
    """The low-risk strata have no event at all, so their residuals hardly vary."""
    rng, n = np.random.default_rng(0), 5000
    x = np.sort(rng.normal(size=n))
    y = 1.0 * (rng.random(n) < 0.01 * np.exp(0.7 * x)) * (x > -0.5)
    G = sparse.csc_array(np.eye(n, 1500)[:, ::10])
    sets = {j: [j] for j in range(G.shape[1])}
    table = gt.SKAT(family=family).fit(G, y, sets=sets, covariates=x).summary()
    assert table["pvalue"].min() > 0.003
