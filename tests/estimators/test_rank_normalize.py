import pickle

import anndata
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse, stats

import genetests as gt
from genetests._study import build_design
from genetests.nulls._normal_scores import normal_scores_of_residuals

N = 120
SETS = {"a": [0, 1, 2], "b": [3, 4, 5]}
KINSHIP = sparse.block_diag([0.5 + 0.5 * np.eye(3)] * (N // 3), format="csr")


def blom(values):
    return stats.norm.ppf((stats.rankdata(values) - 3 / 8) / (len(values) + 1 / 4))


def scores(y, offset=0.0, **covariates):
    design = build_design(pd.DataFrame(covariates, index=range(len(y))), None, None)
    return normal_scores_of_residuals(y, np.zeros(len(y)) + offset, design)


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    x, offset = rng.normal(size=(N, 2)), rng.normal(size=N)
    shared = np.repeat(rng.normal(size=N // 3), 3)
    y = offset + np.exp(x @ [0.5, -0.3] + shared + 0.5 * rng.normal(size=N))
    transformed = blom(sm.OLS(y - offset, sm.add_constant(x)).fit().resid)
    return rng.binomial(2, 0.2, (N, 6)), y, x, offset, transformed


def test_one_feature_gives_the_t_test_of_the_second_stage(data):
    G, y, x, offset, transformed = data
    test = gt.GlobalTest(rank_normalize=True, null="studentized")
    test.fit(G[:, :1], y, covariates=x, offset=offset)
    truth = sm.OLS(transformed, sm.add_constant(np.c_[x, G[:, 0]])).fit().pvalues[-1]
    assert test.results_["pvalue"].item() == pytest.approx(truth, rel=1e-5)
    assert test.report_.endswith("rank-normalized.")


@pytest.mark.parametrize("kind", [gt.GlobalTest, gt.SKAT])
@pytest.mark.parametrize("kinship", [None, KINSHIP], ids=["unrelated", "related"])
def test_it_is_the_test_of_the_transformed_outcome(data, kind, kinship):
    G, y, x, offset, transformed = data
    arguments = {"sets": SETS, "covariates": x, "kinship": kinship}
    test = kind(rank_normalize=True, null="asymptotic").fit(G, y, offset=offset, **arguments)
    truth = kind(null="asymptotic").fit(G, transformed, **arguments)
    pd.testing.assert_frame_equal(test.results_, truth.results_, rtol=1e-6)
    if kinship is None:
        assert test.variance_components_ is None
    else:
        assert test.variance_components_ == pytest.approx(truth.variance_components_, rel=1e-6)
    assert "rank" not in truth.report_


@pytest.mark.parametrize("n_per_group", [6, 30_000])
@pytest.mark.parametrize("level", [0.0, 1e6])
def test_residuals_equal_but_for_rounding_are_ties(n_per_group, level):
    rng = np.random.default_rng(0)
    within = rng.integers(4, size=n_per_group)
    steps = np.concatenate([rng.permutation(within) for _ in range(5)])
    group, offset = np.repeat(np.arange(5), n_per_group), rng.normal(size=len(steps))
    y = level + 0.1 * steps + 0.7 * group**2 + offset
    found = scores(y, offset, group=pd.Categorical(group))
    np.testing.assert_allclose(found, blom(steps), atol=1e-12)


def test_an_offset_parts_no_ties_without_covariates():
    rng = np.random.default_rng(0)
    steps, offset = rng.integers(4, size=5_000), rng.normal(size=5_000)
    np.testing.assert_allclose(scores(0.1 * steps + offset, offset), blom(steps), atol=1e-12)


@pytest.mark.parametrize("outlier", [0.0, 1e9])
def test_close_values_are_no_ties(outlier):
    y = np.random.default_rng(0).lognormal(size=2_000)
    y[0] = outlier
    np.testing.assert_allclose(scores(y), blom(y), atol=1e-12)


@pytest.mark.parametrize(
    ("family", "y"),
    [
        ("binomial", np.arange(N) % 2),
        ("poisson", np.arange(N) % 5),
        ("multinomial", np.tile(list("abc"), N // 3)),
        ("cox", (np.arange(1.0, N + 1), np.arange(N) % 2)),
    ],
)
def test_other_families_are_refused(data, family, y):
    with pytest.raises(gt.InputError, match=f"rank_normalize needs a Gaussian .* a {family} one"):
        gt.SKAT(family=family, rank_normalize=True).fit(data[0], y)


def test_bad_input_is_refused(data):
    G, y, *_ = data
    with pytest.raises(gt.InputError, match="rank_normalize"):
        gt.SKAT(rank_normalize="yes").fit(G, y)
    with pytest.raises(gt.InputError, match="determine the outcome exactly"):
        gt.SKAT(rank_normalize=True).fit(G, y, covariates=2 * y)


@pytest.mark.parametrize("first", [False, True])
def test_a_checkpoint_with_the_other_value_is_refused(data, tmp_path, first):
    G, y, *_ = data
    gt.SKAT(rank_normalize=first).fit(G, y, checkpoint=tmp_path / "kept")
    with pytest.raises(gt.InputError, match="`rank_normalize` was"):
        gt.SKAT(rank_normalize=not first).fit(G, y, checkpoint=tmp_path / "kept")


def test_a_pickle_that_lacks_the_option_has_it_off():
    old = gt.SKAT()
    del old.rank_normalize
    assert pickle.loads(pickle.dumps(old)).get_params()["rank_normalize"] is False


@pytest.mark.parametrize(("tool", "kind"), [("global_test", gt.GlobalTest), ("skat", gt.SKAT)])
def test_the_scanpy_tools_take_and_record_it(data, tool, kind, tmp_path):
    G, y, *_ = data
    adata = anndata.AnnData(0.9 * G, obs={"y": y})
    getattr(gt.tl, tool)(adata, "y", rank_normalize=True)
    entry, truth = adata.uns[tool], kind().fit(adata, blom(y)).results_
    assert entry["results"]["statistic"].item() == pytest.approx(truth["statistic"].item())
    assert entry["params"]["rank_normalize"] is True
    adata.write_h5ad(tmp_path / "stored.h5ad")
    assert anndata.read_h5ad(tmp_path / "stored.h5ad").uns[tool]["params"]["rank_normalize"]
