"""The errors are normal, and their variance is estimated from the same samples."""

import numpy as np

from genetests._statistics import EXPLAINED_BY_COVARIATES, RESOLUTION, Means, ScoredSet, Tail
from genetests._utils import Floats, Untestable, eigvalsh, jit_brief
from genetests.nulls import NullModel
from ._doubts import Concern, Doubt
from ._null import Event, NormalNull

NO_OPTIMAL_RHO = "rho='optimal' has no multinomial family and no studentized null."


class Studentized(NormalNull):
    """A set's statistic is a ratio S of two quadratic forms in e, so the event is A − S·B ≥ 0.

    That is exact for normal residuals. For others it is approximate, and costs n³ for each set.
    """

    name = "studentized"

    def refusal(self) -> str | None:
        facts = self.facts
        if not (facts.statistic.is_sum_of_squares or facts.statistic.has_own_variance):
            return NO_OPTIMAL_RHO
        is_independent = facts.residuals.are_independent and not facts.are_related
        if not (facts.residuals.are_normal or is_independent):
            return "Cox and binomial mixed models have no studentized null."
        return None

    def of_set(self, scored: ScoredSet) -> Event:
        model, is_exact = scored.model, self.facts.residuals.are_normal
        score = self.facts.statistic.score_of_terms(scored.score(needs_factor=not is_exact))
        squared_norm = float(score.values @ score.values)
        if is_exact:
            # Σ(λᵢ − S)χ²₁ − S·χ²(n − p − k) ≥ 0, with S = ‖u‖²/e'e.
            eigenvalues = score.eigenvalues()
            statistic, scale = squared_norm / (model.dispersion * model.df), eigenvalues[-1]
            weights, df = shifted_spectrum(eigenvalues, statistic, model.df)
        else:
            statistic, weights, scale = _goeman_spectrum(score.matrix, squared_norm, model)
            df = np.ones(weights.size)
        return ratio_event(self.name, statistic, weights, df, scale)

    def of_ratio(self, means: Means) -> Event:
        return Event(self.name, self.facts.statistic.tail(means))


def ratio_event(null: str, statistic: float, weights: Floats, df: Floats, scale: float) -> Event:
    """Σ weightsᵢ·χ²(dfᵢ) ≥ 0, for increasing weights whose rounding errors go by `scale`."""
    resolution = RESOLUTION * scale
    if weights[0] >= -resolution:  # no outcome would give a smaller statistic
        return Event(null, Tail.of_chi_squares(statistic, np.ones(1), np.ones(1), 0.0))
    doubts = (Doubt(Concern.EXACT_FIT),) if weights[-1] < resolution else ()
    weights[-1] = max(weights[-1], resolution)
    return Event(null, Tail.of_chi_squares(statistic, weights, df, 0.0), doubts=doubts)


@jit_brief
def shifted_spectrum(eigenvalues: Floats, shift: float, dimension: int) -> tuple[Floats, Floats]:
    """λ − shift and its multiplicities, where λ is padded with zeros up to `dimension`."""
    rank = min(eigenvalues.size, dimension)
    size = rank + (rank < dimension)
    weights, df = np.empty(size), np.ones(size)
    weights[0], df[0] = -shift, max(dimension - rank, 1)
    for i in range(1, rank + 1):
        weights[size - i] = eigenvalues[eigenvalues.size - i] - shift
    return weights, df


def _goeman_spectrum(
    factor: Floats, squared_norm: float, model: NullModel
) -> tuple[float, Floats, float]:
    """S, the eigenvalues of WW' − S·PDP and their scale (Goeman, van Houwelingen and Finos 2011).

    D is the part of WW' that pairs each sample with itself, and S = ‖u‖² / e'De.
    """
    form, basis, e = factor.T @ factor, model.basis, model.standardized
    scale = float(form.trace())
    if scale <= 0.0:
        raise Untestable(EXPLAINED_BY_COVARIATES)
    n_samples = len(model.residuals)
    by_sample, each = form.reshape(n_samples, -1, n_samples, e.size // n_samples), range(n_samples)
    blocks = by_sample[each, :, each, :]

    vectors = np.vstack([e, basis]).reshape(1 + len(basis), n_samples, -1)
    products = np.einsum("iab,jib->jia", blocks, vectors).reshape(len(vectors), -1)
    statistic = squared_norm / float(products[0] @ e) if squared_norm else 0.0

    # PDP = D − BC' − CB', with C = DB − B(B'DB)/2.
    correction = statistic * (products[1:] - 0.5 * (products[1:] @ basis.T) @ basis)
    by_sample[each, :, each, :] -= statistic * blocks
    form += np.vstack([basis, correction]).T @ np.vstack([correction, basis])
    eigenvalues = eigvalsh(form)
    # The directions of the covariates leave zeros, which rounding must not pass off as weights.
    kept = np.sort(np.argsort(np.abs(eigenvalues))[len(basis) :])
    return statistic, eigenvalues[kept], scale
