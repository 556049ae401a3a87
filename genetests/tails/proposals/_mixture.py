"""The proposal for an event of unknown shape: a mixture of normals, one or more for each mode.

A cluster's covariance departs from the null's only along the directions in which its points do so
by more than chance. Each cluster has a tight component, which is efficient, and a wide one, no
narrower than the null, which keeps the weights from growing in the tight one's tails.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from genetests._utils import Floats, Ints, Rng
from .._domain import Density, batches
from ._parametric import log_standard_normal
from ._product import Product

_MOST_CLUSTERS = 256
_FEWEST_POINTS = 20  # for each cluster, on average
_WIDE_SHARE = 0.25
_WORTHWHILE_GAIN = 0.1  # in held-out log likelihood, for twice the clusters


class Component(NamedTuple):
    """The normal with these variances along the rows of `axes`, and 1 across them."""

    share: float
    mean: Floats
    axes: Floats
    variances: Floats


class NormalMixture:
    def __init__(self, components: Sequence[Component]) -> None:
        self._components = components
        shares = np.array([component.share for component in components])
        self._shares = shares / shares.sum()
        self._means = np.array([component.mean for component in components])
        self._axes = np.vstack([component.axes for component in components])
        self._offsets = np.concatenate([c.axes @ c.mean for c in components])
        self._curvatures = np.concatenate([0.5 - 0.5 / c.variances for c in components])
        self._starts = np.cumsum([0] + [len(c.variances) for c in components[:-1]])
        sizes = np.array([np.log(c.variances).sum() + c.mean @ c.mean for c in components])
        self._constants = np.log(self._shares) - 0.5 * sizes

    def sample(self, n: int, rng: Rng) -> Floats:
        points = rng.standard_normal((n, self._means.shape[1]))
        blocks = np.split(points, np.cumsum(rng.multinomial(n, self._shares))[:-1])
        for component, block in zip(self._components, blocks, strict=True):
            along = block @ component.axes.T
            block -= along @ component.axes
            block += (along * np.sqrt(component.variances)) @ component.axes + component.mean
        return points

    def log_pdf(self, points: Floats) -> Floats:
        log_pdf, start = log_standard_normal(points), 0
        for size in batches(len(points), 4 * len(self._axes)):
            block = points[start : start + size]
            along = np.square(block @ self._axes.T - self._offsets) * self._curvatures
            terms = np.add.reduceat(along, self._starts, axis=1)
            terms += block @ self._means.T + self._constants
            peak = terms.max(axis=1)
            total = np.exp(terms - peak[:, None]).sum(axis=1)
            log_pdf[start : start + size] += peak + np.log(total)
            start += size
        return log_pdf


class Blend:
    """A mixture of two densities, in which the second has the given share."""

    def __init__(self, first: Density, second: Density, share: float) -> None:
        self._first, self._second, self._share = first, second, share

    def sample(self, n: int, rng: Rng) -> Floats:
        count = rng.binomial(n, self._share)
        return np.vstack([self._first.sample(n - count, rng), self._second.sample(count, rng)])

    def log_pdf(self, points: Floats) -> Floats:
        first = self._first.log_pdf(points) + math.log1p(-self._share)
        return np.logaddexp(first, self._second.log_pdf(points) + math.log(self._share))


def fit_mixture(points: Floats, rng: Rng) -> Density:
    """The clusters that best predict a third of the points from the rest.

    If independent coordinates predict them better still, those get most of the draws.
    """
    points = rng.permutation(points)
    held_out, training = np.split(points, [math.ceil(len(points) / 3)])
    best, best_score, n_clusters = points[:1], -math.inf, 1
    while n_clusters <= min(_MOST_CLUSTERS, len(training) / _FEWEST_POINTS):
        centres = _kmeans(training, n_clusters, rng)
        score = _from_clusters(training, centres).log_pdf(held_out).mean()
        if score > best_score + _WORTHWHILE_GAIN:
            best, best_score = centres, score
        elif n_clusters >= 4 * len(best) and (
            score < best_score or n_clusters > 4 * points.shape[1]
        ):
            break
        n_clusters *= 2
    normals = _from_clusters(points, best)
    if Product(training).log_pdf(held_out).mean() > best_score > -math.inf:
        return Blend(Product(points), normals, _WIDE_SHARE)
    return normals


def _kmeans(points: Floats, k: int, rng: Rng) -> Floats:
    """Lloyd's iteration from seeds that favour far points strongly, so as to take in every mode."""
    centres = np.empty((k, points.shape[1]))
    distances, lengths = np.full(len(points), np.inf), np.square(points).sum(axis=1)
    chosen = 0
    for i in range(k):
        centres[i] = points[chosen]
        distances = np.minimum(distances, lengths - 2.0 * points @ centres[i] + lengths[chosen])
        chosen = int(np.argmax(distances**4 / rng.standard_exponential(len(points))))
    for _ in range(6):
        labels = _nearest(points, centres)
        counts = np.bincount(labels, minlength=len(centres))
        sums = np.column_stack([np.bincount(labels, column, len(centres)) for column in points.T])
        centres = sums[counts > 0] / counts[counts > 0, None]
    return centres


def _nearest(points: Floats, centres: Floats) -> Ints:
    return np.argmax(points @ centres.T - 0.5 * np.square(centres).sum(axis=1), axis=1)


def _from_clusters(points: Floats, centres: Floats) -> NormalMixture:
    labels, components = _nearest(points, centres), []
    for label in np.unique(labels):
        members = points[labels == label]
        # Rare modes get more than their share, in case the chains have undercounted them.
        share = len(members) / len(points) + 0.2 / len(centres)
        mean, axes, variances = _shape_of(members)
        tight = variances * np.where(variances < 1.0, np.minimum(2.0, 1.0 / variances), 1.2)
        wide = np.maximum(1.5 * variances, 1.0)
        components.append(Component((1.0 - _WIDE_SHARE) * share, mean, axes, tight))
        kept = (wide > 1.0) | (wide == wide.max())
        components.append(Component(_WIDE_SHARE * share, mean, axes[kept], wide[kept]))
    return NormalMixture(components)


def _shape_of(members: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean, and the axes and variances outside the Marchenko–Pastur range of the null's."""
    n, d = members.shape
    mean = members.mean(axis=0)
    _, singular_values, axes = np.linalg.svd(members - mean, full_matrices=False)
    variances = singular_values**2 / n
    noise = 1.3 * math.sqrt((d + 2.0) / n)
    distinct = variances > (1.0 + noise) ** 2
    if noise < 0.8 and len(np.unique(members[:, 0])) > 2 * d:
        distinct |= (variances < (1.0 - noise) ** 2) & (variances > 0.0)
    if not distinct.any():
        return mean, axes[:1], np.ones(1)
    return mean, axes[distinct], variances[distinct]
