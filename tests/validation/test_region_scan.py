"""A gene's combined p-value keeps its level."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import genetests as gt
from .pedigrees import Pedigrees

pytestmark = pytest.mark.validation

GENES, PHENOTYPES = 500, 10
LEVELS = np.array([1e-2, 1e-3, 1e-4])
DRAW = {
    "normal": lambda x, rng: 0.5 * x + rng.normal(size=x.size),
    "skewed": lambda x, rng: rng.lognormal(0.5 * x),
    "1 case to 99": lambda x, rng: rng.random(x.size) < special.expit(0.5 * x - 4.72),
}
WITHOUT_SKAT_O = ("burden", "skat", "acat-v")
ALL = (*WITHOUT_SKAT_O, "skat-o")


@pytest.mark.parametrize(
    ("name", "n_people", "tests", "n_studies"),
    [
        ("normal", 5000, WITHOUT_SKAT_O, 20),
        ("skewed", 5000, WITHOUT_SKAT_O, 8),
        ("1 case to 99", 5000, WITHOUT_SKAT_O, 10),
        *((name, 5000, ALL, 2) for name in DRAW),
        ("1 case to 99", 2000, WITHOUT_SKAT_O, 2),  # too few cases for the quick ways
    ],
    ids=str,
)
def test_level(name, n_people, tests, n_studies):
    rng, counts, total = np.random.default_rng([n_people, len(tests)]), 0, 0
    people = Pedigrees(n_people, rng, are_related=False)
    for seed in range(n_studies):
        X, x = people.rare_variants(GENES, rng, np.ones(n_people)), rng.normal(size=n_people)
        genes = np.arange(X.shape[1]).reshape(GENES, -1)
        sets = {(g, size): genes[g, :size] for g in range(GENES) for size in (4, 12)}
        y = pd.DataFrame({j: DRAW[name](x, rng) for j in range(PHENOTYPES)})
        scan = gt.RegionScan(tests=tests, n_jobs=1, random_state=seed)
        pvalues = scan.fit(X, y, sets=sets, covariates=x).summary()["pvalue"].to_numpy()
        assert not np.isnan(pvalues).any()
        counts, total = counts + (pvalues[:, None] <= LEVELS).sum(axis=0), total + pvalues.size
    print(f"{name}: of {total:,} genes {counts}, or {np.round(counts / total / LEVELS, 2)} times")
    assert (counts <= stats.binom.ppf(0.99, total, 1.2 * LEVELS)).all()
    assert (counts >= stats.binom.ppf(0.01, total, 0.5 * LEVELS)).all()
