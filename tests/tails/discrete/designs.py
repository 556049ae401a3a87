"""Designs whose tails are known from closed forms or recursions that share no code with ours.

Each returns a constraint and the natural logarithm of its probability.
"""

import numpy as np
from scipy import integrate, sparse, special, stats

from genetests.tails.discrete.independent import (
    BernoulliConstraint,
    BinaryOutcomes,
    EmpiricalConstraint,
    Pools,
)
from genetests.tails.discrete.permutation import permuted_norm, permuted_sum
from genetests.tails.discrete.rotation import RotationConstraint


def log_tail(statistic, observed, log_mass):
    return special.logsumexp(log_mass[statistic >= observed * (1 - 1e-9)])


def log_choose(n, x):
    return stats.binom.logpmf(x, n, 0.5) + n * np.log(2)


def outcomes_of(sizes, cases):
    return np.concatenate([np.arange(n) < x for n, x in zip(sizes, cases, strict=True)]) * 1.0


def grouped(null, rows, sizes, cases, rho=0.0):
    """Groups of like samples, each with its row of features and its number of cases."""
    rows, sizes, cases = np.array(rows, float), np.array(sizes), np.array(cases)
    z, y = np.repeat(rows, sizes, axis=0), outcomes_of(sizes, cases)
    centered, mean = rows - z.mean(axis=0), y.mean()
    free = sizes[:-1] if null == "permutation" else sizes
    x = np.indices(np.minimum(free, 8 * cases.sum()) + 1).reshape(len(free), -1).T
    if null == "permutation":
        constraint = permuted_norm(z - z.mean(axis=0), y - mean, rho=rho)
        x = np.column_stack([x, cases.sum() - x.sum(axis=1)])
        log_mass = log_choose(sizes, x).sum(axis=1) - log_choose(y.size, cases.sum())
    else:
        constraint = BernoulliConstraint(intercept_only(y), sparse.csc_array(z), rho)
        log_mass = stats.binom.logpmf(x, sizes, mean).sum(axis=1)

    def statistic(x):
        u = x @ centered
        return (1 - rho) * (u**2).sum(axis=-1) + rho * u.sum(axis=-1) ** 2

    return constraint, log_tail(statistic(x), statistic(cases), log_mass)


def intercept_only(y):
    return BinaryOutcomes(y, np.full(y.size, y.mean()), np.ones((y.size, 1)))


def one_feature(null, hits):
    return grouped(null, [[1], [0]], [60, 140], [hits, 50 - hits])


def decoy(null, hits):
    """A heavy feature of four carriers leads at first, but cannot take the score far enough."""
    rows = [[2.5, 0, 0], [0, 1, 0], [0, 0, 0.8], [0, 0, 0]]
    return grouped(null, rows, [4, 36, 40, 920], [0, hits, 1, 39 - hits])


def overlapping(null, hits):
    """Dosages, in linkage."""
    rows = [[1, 0], [1, 1], [0, 2], [0, 0]]
    return grouped(null, rows, [30, 24, 8, 438], [hits, hits, 1, 49 - 2 * hits], rho=0.25)


def rare_variants(null, carriers, hits, k=40, n=4000, n_cases=40):
    """`k` variants with carriers of their own, of whom `hits` are cases: very many modes."""
    sizes = [*[carriers] * k, n - k * carriers]
    cases = [*hits, *[0] * (k - len(hits)), n_cases - sum(hits)]
    z, y = np.repeat(np.eye(k + 1)[:, :k], sizes, axis=0), outcomes_of(sizes, cases)
    mean, most = n_cases / n, min(70, k * carriers)
    # The joint law of the sum and the sum of squares of the variants' counts.
    law = np.zeros((most + 1, most * carriers + 1))
    law[0, 0] = 1.0
    for _ in range(k):
        before, law = law, np.zeros_like(law)
        for x, mass in enumerate(stats.binom.pmf(np.arange(carriers + 1), carriers, mean)):
            law[x:, x * x :] += mass * before[: len(law) - x, : law.shape[1] - x * x]
    total, squares = (each[:, None] for each in np.nonzero(law))
    if null == "permutation":
        constraint, others = permuted_norm(z - z.mean(axis=0), y - mean), n_cases - total
        log_condition = stats.binom.logpmf(n_cases, n, mean)
    else:
        constraint = BernoulliConstraint(intercept_only(y), sparse.csc_array(z))
        others, log_condition = np.arange(4 * n_cases), 0.0
    log_mass = np.log(law[total, squares]) + stats.binom.logpmf(others, sizes[-1], mean)

    def statistic(total, squares, others):
        expected = carriers * (total + others) / n
        return squares - 2 * expected * total + k * expected**2

    observed = statistic(sum(hits), np.square(hits).sum(), cases[-1])
    return constraint, log_tail(
        statistic(total, squares, others), observed, log_mass
    ) - log_condition


def subset_sums(values, size):
    """The probability of each sum of `size` of these integers, drawn without replacement."""
    ways = np.zeros((size + 1, values.sum() + 1))
    ways[0, 0] = 1.0
    for value in values:
        ways[1:, value:] += ways[:-1, : ways.shape[1] - value].copy()
    return ways[size] / ways[size].sum()


def integer_sum(values, size, shift, sides=2):
    """The `size` largest of `values` plus noise are one group; more `shift` is less noise."""
    noisy = shift * stats.zscore(values) + np.random.default_rng(0).normal(size=values.size)
    labels = (stats.rankdata(-noisy) <= size) * 1.0
    law, mean = subset_sums(values, size), size * values.mean()
    gap, gaps = values @ labels - mean, np.arange(law.size) - mean
    low = -gap if sides == 2 else -np.inf
    constraint = permuted_sum(values - values.mean(), labels, low, gap)
    return constraint, np.log(law[(gaps >= gap - 1e-9) | (gaps <= low + 1e-9)].sum())


def ranks(shift):
    return integer_sum(np.arange(128), 45, shift)


def tied_counts(shift):
    values = np.random.default_rng(1).negative_binomial(0.7, 0.15, size=160)
    return integer_sum(values, 50, shift, sides=1)


def stratified(hits):
    """Twelve 2 × 2 tables: the exact Cochran–Mantel–Haenszel test."""
    exposed, cases, law = np.arange(12) % 3 + 5, np.arange(12) % 2 + 5, np.ones(1)
    z, y = [], []
    for a, b in zip(exposed, cases, strict=True):
        law = np.convolve(law, stats.hypergeom.pmf(np.arange(8), 16, a, b))
        z.append((np.arange(16) < a) - a / 16)
        y.append(outcomes_of([a, 16 - a], [hits, b - hits]))
    gaps = np.abs(np.arange(law.size) - exposed @ cases / 16)
    strata = np.repeat(np.arange(12), 16)
    constraint = permuted_norm(np.concatenate(z)[:, None], np.concatenate(y), strata)
    return constraint, np.log(law[gaps >= gaps[12 * hits] - 1e-9].sum())


def one_pool(y, relatives=None):
    n = len(y)
    return Pools(y - y.mean(), np.zeros(n, int), np.ones((n, 1)), np.ones(n), None, relatives)


def skewed_sum(carriers, total, n=100_000):
    """One variant whose carriers add up to `total`, of a rounded log-normal with a mean of 3.3.

    The law of a subset's sum is the coefficient of xᵐ in the product of (1 + x·tᵛ) over the values.
    """
    y = np.rint(2 * np.exp(stats.norm.ppf((np.arange(n) + 0.5) / n))).astype(int)
    law = np.zeros((carriers + 1, 3 * total + y.max()))
    law[0, 0] = 1.0
    for value, count in zip(*np.unique(y, return_counts=True), strict=True):
        before, law = law, np.zeros_like(law)
        for x in range(min(count, carriers, (law.shape[1] - 1) // max(value, 1)) + 1):
            kept = before[: len(law) - x, : law.shape[1] - x * value]
            law[x:, x * value :] += stats.binom.pmf(x, count, carriers / n) * kept
    log_mass = np.log(law[-1] + 1e-320) - stats.binom.logpmf(carriers, n, carriers / n)

    # The carriers are samples with values near total/m. Half a unit keeps clear of the ties.
    values = total // carriers + (np.arange(carriers) < total % carriers)
    chosen = np.concatenate([np.flatnonzero(y == v)[: np.sum(values == v)] for v in set(values)])
    assert y[chosen].sum() == total
    gaps = np.abs(np.arange(law.shape[1]) - carriers * y.mean())
    y = y - 0.5 * np.isin(np.arange(n), chosen[:1])
    z = sparse.csc_array(np.isin(np.arange(n), chosen)[:, None] * 1.0)
    return EmpiricalConstraint(one_pool(y), z), log_tail(gaps, gaps[total], log_mass)


def one_direction(classes, dimension, p):
    """One feature's share of `classes` directions is Beta distributed."""
    q = stats.beta.isf(p, classes / 2, (dimension - classes) / 2)
    return RotationConstraint([1.0], np.ones(classes), dimension, q), np.log(p)


def two_directions(k, dimension, q):
    """Pillai's trace for three groups, from the joint density of its two roots. q is above 1."""

    def density(low, high):
        both = (low * high) ** ((k - 3) / 2) * ((1 - low) * (1 - high)) ** ((dimension - k - 3) / 2)
        return both * (high - low)

    def mass(least):
        limits = least / 2, 1, lambda high: max(least - high, 0), lambda high: high
        return integrate.dblquad(density, *limits, epsabs=0, epsrel=1e-5)[0]

    return RotationConstraint(np.ones(k), np.ones(2), dimension, q), np.log(mass(q) / mass(0))


_LADDERS = {
    "empirical": {
        skewed_sum: [
            (3, 60),
            (10, 90),
            (10, 200),
            (10, 380),
            (40, 300),
            (40, 700),
            (200, 1150),
            (200, 2150),
        ],
    },
    "rotation": {
        one_direction: [(2, 6, 1e-2), (3, 12, 1e-5), (2, 60, 1e-40), (5, 140, 1e-12)],
        two_directions: [(3, 8, 1.6), (3, 8, 1.99), (5, 40, 1.1), (5, 40, 1.9)],
    },
}


def ladder(null):
    """(name, function, arguments), from about 1e-2 to 1e-30 and beyond."""
    if null in _LADDERS:
        return [(each.__name__, each, x) for each, depths in _LADDERS[null].items() for x in depths]
    depths = {one_feature: (23, 30, 40, 48), decoy: (7, 12, 20, 27), overlapping: (6, 11, 17, 22)}
    steps = [(design, (null, x)) for design, hits in depths.items() for x in hits]
    rare = [(1, [1] * 3), (2, [2, 2, 1, 1]), (8, [3, 1]), (8, [6, 4, 1]), (20, [17, 3])]
    rare += [(1, [1] * 18), (3, [3, 3, 3, 2, 1]), (8, [8, 7]), (20, [7, 2])]
    if null == "permutation":
        depths = {ranks: (0.3, 1, 3, 10), tied_counts: (0.3, 1, 3, 8), stratified: (3, 4, 5)}
        steps += [(design, (x,)) for design, shifts in depths.items() for x in shifts]
    steps += [(rare_variants, (null, *arguments)) for arguments in rare]
    return [(design.__name__, design, arguments) for design, arguments in steps]
