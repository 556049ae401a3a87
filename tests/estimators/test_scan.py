"""The shared fit loop: reproducible rows, the screen, checkpoints and clusters."""

import copy
import math
import pickle
import shutil
from dataclasses import replace

import joblib
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import genetests as gt
from genetests._scan import Checkpoint, _set_blocks

pytestmark = pytest.mark.filterwarnings("ignore:Using .* samples")

ADJUSTED = ["pvalue_adj", "log10_pvalue_adj"]


def identical(left, right):
    pd.testing.assert_frame_equal(left, right, check_exact=True)


@pytest.fixture
def scan_mice(mice, phenotypes, windows):
    def scan(test, sets=windows, **arguments):
        arguments |= {"sets": sets, "covariates": phenotypes["sex"]}
        return test.fit(mice, phenotypes["cd8"], **arguments).summary()

    return scan


def test_a_row_is_the_same_alone_as_among_ten_thousand(leukemia, go):
    def scan(sets):
        test = gt.GlobalTest(family="gaussian", screen=1e-40)
        return test.fit(leukemia, "lineage", sets=sets, covariates="sex + age").summary()

    whole = scan(go).drop(columns=[*ADJUSTED, "description"])
    assert (whole["method"] == "mcmc-ce").sum() > 20
    for name in whole.index[[0, 1, 19, 500, -1]]:
        identical(scan({name: go[name]}).drop(columns=ADJUSTED), whole.loc[[name]])


def test_order_threads_and_blocks_do_not_matter(scan_mice, windows, monkeypatch):
    expected = scan_mice(gt.SKAT(n_jobs=1))
    identical(scan_mice(gt.SKAT(n_jobs=3), dict(reversed(windows.items()))), expected)
    monkeypatch.setattr(_set_blocks, "CELLS_PER_BLOCK", 1)
    identical(scan_mice(gt.SKAT()), expected)
    reseeded = scan_mice(gt.SKAT(random_state=1)).loc[expected.index]
    assert ((reseeded["pvalue"] != expected["pvalue"]) == (expected["method"] != "exact")).all()


def test_a_gene_is_the_same_alone_as_among_all(leukemia):
    def scan(adata):
        table = gt.RatioTest().fit(adata, "lineage", covariates="sex + age").summary()
        return table.drop(columns=ADJUSTED)

    identical(scan(leukemia[:, ["CD19"]]), scan(leukemia).loc[["CD19"]])


@pytest.mark.parametrize("test", [gt.GlobalTest(), gt.SKAT(rho=0.5), gt.RatioTest(screen=0.5)])
def test_scikit_learn_conventions(test, study):
    with pytest.raises(NotFittedError):
        test.summary()
    G = study.G.mask(study.rng.random(study.G.shape) < 0.01)
    inputs = G, study.y > 17, study.covariates
    before, test = copy.deepcopy(inputs), clone(test)
    assert test.fit(inputs[0], inputs[1], covariates=inputs[2]) is test
    assert all(now.equals(then) for now, then in zip(inputs, before, strict=True))
    identical(pickle.loads(pickle.dumps(test)).summary(), test.results_)
    identical(clone(test).fit(inputs[0], inputs[1], covariates=inputs[2]).results_, test.results_)


def test_a_pickle_explains_its_sets_and_opens_without_its_file(mice, phenotypes, tmp_path):
    for source in mice.path.parent.glob("mouse*"):
        shutil.copy(source, tmp_path)
    genotypes = gt.io.read_genotypes(tmp_path / mice.path.name)
    test = gt.SKAT().fit(genotypes, phenotypes["cd8"], sets={"first": mice.features[:9]})
    stored, expected = pickle.dumps(test), test.contributions("first").features
    moved = genotypes.path.rename(tmp_path / "elsewhere")
    identical(pickle.loads(stored).summary(), test.summary())
    with pytest.raises(gt.InputError, match="Call fit again"):
        pickle.loads(stored).contributions("first")
    moved.rename(genotypes.path)
    identical(pickle.loads(stored).contributions("first").features, expected)


def test_estimators_pickled_together_share_their_data(study):
    X, sets = study.rng.normal(size=(80, 5000)), {"first": [0, 1, 2]}
    tests = [gt.GlobalTest().fit(X, study.y.to_numpy() ** k, sets=sets) for k in (1, 2, 3)]
    stored = pickle.dumps(tests)
    assert X.nbytes < len(stored) < 1.2 * X.nbytes
    for now, then in zip(pickle.loads(stored), tests, strict=True):
        identical(now.contributions("first").features, then.contributions("first").features)


def test_summary_filters(scan_mice):
    table = scan_mice(test := gt.SKAT(method="exact"))
    assert table["log10_pvalue"].is_monotonic_increasing
    identical(test.summary(top=3), table[:3])
    identical(test.summary(alpha=1e-9), table[table["pvalue_adj"] <= 1e-9])


def test_p_values_that_underflow_still_rank(study):
    y = study.rng.normal(size=5000)
    X = pd.DataFrame({f"g{i}": y + study.rng.normal(size=5000) / i for i in (1, 3, 2)})
    table = gt.GlobalTest().fit(X, y, sets={name: [name] for name in X}).summary()
    assert list(table.index) == ["g3", "g2", "g1"]
    assert (table["pvalue"] == 0).all()
    assert table["log10_pvalue_adj"].between(-5000, -308).all()


@pytest.mark.parametrize(
    "method",
    [gt.CrossEntropy(sampler="gibbs"), gt.MultilevelCrossEntropy(), gt.BruteForce(n=400_000)],
)
@pytest.mark.parametrize("test", [gt.GlobalTest, gt.SKAT, gt.RatioTest])
def test_every_test_takes_every_method(test, method, study):
    table = (
        test(null="asymptotic", method=method, screen=1)
        .fit(study.G.iloc[:, :3] / 2 + 0.5, study.y > 17)
        .summary()
    )
    assert (table["method"] != "exact").all()
    assert (table["status"] == "ok").all()
    error = (table["log10_pvalue"] - table["log10_pvalue_screen"]).abs() * math.log(10)
    assert (error < 5 * table["rel_se"] + 1e-3).all()


def test_brute_force_without_a_hit_is_flagged(study):
    with pytest.warns(gt.GenetestsWarning, match="not converged"):
        test = gt.GlobalTest(method=gt.BruteForce(n=1000)).fit(study.X[["g0"]], study.y)
    assert 1e-4 < test.results_["pvalue"].item() < 1e-2


def test_a_disagreement_with_the_screen_shows(study):
    class Biased(gt.CrossEntropy):
        def _estimate(self, constraint, rng):
            estimate = super()._estimate(constraint, rng)
            return replace(estimate, log10_pvalue=estimate.log10_pvalue - 0.1)

    with pytest.warns(gt.GenetestsWarning, match="disagrees with the screen"):
        table = gt.GlobalTest(method=Biased()).fit(study.X, study.y, sets=study.sets).summary()
    assert (table["status"] != "ok").tolist() == [True, False, False]


def test_dask_gives_the_same_table_also_when_a_worker_is_lost(scan_mice, monkeypatch, tmp_path):
    from distributed import Client, LocalCluster

    monkeypatch.setattr(_set_blocks, "CELLS_PER_BLOCK", 200_000)
    expected = scan_mice(gt.SKAT(n_jobs=1))
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        victim = next(iter(cluster.workers.values()))
        first_pid = victim.pid

        def kill_a_worker(checkpoint, rows):
            monkeypatch.setattr(Checkpoint, "save", lambda *_: None)
            victim.process.process.kill()

        with joblib.parallel_config(backend="dask"):
            identical(scan_mice(gt.SKAT()), expected)
            assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
            monkeypatch.setattr(Checkpoint, "save", kill_a_worker)
            identical(scan_mice(gt.SKAT(), checkpoint=tmp_path / "kept"), expected)
        client.wait_for_workers(2, timeout=60)
        assert victim.pid != first_pid
