"""SKAT's error rates at 1 case to 99 controls, with rare variants and a covariate."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special, stats

import genetests as gt

pytestmark = pytest.mark.validation

PEOPLE, GENES, VARIANTS = 5000, 1000, 20


@pytest.fixture(scope="module")
def genotypes():
    rng = np.random.default_rng(0)
    frequency = np.exp(rng.uniform(np.log(2e-4), np.log(5e-3), GENES * VARIANTS))
    variant = np.repeat(
        np.arange(frequency.size), np.maximum(rng.binomial(2 * PEOPLE, frequency), 1)
    )
    person = rng.integers(PEOPLE, size=variant.size)
    alleles = sparse.csc_array((np.ones(variant.size), (person, variant)), (PEOPLE, frequency.size))
    return alleles.minimum(2)


def null_scans(genotypes, scans, **options):
    """Rows of as many scans, each with a new outcome that depends on the covariate alone."""
    sets = {f"gene{g}": range(g * VARIANTS, (g + 1) * VARIANTS) for g in range(GENES)}
    tables = []
    for seed in range(scans):
        rng = np.random.default_rng([1, seed])
        covariate = rng.normal(size=(PEOPLE, 1))
        y = rng.random(PEOPLE) < special.expit(-4.72 + 0.5 * covariate[:, 0])
        test = gt.SKAT(random_state=seed, n_jobs=1, **options)
        tables.append(test.fit(genotypes, y, sets=sets, covariates=covariate).summary())
    rows = pd.concat(tables)
    assert (rows["status"] == "ok").mean() > 0.9999
    return rows


@pytest.mark.parametrize(
    ("rho", "scans", "levels"),
    [(0.0, 100, (1e-2, 1e-3, 1e-4)), (1.0, 20, (1e-2, 1e-3)), ("optimal", 10, (1e-2, 1e-3))],
)
def test_the_default_holds_its_level_and_the_asymptotic_null_does_not(
    genotypes, rho, scans, levels
):
    rows = null_scans(genotypes, scans, rho=rho)
    counts = {
        level: (rows[["log10_pvalue", "log10_pvalue_screen"]] <= np.log10(level)).sum().tolist()
        for level in levels
    }
    print(f"rho={rho}, {len(rows):,} genes")
    for level, (default, asymptotic) in counts.items():
        nominal = level * len(rows)
        print(
            f"  {level:g}: default {default} ({default / nominal:.2f} times nominal), "
            f"asymptotic {asymptotic} ({asymptotic / nominal:.2f})"
        )
    for level, (default, _) in counts.items():
        assert default <= stats.binom.ppf(0.99, len(rows), 1.3 * level)
        assert default >= stats.binom.ppf(0.01, len(rows), 0.6 * level)
    assert counts[1e-3][1] > 2 * 1e-3 * len(rows)


@pytest.mark.parametrize("rho", [0.0, 1.0])
def test_the_loose_screen_lets_no_small_p_value_by(genotypes, rho):
    rows = null_scans(genotypes, 3, rho=rho, null="bernoulli")
    screen = 10 ** rows["log10_pvalue_screen"]
    for threshold in (1e-3, 1e-2, 0.05, 0.1):
        print(f"rho={rho}: least p past a screen of {threshold:g}:", end=" ")
        print(f"{rows['pvalue'][screen >= threshold].min():.2g}")
    assert rows["pvalue"][screen >= 0.1].min() > 0.03
