"""Simulated studies in which no gene has an effect, unless one is planted.

    study = RARE_STUDIES["cox"](5_000, rng)  # or DENSE_STUDIES["3 against 3"](rng)
    X, sets = study.genes(1_000, rng)
    gt.SKAT(**study.options).fit(X, study.y, sets=sets, **study.arguments)
    X, y = study.plant(X, [sets[0], sets[1]], 0.5)

A study keeps its people and its outcome, and each call of `genes` draws new genes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from genetests import datasets
from .pedigrees import VARIANTS_PER_GENE, Pedigrees

HERITABILITY = 0.5
SET_SIZES = (5, 100)


@dataclass(frozen=True)
class Study:
    y: Any
    arguments: dict  # of `fit`
    options: dict  # of the estimator
    genes: Callable  # (n_genes, rng) -> (X, sets), with the sets named 0, 1, …
    plant: Callable  # (X, the columns of each chosen set, effect) -> (X, y)


# An outcome is a function of a linear predictor and of standard normal noise. With the noise held,
# a planted effect changes the outcomes of carriers alone.


def _normal(predictor, noise):
    return predictor + noise


def _log_normal(predictor, noise, sigma=1.0):
    return np.exp(predictor + sigma * noise)


def _heavy_tails(predictor, noise):
    return predictor + stats.t.isf(stats.norm.sf(noise), df=3)


def _liability(predictor, noise):
    """Standard normal, for the predictor 0.5x."""
    return (predictor + noise) / np.sqrt(1.25)


def _mostly_zeros(predictor, noise):
    """A hurdle that 10% pass, and beyond it a log-normal with σ = 1."""
    share_above = stats.norm.sf(_liability(predictor, noise)) / 0.1
    return np.exp(stats.norm.isf(np.minimum(share_above, 1.0)))


def _few_cases(predictor, noise):
    return (_liability(predictor, noise) > stats.norm.isf(0.015)).astype(int)


def _three_classes(predictor, noise):
    """At exactly 95:3:2, so that a small study has every class."""
    share_below = (stats.rankdata(predictor + noise) - 0.5) / len(noise)
    return np.array(["a", "b", "c"])[np.digitize(share_below, [0.95, 0.98])]


def _counts(predictor, noise, mean):
    """Poisson, with this mean where the predictor is 0."""
    return stats.poisson.isf(stats.norm.sf(noise), mean * np.exp(predictor))


def _survival(predictor, noise, share_of_events):
    """Proportional hazards. Follow-up is uniform, and as long as gives this share of events."""
    time = -stats.norm.logcdf(noise) / np.exp(predictor)
    # Multiples of the golden ratio are evenly spread, and owe nothing to the people's traits.
    follow_up = np.arange(1, len(time) + 1) * (np.sqrt(5) - 1) / 2 % 1
    follow_up *= np.quantile(time / follow_up, share_of_events)
    return np.minimum(time, follow_up), (time <= follow_up).astype(int)


def _rare_study(outcome, family, n_people, rng, *, is_confounded=False, are_related=False):
    """The predictor is 0.5x. A confounding x also multiplies allele frequencies by exp(0.7x).

    A pedigree shares a confounder, as it does its ancestry, so Mendel's rules still hold. A planted
    effect is added to the predictor for each allele.
    """
    pedigrees = Pedigrees(n_people, rng, are_related=are_related)
    ancestry = rng.standard_normal(len(pedigrees.sizes))
    x = np.repeat(ancestry, pedigrees.sizes) if is_confounded else rng.standard_normal(n_people)
    propensity = np.exp(0.7 * ancestry * is_confounded)
    arguments = {"covariates": pd.DataFrame({"x": x})}
    if are_related:
        arguments["kinship"] = pedigrees.kinship()
        noise = pedigrees.heritable_normal(HERITABILITY, rng)
    else:
        noise = rng.standard_normal(n_people)

    def genes(n_genes, rng):
        columns = np.arange(n_genes * VARIANTS_PER_GENE).reshape(n_genes, -1)
        return pedigrees.rare_variants(n_genes, rng, propensity), dict(enumerate(columns))

    def plant(X, chosen, effect):
        alleles = X[:, np.concatenate(list(chosen))].sum(axis=1)
        return X, outcome(0.5 * x + effect * alleles, noise)

    return Study(outcome(0.5 * x, noise), arguments, {"family": family}, genes, plant)


def _rare(outcome, family="gaussian", **design):
    return partial(_rare_study, outcome, family, **design)


RARE_STUDIES: dict[str, Callable[[int, np.random.Generator], Study]] = {
    "normal": _rare(_normal),
    "log-normal 0.5": _rare(partial(_log_normal, sigma=0.5)),
    "log-normal 1": _rare(_log_normal),
    "log-normal 1, confounded": _rare(_log_normal, is_confounded=True),
    "cox": _rare(partial(_survival, share_of_events=0.02), "cox", is_confounded=True),
    "poisson": _rare(partial(_counts, mean=0.1), "poisson", is_confounded=True),
    "heavy tails": _rare(_heavy_tails),
    "mostly zeros": _rare(_mostly_zeros),
    "three classes": _rare(_three_classes, "multinomial"),
    "few cases, related": _rare(_few_cases, "binomial", are_related=True),
    "log-normal, related": _rare(_log_normal, are_related=True),
    "log-normal, related, confounded": _rare(_log_normal, are_related=True, is_confounded=True),
}


def _normal_features(n_samples, n_sets, rng, design=None):
    """Sizes are log-uniform. A set's features share a factor, with correlations of up to 0.8.

    Each feature also depends on the columns of `design`, with standard normal coefficients.
    """
    sizes = np.rint(np.exp(rng.uniform(*np.log(SET_SIZES), n_sets))).astype(int)
    loadings = rng.uniform(0, 0.9, (sizes.sum(), 1))
    features = loadings * np.repeat(rng.standard_normal((n_sets, n_samples)), sizes, axis=0)
    features += np.sqrt(1 - loadings**2) * rng.standard_normal(features.shape)
    if design is not None:
        features += rng.standard_normal((len(features), design.shape[1])) @ design.T
    return features.T, _consecutive_sets(sizes)


def _leukemia_features(n_samples, n_sets, rng):
    """Gene Ontology terms. Each gets its own random patients, so that the sets are independent."""
    expression, terms = _leukemia()
    chosen = [terms[i] for i in rng.integers(len(terms), size=n_sets)]
    blocks = [expression[t][:, rng.permutation(expression.shape[1])[:n_samples]] for t in chosen]
    return np.vstack(blocks).T, _consecutive_sets([len(term) for term in chosen])


@cache
def _leukemia():
    """Genes × patients, and the rows of each term."""
    data = datasets.leukemia()
    row_of = {gene: row for row, gene in enumerate(data.var_names)}
    terms = [np.array([row_of[gene] for gene in t]) for t in datasets.gene_ontology().values()]
    return np.ascontiguousarray(data.X.T), [t for t in terms if len(t) <= SET_SIZES[1]]


def _consecutive_sets(sizes):
    ends = np.cumsum(sizes)
    return {i: np.arange(ends[i] - size, ends[i]) for i, size in enumerate(sizes)}


def _dense_study(y, family, genes, covariates=None):
    """A planted effect moves features, by that much for each SD of the outcome or the event.

    The outcome stays, and with it the sizes of the groups.
    """
    values = y[1] if isinstance(y, tuple) else y
    if values.dtype.kind == "U":
        values = np.unique(values, return_inverse=True)[1]

    def plant(X, chosen, effect):
        X = X.copy()
        X[:, np.concatenate(list(chosen))] += effect * stats.zscore(values)[:, None]
        return X, y

    arguments = {} if covariates is None else {"covariates": pd.DataFrame(covariates)}
    return Study(y, arguments, {"family": family}, genes, plant)


def _groups(sizes, features, rng):
    y = np.repeat(list("abc")[: len(sizes)], sizes)
    family = "binomial" if len(sizes) == 2 else "multinomial"
    return _dense_study(y, family, partial(features, len(y)))


def _pairs(n_pairs, rng):
    pair = np.repeat(np.arange(n_pairs), 2)
    genes = partial(_normal_features, 2 * n_pairs, design=np.eye(n_pairs)[pair])
    covariates = {"pair": pd.Categorical(pair)}
    return _dense_study(np.tile(["a", "b"], n_pairs), "binomial", genes, covariates)


def _cohort(outcome, family, n_samples, rng):
    """The predictor is 0.5x, and the features depend on x too."""
    x, noise = rng.standard_normal((2, n_samples))
    genes = partial(_normal_features, n_samples, design=0.5 * x[:, None])
    return _dense_study(outcome(0.5 * x, noise), family, genes, {"x": x})


DENSE_STUDIES: dict[str, Callable[[np.random.Generator], Study]] = {
    "3 against 3": partial(_groups, (3, 3), _normal_features),
    "4 pairs": partial(_pairs, 4),
    "4 against 38": partial(_groups, (38, 4), _normal_features),
    "three groups of 3": partial(_groups, (3, 3, 3), _normal_features),
    "leukemia, 3 against 3": partial(_groups, (3, 3), _leukemia_features),
    "leukemia, 4 against 38": partial(_groups, (38, 4), _leukemia_features),
    "leukemia, three groups of 3": partial(_groups, (3, 3, 3), _leukemia_features),
    "three classes": partial(_cohort, _three_classes, "multinomial", 200),
    "heavy tails": partial(_cohort, _heavy_tails, "gaussian", 100),
    "mostly zeros": partial(_cohort, _mostly_zeros, "gaussian", 100),
    "cox": partial(_cohort, partial(_survival, share_of_events=0.05), "cox", 200),
    "poisson": partial(_cohort, partial(_counts, mean=1.0), "poisson", 60),
}
