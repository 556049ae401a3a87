"""Kernels, as feature maps: rows Φ such that Φ'Φ is the kernel up to what an intercept absorbs.

An explicit map keeps the cost linear in samples. Where there is none, or it has more rows than
there are samples, the n × n kernel is factorized instead.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
import scipy
from scipy.linalg.lapack import dpstrf

from genetests._utils import Floats, InputError, require_memory

KERNELS = ("linear", "polynomial", "gaussian", "ibs")


@dataclass(frozen=True)
class Kernel:
    kind: str | Callable[[Floats], Floats]
    degree: int
    gamma: float | None

    def check_fits(self, n_samples: int, n_features: int) -> None:
        """Refuse at once what the largest set could not hold in memory."""
        size = n_samples
        if self.kind == "polynomial":
            size = min(n_samples, math.comb(n_features + self.degree, self.degree))
        elif self.kind == "ibs":
            size = min(n_samples, 3 * n_features)
        _require_memory(size, n_samples)

    def feature_map(self, rows: Floats) -> Floats:
        """From a set's weighted features × samples."""
        if callable(self.kind):
            return _factorize_checked(self.kind(rows.T), rows.shape[1])
        if self.kind == "ibs":
            return _ibs(rows)
        if self.kind == "polynomial":
            return _polynomial(rows, self.degree, 1.0 if self.gamma is None else self.gamma)
        gamma = 1.0 / len(rows) if self.gamma is None else self.gamma
        return _factorize(
            np.expm1(
                -gamma
                * scipy.spatial.distance.squareform(
                    scipy.spatial.distance.pdist(rows.T, "sqeuclidean")
                )
            )
        )[0]


def _require_memory(n_rows: int, n_samples: int) -> None:
    work = f"This kernel, a matrix of {n_rows:,} × {n_samples:,},"
    way_out = "The linear kernel, and the IBS kernel on hard calls, need no n × n matrix."
    require_memory(6 * 8.0 * n_rows * n_samples, work, way_out)


def _polynomial(rows: Floats, degree: int, gamma: float) -> Floats:
    """(1 + γ z·z')^degree, expanded by the multinomial theorem."""
    if math.comb(len(rows) + degree, degree) > rows.shape[1]:
        return _factorize((1.0 + gamma * rows.T @ rows) ** degree)[0]
    padded = np.vstack([np.ones(rows.shape[1]), math.sqrt(gamma) * rows])
    monomials = list(combinations_with_replacement(range(len(padded)), degree))[1:]
    repeats = [math.prod(map(math.factorial, Counter(m).values())) for m in monomials]
    features = np.sqrt(math.factorial(degree) / np.array(repeats, dtype=float))[:, None]
    for factors in np.transpose(monomials):
        features = features * padded[factors]
    return features


def _ibs(rows: Floats) -> Floats:
    """−Σ|z − z'|/2, which is Σ min(z, z') up to row and column means.

    min(z, z') sums, over the feature's levels, the step up to each level that both reach. On hard
    calls these are the indicators of g ≥ 1 and g ≥ 2.
    """
    levels = [np.unique(row) for row in rows]
    n_steps, n_samples = sum(len(own) - 1 for own in levels), rows.shape[1]
    _require_memory(min(n_steps, n_samples), n_samples)
    if n_steps > n_samples:
        return _factorize(
            -0.5
            * scipy.spatial.distance.squareform(scipy.spatial.distance.pdist(rows.T, "cityblock"))
        )[0]
    pairs = zip(rows, levels, strict=True)
    steps = [(row >= own[1:, None]) * np.sqrt(np.diff(own))[:, None] for row, own in pairs]
    return np.vstack(steps)


def _factorize(kernel: Floats) -> tuple[Floats, Floats]:
    """The pivoted Cholesky factor of the double-centered kernel, and that kernel."""
    means = kernel.mean(axis=0)
    centered = kernel - means - means[:, None] + means.mean()
    noise = 1e-14 * len(kernel) * max(kernel.max(), -kernel.min())
    if centered.diagonal().max() <= noise:
        return np.zeros((1, len(kernel))), centered
    factor, pivots, rank, _ = dpstrf(centered, tol=1e-2 * noise)
    return np.ascontiguousarray(np.triu(factor[:rank])[:, np.argsort(pivots)]), centered


def _factorize_checked(result: object, n_samples: int) -> Floats:
    kernel = np.asarray(result, dtype=np.float64)
    if kernel.shape != (n_samples, n_samples) or not np.isfinite(kernel).all():
        raise InputError(
            f"the kernel must return {n_samples} × {n_samples} finite numbers; it returned an "
            f"array of shape {kernel.shape}"
        )
    features, centered = _factorize(kernel)
    tolerance = 1e-4 * np.abs(centered).max() + 1e-9 * np.abs(kernel).max()
    if np.abs(features.T @ features - centered).max() > tolerance:
        raise InputError("the kernel's matrix is not symmetric and positive semidefinite")
    return features
