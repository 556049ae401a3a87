"""A gene's combined p-value keeps its level."""

import numpy as np
import pytest
from scipy import special, stats

import genetests as gt
from .pedigrees import Pedigrees

pytestmark = pytest.mark.validation

PEOPLE, OUTCOMES, GENES = 5_000, 25, 400
LEVELS = np.array([1e-2, 1e-3, 1e-4])
PHENOTYPES = {
    "normal": lambda x, rng: 0.5 * x + rng.normal(size=x.size),
    "skewed": lambda x, rng: rng.lognormal(0.5 * x),
    "1 case to 99": lambda x, rng: rng.random(x.size) < special.expit(0.5 * x - 4.72),
}


@pytest.mark.parametrize("name", PHENOTYPES)
def test_level(name):
    rng, counts = np.random.default_rng(0), 0
    people = Pedigrees(PEOPLE, rng, are_related=False)
    for seed in range(OUTCOMES):
        X, x = people.rare_variants(GENES, rng, np.ones(PEOPLE)), rng.normal(size=PEOPLE)
        genes = np.arange(X.shape[1]).reshape(GENES, -1)
        sets = {(g, size): genes[g, :size] for g in range(GENES) for size in (4, 12)}
        scan = gt.RegionScan(n_jobs=1, random_state=seed)
        rows = scan.fit(X, PHENOTYPES[name](x, rng), sets=sets, covariates=x).summary()
        counts += (rows["pvalue"].to_numpy()[:, None] <= LEVELS).sum(axis=0)
    total = OUTCOMES * GENES
    print(f"{name}: of {total:,} genes {counts}, or {np.round(counts / total / LEVELS, 2)} times")
    assert (counts <= stats.binom.ppf(0.99, total, [1.3, 1.3, 1.5] * LEVELS)).all()
    assert (counts >= stats.binom.ppf(0.01, total, [0.6, 0.6, 0.0] * LEVELS)).all()
