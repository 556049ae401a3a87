"""The simulators of the validation suite do what they claim."""

import numpy as np
import pytest
from scipy import sparse, stats

from .validation.pedigrees import Pedigrees
from .validation.studies import DENSE_STUDIES, RARE_STUDIES


def rare(name, n_people=5_000, n_genes=300):
    rng = np.random.default_rng(0)
    study = RARE_STUDIES[name](n_people, rng)
    return study, *study.genes(n_genes, rng)


@pytest.mark.parametrize("name", ["normal", "log-normal, related, confounded"])
def test_every_variant_is_rare_and_has_a_carrier(name):
    _, X, sets = rare(name)
    assert X.shape == (5_000, 12 * len(sets))
    assert X.format == "csc"
    assert X.has_canonical_format
    assert set(X.data) == {1, 2}
    frequencies = X.sum(axis=0) / 10_000
    assert frequencies.min() == 1e-4
    assert 0.004 < frequencies.max() < 0.012


@pytest.mark.parametrize("name", ["normal", "log-normal, related"])
def test_variants_share_carriers_within_a_gene_alone(name):
    _, X, _ = rare(name, n_people=20_000)
    carriers = X.sign()
    counts = carriers.sum(axis=0)
    shared = (carriers[:, :-1] * carriers[:, 1:]).sum(axis=0)
    is_nested = shared == np.minimum(counts[:-1], counts[1:])
    crosses_genes = np.arange(len(shared)) % 12 == 11
    assert is_nested[~crosses_genes].mean() == pytest.approx(0.3, abs=0.03)
    assert is_nested[crosses_genes].mean() < 0.01
    assert 0.2 < np.mean((counts[:-1] == counts[1:])[is_nested]) < 0.8


@pytest.mark.parametrize("name", RARE_STUDIES)
def test_only_a_confounder_raises_the_carrier_frequency(name):
    study, X, _ = rare(name)
    x = study.arguments["covariates"]["x"].to_numpy()
    slope = 0.7 if "confounded" in name or name in ("cox", "poisson") else 0.0
    expected = np.average(x, weights=np.exp(slope * x))
    assert np.average(x, weights=X.sum(axis=1)) == pytest.approx(expected, abs=0.04)


def test_outcomes_have_their_shapes():
    y = {name: make(20_000, np.random.default_rng(0)).y for name, make in RARE_STUDIES.items()}
    assert y["cox"][1].mean() == pytest.approx(0.02)
    assert y["poisson"].mean() == pytest.approx(0.1 * np.exp(0.125), rel=0.1)
    assert np.mean(y["mostly zeros"] == 0) == pytest.approx(0.9, abs=0.01)
    assert stats.kstest(np.log(y["mostly zeros"][y["mostly zeros"] > 0]), "norm").pvalue > 0.01
    assert np.unique(y["three classes"], return_counts=True)[1].tolist() == [19_000, 600, 400]
    assert 0.01 < y["few cases, related"].mean() < 0.02
    assert np.log(y["log-normal 0.5"]).var() == pytest.approx(0.25 + 0.25, rel=0.05)
    assert stats.kurtosis(y["heavy tails"]) > 5


def test_kinship_is_the_correlation_of_dropped_genes_and_of_the_trait():
    rng = np.random.default_rng(0)
    pedigrees = Pedigrees(20_000, rng, are_related=True)
    assert set(pedigrees.sizes) == {1, 2, 3, 4, 5, 6, 10}
    X = pedigrees.rare_variants(500, rng, np.ones(len(pedigrees.sizes))).tocsr()
    trait = pedigrees.heritable_normal(0.5, rng)
    pairs = sparse.triu(pedigrees.kinship(), k=1).tocoo()
    assert set(pairs.data) == {0.125, 0.25, 0.5}
    for relationship in (0.125, 0.25, 0.5):
        one, other = (side[pairs.data == relationship] for side in (pairs.row, pairs.col))
        assert (X[one] * X[other]).sum() / X[one].sum() == pytest.approx(relationship, abs=0.02)
        assert np.mean(trait[one] * trait[other]) == pytest.approx(relationship / 2, abs=0.06)


def test_a_child_has_only_the_haplotypes_of_its_parents():
    rng = np.random.default_rng(0)
    pedigrees = Pedigrees(2_000, rng, are_related=True)
    X = pedigrees.rare_variants(200, rng, np.ones(len(pedigrees.sizes))).toarray()
    first = (np.cumsum(pedigrees.sizes) - 10)[pedigrees.sizes == 10]
    for child, parents in {4: (0, 1), 5: (0, 1), 6: (4, 2), 9: (5, 3)}.items():
        available = sum(X[first + parent] > 0 for parent in parents)
        assert np.all(X[first + child] <= available)
        assert X[first + child].sum() / available.sum() == pytest.approx(0.5, abs=0.06)


def test_a_planted_gene_changes_its_carriers_alone():
    study, X, sets = rare("normal", n_genes=3)
    _, y = study.plant(X, [sets[1]], 0.5)
    np.testing.assert_allclose(y - study.y, 0.5 * X[:, sets[1]].sum(axis=1), atol=1e-12)


@pytest.mark.parametrize("name", DENSE_STUDIES)
def test_dense_sets_are_correlated_and_only_the_planted_one_moves(name):
    rng = np.random.default_rng(0)
    study = DENSE_STUDIES[name](rng)
    X, sets = study.genes(200, rng)
    sizes = [len(columns) for columns in sets.values()]
    assert 5 <= min(sizes) < 10 < 60 < max(sizes) <= 100
    assert np.mean([np.corrcoef(X[:, c].T)[0, 1:].mean() for c in sets.values()]) > 0.01
    planted, _ = study.plant(X, [sets[3]], 1.0)
    assert np.flatnonzero((planted != X).any(axis=0)).tolist() == sets[3].tolist()
