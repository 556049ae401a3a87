"""The default null keeps its level on untidy outcomes and small designs, and keeps its power."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import genetests as gt
from .studies import DENSE_STUDIES, RARE_STUDIES

pytestmark = [
    pytest.mark.validation,
    pytest.mark.filterwarnings("ignore::genetests.GenetestsWarning"),
]

# The least and the most that may be rejected, as multiples of the level.
TARGETS = {1e-2: (0.6, 1.3), 1e-3: (0.6, 1.3), 1e-4: (0.0, 1.5), 2.5e-6: (0.0, 2.0)}
TESTS = {
    "SKAT": gt.SKAT,
    "burden": lambda **options: gt.SKAT(rho=1, **options),
    "SKAT-O": lambda **options: gt.SKAT(rho="optimal", **options),
    "global": gt.GlobalTest,
}
# The test, the people, the outcomes, and the genes that each is tested against.
RARE_SCANS = [
    ("SKAT", 5_000, 10, 6_000),
    ("SKAT", 50_000, 5, 3_000),
    ("burden", 5_000, 5, 3_000),
    ("SKAT-O", 5_000, 5, 1_600),
    ("global", 5_000, 5, 2_000),
]


def scan(test, study, X, y, sets, **options):
    estimator = TESTS[test](n_jobs=1, **study.options, **options)
    return estimator.fit(X, y, sets=sets, **study.arguments).summary().sort_index()


def assert_level(label, test, make_study, n_outcomes, n_genes):
    """Allowing for binomial noise, at 1% on each side."""
    levels, counts, total, doubted = np.array(list(TARGETS)), 0, 0, 0
    for seed in range(n_outcomes):
        rng = np.random.default_rng([seed, *label.encode()])
        study = make_study(rng)
        X, sets = study.genes(n_genes, rng)
        rows = scan(test, study, X, study.y, sets, random_state=seed)
        counts += (
            rows[["pvalue", "log10_pvalue_screen"]].to_numpy()[:, :, None]
            <= [levels, np.log10(levels)]
        ).sum(axis=0)
        total, doubted = total + len(rows), doubted + (rows["status"] != "ok").sum()
    default, screen = counts
    rates = ", ".join(f"{n / total / at:.2f} ({n})" for n, at in zip(default, levels, strict=True))
    print(f"{label}: {total:,} rows, {doubted} in doubt; {rates}; the screen {screen.tolist()}")
    assert doubted <= 2e-4 * total
    for count, (level, (least, most)) in zip(default, TARGETS.items(), strict=True):
        assert count <= stats.binom.ppf(0.99, total, most * level)
        assert count >= stats.binom.ppf(0.01, total, least * level)


@pytest.mark.parametrize("name", ["log-normal 1", "cox"])
def test_level_over_two_million_genes(name):
    assert_level(f"SKAT, {name}", "SKAT", lambda rng: RARE_STUDIES[name](5_000, rng), 100, 20_000)


@pytest.mark.parametrize(
    ("name", "test", "n_people", "n_outcomes", "n_genes"),
    [
        (name, *each)
        for each in RARE_SCANS
        for name in RARE_STUDIES
        if (name, each[0]) != ("three classes", "SKAT-O")  # which is refused
    ],
)
def test_level_with_rare_variants(name, test, n_people, n_outcomes, n_genes):
    label = f"{test}, {n_people:,} people, {name}"
    if name == "normal":
        # Normal theory is exact over outcomes, not for each: one extreme value makes every gene
        # with a singleton there small. Only many outcomes make the counts binomial.
        n_outcomes, n_genes = 40 * n_outcomes, n_genes // 40
    assert_level(label, test, lambda rng: RARE_STUDIES[name](n_people, rng), n_outcomes, n_genes)


@pytest.mark.parametrize("name", DENSE_STUDIES)
def test_level_with_dense_features(name):
    assert_level(f"global, {name}", "global", DENSE_STUDIES[name], 20, 2_500)


@pytest.mark.parametrize("n_planted", [3, 10])
@pytest.mark.parametrize("test", TESTS)
def test_a_normal_trait_keeps_the_discoveries_of_normal_theory(test, n_planted):
    """Each gene explains 1% of the variance. Ten of them make the trait itself skewed."""
    rng, named = np.random.default_rng(0), "studentized" if test == "global" else "asymptotic"
    found, n_changed = np.zeros((0, 2), bool), 0
    for _ in range(10):
        study = RARE_STUDIES["normal"](5_000, rng)
        X, sets = study.genes(500, rng)
        X, y = study.plant(X, [sets[gene] for gene in range(n_planted)], 0.5)
        default, normal = (scan(test, study, X, y, sets, null=null) for null in ("auto", named))
        both = np.column_stack([default["pvalue"], normal["pvalue"]])
        found = np.vstack([found, both < 0.05 / len(sets)])
        n_changed += np.sum(both[:, 0] != both[:, 1])
        if stats.normaltest(y - 0.5 * study.arguments["covariates"]["x"]).pvalue > 0.01:
            assert default.equals(normal)
    n_different = np.sum(found[:, 0] != found[:, 1])
    print(f"{test}, {n_planted} planted: {found.sum(axis=0)} discoveries, {n_different} differ,")
    print(f"and {n_changed} of {len(found)} p-values")
    assert found[:, 1].sum() >= 5 * n_planted
    assert n_different <= 0.03 * found[:, 1].sum()


def plain_permutation(Z, y, design, orders):
    """Freedman and Lane's p-value of ‖Z'r‖², for the least-squares residuals r."""
    residuals = y - design @ np.linalg.lstsq(design, y)[0]
    carriers = np.flatnonzero(Z.any(axis=1))
    permuted = ((residuals[orders[carriers]].T @ Z[carriers]) ** 2).sum(axis=1)
    return (1 + np.sum(permuted >= np.sum((residuals @ Z) ** 2))) / (1 + orders.shape[1])


@pytest.mark.parametrize(
    ("name", "effect"),
    [
        ("log-normal 0.5", 0.3),
        ("log-normal 1", 0.6),
        ("heavy tails", 0.8),
        ("mostly zeros", 0.7),
        ("4 against 38", 0.35),
    ],
)
def test_planted_genes_are_found_as_often_as_by_plain_permutation(name, effect):
    rng, is_rare, found = np.random.default_rng(0), name != "4 against 38", []
    n = 5_000 if is_rare else 42
    orders = rng.permuted(np.tile(np.arange(n, dtype=np.int16), (9_999, 1)), axis=1).T.copy()
    for _ in range(40):
        study = RARE_STUDIES[name](n, rng) if is_rare else DENSE_STUDIES[name](rng)
        X, sets = study.genes(5, rng)
        X, y = study.plant(X, sets.values(), effect)
        default = scan("global", study, X, y, sets)["pvalue"]
        design = np.column_stack(
            [np.ones(n), *study.arguments.get("covariates", pd.DataFrame()).T.to_numpy()]
        )
        X, y = (X.toarray(), y) if is_rare else (X, (y == "b") * 1.0)
        found += [
            (default[gene], plain_permutation(X[:, columns], y, design, orders))
            for gene, columns in sets.items()
        ]
    default, plain = (np.array(found) <= 1e-3).sum(axis=0)
    print(f"{name}: of {len(found)} planted, the default finds {default} and permutation {plain}")
    assert 0.1 < plain / len(found) < 0.9
    assert default >= 0.85 * plain
