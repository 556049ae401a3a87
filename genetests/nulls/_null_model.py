"""What every fitted null model offers.

Every one reduces to the same shape. It has a linear map T from features to a space in which its
standardized residuals e are, asymptotically, independent with variance φ. With P the projection
off T(covariates), the score of features Z is W'e for W = P·T(Z), and its covariance is φ·W'W.

Matrices here hold one feature or covariate in each row, so that its samples are contiguous.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from scipy import sparse

from genetests._study import Design
from genetests._utils import Basis, Floats, Ints


@dataclass(frozen=True)
class SampleCovariance:
    """TT', in a form that gives its entry for any two samples at once.

    The samples stand in a line, on which it is block diagonal, less aᵢbⱼ for each two places
    i ≤ j of one run. A sample that is not in the line has no variance.
    """

    order: Ints  # the sample at each place
    block_sizes: Ints
    entries: Floats  # of the blocks, row by row; each entry is classes × classes
    run_sizes: Ints | None = None
    factors: Floats | None = None  # places × 2: a and b

    @classmethod
    def of_independent(cls, variances: Floats) -> Self:
        """From samples × classes × classes."""
        return cls(np.arange(len(variances)), np.ones(len(variances), np.int64), variances)


class Whitener(Protocol):
    def __call__(self, features: Floats, /) -> Floats:
        """T, from features × samples to features × coordinates."""

    def adjoint(self, rows: Floats, /) -> Floats:
        """From rows × coordinates to rows × samples (× classes), so that z'adjoint(e) = T(z)'e."""

    def covariance(self) -> SampleCovariance: ...


@dataclass(frozen=True)
class DiagonalWhitener:
    """T for independent samples: the roots of the GLM weights."""

    root_weights: Floats

    def __call__(self, features: Floats, /) -> Floats:
        return features * self.root_weights

    def adjoint(self, rows: Floats, /) -> Floats:
        return self(rows)

    def covariance(self) -> SampleCovariance:
        return SampleCovariance.of_independent(self.root_weights[:, None, None] ** 2)


@dataclass(frozen=True, eq=False)
class NullModel:
    design: Design
    whiten: Whitener  # T
    residuals: Floats  # r: a feature z has the score z'r. Samples × classes if there are classes
    standardized: Floats  # e, with the covariates projected out
    whitened_basis: Floats | None  # `basis`; a GLM leaves it until a dense set asks
    variances: Floats  # the diagonal of TT', shaped like r
    fitted: Floats  # rises with the outcome that the covariates alone predict
    dispersion: float = 1.0  # φ
    mean: Floats | None = None  # of each outcome, where the family fits one
    variance_components: tuple[float, float] | None = None  # of the random effect, and residual
    relatives: sparse.csr_array | None = None  # TT' for each pair of close relatives

    @classmethod
    def of_glm(cls, design: Design, mean: Floats, residuals: Floats, root_weights: Floats) -> Self:
        """For independent samples, whose residuals r have the SDs `root_weights`."""
        variances, whiten = root_weights**2, DiagonalWhitener(root_weights)
        covariates = Basis.of(design.values.T, variances)
        explained = covariates.expand(covariates.coordinates(residuals))
        standardized = residuals / root_weights - whiten(explained)
        return cls(design, whiten, residuals, standardized, None, variances, mean, mean=mean)

    @cached_property
    def covariates(self) -> Basis:
        return Basis.of(self.design.values.T, self.weights)

    @cached_property
    def basis(self) -> Floats:
        """Orthonormal rows that span T(covariates)."""
        if self.whitened_basis is not None:
            return self.whitened_basis
        return np.ascontiguousarray(self.whiten(self.covariates.rows(slice(None)).T))

    @cached_property
    def df(self) -> int:
        """The dimension of the space in which e lies."""
        spanning = self.design.values if self.whitened_basis is None else self.whitened_basis
        return spanning.shape[1] - spanning.shape[0]

    @cached_property
    def n_classes(self) -> int:
        """How many scores each feature has."""
        return self.residuals.size // len(self.residuals)

    @cached_property
    def binary_variance(self) -> float:
        """The mean of μ(1 − μ)."""
        assert self.mean is not None
        return float(np.mean(self.mean * (1.0 - self.mean)))

    @cached_property
    def weights(self) -> Floats:
        """V, by which covariates are projected out; 1 if samples have no weights of their own."""
        is_weighted = isinstance(self.whiten, DiagonalWhitener)
        return self.variances if is_weighted else np.ones(len(self.residuals))

    def as_linear(self) -> "NullModel":
        """The linear model that has these residuals, or those of the first class."""
        residuals = self.residuals.reshape(len(self.residuals), -1)[:, 0]
        return NullModel.of_glm(self.design, 0.0 * residuals, residuals, np.ones(len(residuals)))

    def without_covariates(self, z: Floats) -> Floats:
        """Z̃, from samples × features."""
        z = z - z[0]  # exact, so that a large offset costs no digits
        z -= self.covariates.expand(self.covariates.coordinates(z * self.weights[:, None]))
        return z


def project_out(whitened_design: Floats, standardized: Floats) -> tuple[Floats, Floats]:
    """An orthonormal basis of the design's rows, and what is left of e beside it."""
    basis = np.ascontiguousarray(np.linalg.qr(whitened_design.T)[0].T)
    return basis, standardized - (basis @ standardized) @ basis
