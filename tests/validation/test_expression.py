"""Error rates of the tests for RNA-seq and single cells."""

import numpy as np
import pytest
import scanpy as sc
from scipy import stats

import genetests as gt
from tests.expression import simulated

pytestmark = pytest.mark.validation


def assert_level(name, pvalues, levels, most=1.0):
    pvalues, levels = np.concatenate(pvalues), np.array(levels)
    counts = (pvalues[:, None] <= levels).sum(axis=0)
    print(f"{name}: of {pvalues.size:,}, {np.round(counts / pvalues.size / levels, 2)} times")
    assert (counts <= stats.binom.ppf(0.999, pvalues.size, most * levels)).all()


@pytest.mark.parametrize(
    "depths",
    [[1, 0.4, 1.6, 0.7, 2, 0.5], [0.2, 2, 0.2, 2, 0.2, 2], [0.5, 0.5, 0.5, 1.5, 1.5, 1.5]],
    ids=str,
)
def test_false_discovery_rate(depths):
    rng, shares, powers = np.random.default_rng(0), [], []
    for _ in range(40):
        counts, treated, change = simulated.counts(rng, depths, 10_000)
        test = gt.RatioTest(log_base=2, moderate=True, method="exact")
        found = change[test.fit(gt.pp.log_cpm(counts), treated).summary(alpha=0.05).index]
        shares.append((found == 0).mean())
        powers.append((found != 0).sum() / (change != 0).sum())
    print(f"{depths}: {np.mean(shares):.3f} are false, and {np.mean(powers):.2f} are found")
    assert np.mean(shares) < 0.05 + 2 * stats.sem(shares)


@pytest.mark.parametrize(("strata", "n_shuffles"), [(None, 200), ("phase", 50)])
def test_markers_of_shuffled_cells(strata, n_shuffles):
    pbmc, rng, pvalues = sc.datasets.pbmc68k_reduced(), np.random.default_rng(0), []
    for _ in range(n_shuffles):
        pbmc.obs["shuffled"] = rng.permutation(pbmc.obs["bulk_labels"].to_numpy())
        gt.tl.rank_genes_groups(pbmc, "shuffled", strata=strata, n_jobs=1)
        pvalues.append(pbmc.uns["rank_genes_groups"]["results"]["pvalue"].dropna())
    assert_level(f"markers, strata {strata}", pvalues, [1e-2, 1e-3, 1e-4], most=1.1)


@pytest.mark.parametrize("outcome", ["lineage", "age"])
@pytest.mark.filterwarnings("ignore:Using")
def test_competitive_random_sets(outcome):
    adata, rng = gt.datasets.leukemia(), np.random.default_rng(0)
    sizes = np.tile([5, 15, 50, 200], 2500)
    sets = {i: rng.choice(adata.var_names, size, replace=False) for i, size in enumerate(sizes)}
    table = gt.GlobalTest(competitive=True, n_jobs=1).fit(adata, outcome, sets=sets).summary()
    assert_level(outcome, [table["pvalue"]], [0.05, 0.01, 1e-3])


@pytest.mark.parametrize(
    ("n_samples", "directional"), [(6, False), (12, False), (100, False), (6, True), (40, True)]
)
@pytest.mark.parametrize(("correlation", "changed"), [(0.05, 0.0), (0.5, 0.0), (0.2, 0.5)])
def test_competitive_correlated_sets(n_samples, directional, correlation, changed):
    rng, pvalues = np.random.default_rng(0), []
    for size in (5, 20, 80) * 4:
        values, y, sets = simulated.correlated_sets(
            rng, n_samples, 1000, size, correlation, changed
        )
        test = gt.GlobalTest(competitive=True, directional=directional, n_jobs=1).fit(
            values, y, sets=sets
        )
        pvalues.append(test.summary()["pvalue"])
    assert_level(f"{n_samples} samples, {correlation}, {changed}", pvalues, [0.05, 0.01, 1e-3], 1.2)
