"""Counts and correlated logarithms whose truth is known."""

import numpy as np
import pandas as pd


def counts(rng, depths, n_genes=2000, changed=0.1):
    """Negative binomial, with a dispersion that falls with the mean. The later half is treated."""
    treated = np.arange(len(depths)) >= len(depths) / 2
    level = rng.lognormal(4.0, 2.0, n_genes)
    dispersion = (0.2 + 1 / np.sqrt(level)) ** 2 * 20 / rng.chisquare(20, n_genes)
    change = rng.choice([-2.0, -1.0, 1.0, 2.0], n_genes) * (np.arange(n_genes) < changed * n_genes)
    mean = np.outer(depths, level) * 2.0 ** np.outer(treated, change)
    table = pd.DataFrame(rng.poisson(rng.gamma(1 / dispersion, mean * dispersion)))
    table = table.add_prefix("g").rename(index="s{}".format)
    return table, pd.Series(treated, table.index, name="treated"), pd.Series(change, table.columns)


def correlated_sets(rng, n_samples, n_sets, size, correlation, changed=0.0):
    """Each set has a factor of its own, and no effect. As many genes again are in no set."""
    y, n_genes = np.arange(n_samples) % 2, n_sets * size
    factors = rng.normal(size=(n_samples, n_sets)).repeat(size, axis=1)
    values = rng.normal(size=(n_samples, 2 * n_genes))
    values[:, :n_genes] = (
        np.sqrt(correlation) * factors + np.sqrt(1 - correlation) * values[:, :n_genes]
    )
    values[:, n_genes:] += np.outer(y, rng.normal(0, 2, n_genes) * (rng.random(n_genes) < changed))
    values = values * np.sqrt(8 / rng.chisquare(8, 2 * n_genes)) + rng.uniform(4, 12, 2 * n_genes)
    return values, y, dict(enumerate(np.arange(n_genes).reshape(n_sets, size)))
