"""Strata of samples whose residuals are alike, so that a carrier may draw from its own.

A covariate that raises the outcome often widens its residuals too, and may be common among
carriers. So the residuals' spread and mean are fitted as smooth functions of the covariates, and
the samples are split until neither varies much within a stratum. No genotype has a say.
"""

from itertools import chain

import numpy as np
from scipy import special
from scipy.sparse import csgraph

from genetests._utils import Floats, Ints, sample_slices, weighted_gram
from genetests.nulls import NullModel

_MOST_STRATA = 48
_SMALLEST_STRATUM = 40
_TOLERATED_VARIANCE = 0.004  # within strata, of the log spread and of the mean in SDs
_USUAL_STUDY = 5000  # a larger one tolerates less, as its scores add up the error of more carriers
_SIGNIFICANT = 1e-3
_SAMPLES_PER_TERM = 10
_KNOTS = (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98)
_MOST_GROUPS = 50
_NEWTON_STEPS, _SETTLED = 8, 1e-3
_PEDIGREE_SIZES = (1, 2, 3, 4, 5, 6, 9, 14, 30)
_SMALLEST_KIND = 250


def pedigree_kinds(model: NullModel) -> Ints:
    """Samples by the size of their pedigree, in kinds that each have enough of them.

    Which relatives share a variant depends on it, so carriers must draw within their kind.
    """
    kinds = np.zeros(len(model.residuals), np.int64)
    if model.relatives is None:
        return kinds
    _, pedigree = csgraph.connected_components(model.relatives, directed=False)
    sizes, least = np.bincount(pedigree)[pedigree], 0
    for bound in _PEDIGREE_SIZES:
        is_larger = sizes > bound
        if min(np.sum((sizes > least) & ~is_larger), np.sum(is_larger)) >= _SMALLEST_KIND:
            kinds, least = kinds + is_larger, bound
    return kinds


def like_strata(model: NullModel, groups: Ints | None, kinds: Ints | None = None) -> Ints:
    """Numbered by kind, and then by increasing variance. `groups` have baselines of their own."""
    n = len(model.residuals)
    kinds = np.zeros(n, np.int64) if kinds is None else kinds
    residuals = model.residuals.reshape(n, -1)
    if n < 2 * _SMALLEST_STRATUM or (terms := _terms(model, groups)).shape[1] < 2:
        return kinds
    spreads = np.column_stack([_log_spread(terms, np.abs(column)) for column in residuals.T])
    scale = np.exp(spreads[:, 0])
    coordinates = [spreads]
    if residuals.shape[1] == 1:
        scale *= np.sqrt(np.mean((model.residuals / scale) ** 2))
        coordinates.append((_mean(terms, model.residuals, scale) / scale)[:, None])
    # A stratum matters by its share of the variance, and by its share of the samples.
    importance = 0.5 * (1.0 + scale**2 / np.mean(scale**2))
    parts = _bisect(np.hstack(coordinates), importance / n, kinds)
    strata = np.empty(n, np.int64)
    for number, members in enumerate(sorted(parts, key=lambda i: (kinds[i[0]], scale[i].mean()))):
        strata[members] = number
    return strata


def _terms(model: NullModel, groups: Ints | None) -> Floats:
    """An orthonormal basis of a linear spline in the fitted values, and of the covariates."""
    n, covariates = len(model.residuals), model.design.values
    room = n // _SAMPLES_PER_TERM
    fitted = model.fitted.reshape(n, -1).T
    knots = [knot for knot in _KNOTS if min(knot, 1.0 - knot) * n >= _SMALLEST_STRATUM]
    # With no covariate, a standardized outcome's fit is rounding alone, which follows the outcome.
    size = np.abs(fitted).max() + np.abs(model.residuals).max()
    scores = special.ndtri((_ranks(fitted, size) + 0.5) / n)
    columns = [covariates[0], *scores]
    columns += [np.maximum(each - special.ndtri(knot), 0.0) for each in scores for knot in knots]
    if model.relatives is not None:
        degree = np.diff(model.relatives.indptr)
        columns += [degree > 0, np.log1p(degree)]
    if groups is not None and (labels := np.unique(groups)).size <= _MOST_GROUPS:
        columns += [groups == label for label in labels[1:]]
    columns += [*covariates[1:]]
    squared = covariates[1:][: max(room - len(columns), 0)]
    values = np.empty((min(len(columns), room) + len(squared), n))
    for row, column in zip(values, chain(columns, map(_square, squared)), strict=False):
        row[:] = column
    shares, axes = np.linalg.eigh(values @ values.T)
    kept = shares > 1e-9 * shares[-1]
    mixing = (axes[:, kept] / np.sqrt(shares[kept])).T
    for samples in sample_slices(n):  # in place, since a biobank's are large
        values[: len(mixing), samples] = mixing @ values[:, samples]
    return values[: len(mixing)].T


def _square(covariate: Floats) -> Floats:
    return np.minimum(covariate**2, 9.0)


def _ranks(rows: Floats, size: float) -> Floats:
    """From 0. Values that differ only by rounding, at this `size`, share their mean rank."""
    ranks = np.empty(rows.shape)
    for row, ranked in zip(rows, ranks, strict=True):
        rounded = np.round((row - row.mean()) / (np.ptp(row) + 1e-6 * size or 1.0), 7)
        order = np.argsort(rounded)
        starts = np.flatnonzero(np.diff(rounded[order], prepend=-np.inf, append=np.inf))
        ranked[order] = np.repeat(0.5 * (starts[:-1] + starts[1:] - 1), np.diff(starts))
    return ranks


def _log_spread(terms: Floats, sizes: Floats) -> Floats:
    """log E|r|, by quasi-Poisson regression; or zeros, if the terms say nothing of it."""
    sizes = np.minimum(sizes, np.partition(sizes, -5)[-5])
    n = len(sizes)
    ranks = _ranks(sizes[None], sizes.max())[0] - 0.5 * (n - 1)
    if not (_is_significant(terms, ranks) or _is_significant(terms, sizes - sizes.mean())):
        return np.zeros(n)
    sizes = sizes / sizes.mean() + 1e-3  # so that a group of zeros has a finite fit
    predictor = np.zeros(n)
    for _ in range(_NEWTON_STEPS):
        mean = np.exp(predictor)
        step = terms @ np.linalg.solve(weighted_gram(terms, mean), (sizes - mean) @ terms)
        predictor += step / max(1.0, 0.5 * step.max())
        if np.abs(step).max() < _SETTLED:
            break
    return np.clip(predictor, -4.0, 4.0)


def _mean(terms: Floats, residuals: Floats, scale: Floats) -> Floats:
    """E r, where the model has the wrong shape; or zeros."""
    weights = scale**-2.0
    pulls = (weights * residuals) @ terms
    slopes = np.linalg.solve(weighted_gram(terms, weights), pulls)
    return terms @ slopes * _is_large(pulls @ slopes / (weights @ residuals**2), *terms.shape)


def _is_significant(basis: Floats, values: Floats) -> bool:
    return _is_large(np.sum((values @ basis) ** 2) / (values @ values or 1.0), *basis.shape)


def _is_large(share: Floats | float, n: int, rank: int) -> bool:
    """By the F-test of terms that explain this share of a sum of squares."""
    return bool(
        special.betaincc(0.5 * rank, 0.5 * (n - rank), np.minimum(share, 1.0)) < _SIGNIFICANT
    )


def _bisect(coordinates: Floats, weights: Floats, kinds: Ints) -> list[Ints]:
    """Cut the part that varies most at the mean of its widest coordinate, again and again."""
    by_coordinate = np.ascontiguousarray(coordinates.T)

    def described(members: Ints) -> tuple[float, Ints, Floats]:
        own, shares = by_coordinate.take(members, axis=1), weights[members]
        own -= (own @ shares / shares.sum())[:, None]
        squares = own**2 @ shares
        can_split = members.size >= 2 * _SMALLEST_STRATUM
        return float(squares.sum()) * can_split, members, own[squares.argmax()]

    parts = [described(np.flatnonzero(kinds == kind)) for kind in range(kinds.max() + 1)]
    tolerated = _TOLERATED_VARIANCE * min(1.0, _USUAL_STUDY / kinds.size)
    most = _MOST_STRATA * min(len(parts), 2)
    while len(parts) < most and sum(part[0] for part in parts) > tolerated:
        _, members, along = parts.pop(int(np.argmax([part[0] for part in parts])))
        cut = min(max(int(np.sum(along < 0)), _SMALLEST_STRATUM), members.size - _SMALLEST_STRATUM)
        parts += map(described, _split(members, along, cut))
    return [part[1] for part in parts]


def _split(members: Ints, along: Floats, count: int) -> list[Ints]:
    """The `count` lowest, and the others."""
    if np.count_nonzero(is_low := along < 0) == count:
        return [members[is_low], members[~is_low]]
    return np.split(members[np.argsort(along, kind="stable")], [count])
