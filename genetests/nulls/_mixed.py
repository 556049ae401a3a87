"""The mixed model for related samples: a random effect with covariance τ·K, fitted by REML."""

from dataclasses import replace

import numpy as np
import scipy
from scipy import sparse

from genetests._utils import Floats, warn
from ._block_diagonal import BlockDiagonal
from ._null_model import NullModel, project_out

_CLOSE = 0.1  # a correlation: first cousins have 1/8


def fit_reml(
    y: Floats, root_weights: Floats, kinship: BlockDiagonal, start: NullModel, fits_scale: bool
) -> NullModel:
    """Fit Σ = φ·(V⁻¹ + γK), where φ is 1 unless `fits_scale`."""
    eigenvalues, eigenvectors = kinship.scaled(root_weights, root_weights).eigh()
    eigenvalues = _without_negatives(eigenvalues, warns=start.variance_components is None)
    rotated = eigenvectors(np.vstack([start.design.values, y]) * root_weights)

    def deviance(log_ratio: float) -> float:
        """−2 log restricted likelihood, from the triangular factor of the whitened [X y]."""
        variances = 1.0 + np.exp(log_ratio) * eigenvalues
        diagonal = np.abs(np.diag(np.linalg.qr((rotated / np.sqrt(variances)).T, mode="r")))
        misfit = 2 * start.df * np.log(diagonal[-1]) if fits_scale else diagonal[-1] ** 2
        return float(np.log(variances).sum() + 2 * np.log(diagonal[:-1]).sum() + misfit)

    def slope(log_ratio: float) -> float:
        """Its derivative in γ: tr(PK) − y'PKPy/φ. A root is found more finely than a minimum."""
        variances = 1.0 + np.exp(log_ratio) * eigenvalues
        whitened = rotated / np.sqrt(variances)
        basis, left = project_out(whitened[:-1], whitened[-1])
        dispersion = left @ left / start.df if fits_scale else 1.0
        return (eigenvalues / variances) @ (1.0 - (basis**2).sum(axis=0) - left**2 / dispersion)

    grid = np.linspace(-16.0, 12.0, 29) - np.log(eigenvalues.mean())
    best = int(np.argmin([deviance(point) for point in grid]))
    low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    if slope(low) < 0 < slope(high):
        ratio = float(np.exp(scipy.optimize.brentq(slope, low, high)))
    else:
        ratio = float(np.exp(grid[best])) if best else 0.0

    inverse_sd = 1.0 / np.sqrt(1.0 + ratio * eigenvalues)
    whiten = eigenvectors.scaled(root_weights, inverse_sd)
    basis, standardized = project_out(rotated[:-1] * inverse_sd, rotated[-1] * inverse_sd)
    dispersion = float(standardized @ standardized) / start.df if fits_scale else 1.0
    residuals = whiten.adjoint(standardized[None])[0]
    variances = np.empty(len(y))
    for members, blocks in zip(whiten.members, whiten.blocks, strict=True):
        variances[members] = np.einsum("pij,pij->pi", blocks, blocks)
    model = NullModel(start.design, whiten, residuals, standardized, basis, variances, start.fitted)
    components = ratio * dispersion, dispersion
    return replace(model, dispersion=dispersion, variance_components=components)


def with_relatives(model: NullModel, kinship: BlockDiagonal) -> NullModel:
    """The model, told which of its samples are close relatives."""
    assert isinstance(model.whiten, BlockDiagonal)
    parts = []
    for members, kin, root in zip(
        kinship.members, kinship.blocks, model.whiten.blocks, strict=True
    ):
        scale = np.sqrt(_CLOSE * np.einsum("pii->pi", kin))
        is_close = (kin >= scale[:, :, None] * scale[:, None, :]) & ~np.eye(
            kin.shape[1], dtype=bool
        )
        pedigree, one, other = np.nonzero(is_close)
        products = (root @ root.transpose(0, 2, 1))[is_close]
        parts.append((products, members[pedigree, one], members[pedigree, other]))
    products, one, other = map(np.concatenate, zip(*parts, strict=True))
    shape = 2 * model.residuals.shape
    return replace(model, relatives=sparse.csr_array((products, (one, other)), shape))


def _without_negatives(eigenvalues: Floats, warns: bool) -> Floats:
    """Thresholding and missing calls leave an estimated kinship slightly indefinite."""
    lowest = eigenvalues.min() / eigenvalues.mean()
    if warns and lowest < -0.05:
        warn(
            f"kinship is not positive semidefinite: an eigenvalue is {lowest:.2g} times the mean. "
            "Negative eigenvalues were set to zero."
        )
    return np.maximum(eigenvalues, 0.0)
