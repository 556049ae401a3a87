"""From two groups' moments to their adjusted means, and to the interval for their ratio."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from genetests._study import Comparison, Moments
from genetests._utils import Floats, Untestable
from ._moderation import moderated
from ._score import EXPLAINED


class Means(NamedTuple):
    """Two adjusted means and their covariance, on `df` degrees of freedom.

    Each field is a number for one gene, or an array for several.
    """

    group: Any
    reference: Any
    grand: Any
    variance: Any  # of the residuals; the next three are in units of it
    own: Any  # the variance of the group's mean
    other: Any  # of the reference's
    shared: Any  # their covariance
    df: Any

    def covariances(self) -> tuple[Any, Any, Any]:
        return self.variance * self.own, self.variance * self.other, self.variance * self.shared

    def check_samples(self) -> None:
        if not self.df >= 1:
            raise Untestable("too few samples have a value, or covariates tell the groups apart", 1)

    def check_variance(self) -> None:
        if not self.variance > 0:
            reason = "the values are constant in each group, or explained by the covariates"
            raise Untestable(reason, 1)

    def moderated(self, is_logged: bool) -> "Means":
        """A gene that is the same in all samples stays untested."""
        is_constant = (self.variance == 0) & np.isclose(self.group, self.reference, 1e-10, 1e-300)
        levels = self.grand if is_logged else np.log(np.where(self.grand > 0, self.grand, np.nan))
        variance, df = moderated(self.variance, self.df, np.where(is_constant, np.nan, levels))
        return self._replace(variance=variance, df=df)

    def of(self, genes: slice) -> "Means":
        return Means(*(field[genes] for field in self))

    def by_gene(self) -> list["Means"]:
        return list(map(Means, *(field.tolist() for field in self)))


def adjusted_means(group: Moments, reference: Moments, keeps_zeros: bool) -> Means | None:
    """Analysis of covariance: each mean at the average covariates of the two groups together.

    None if the covariates tell the groups apart, so that nothing is left to compare. For a ratio,
    adjustment must not lift a group of zeros, which `keeps_zeros`.
    """
    both = group + reference
    gaps = np.array([part.covariate_mean - both.covariate_mean for part in (group, reference)])
    within = group.covariate_products + reference.covariate_products
    # Covariates have SD 1 overall. One that is constant in these two groups drops out here.
    spectrum, axes = np.linalg.eigh(within)
    varies = spectrum > EXPLAINED * both.n
    if np.abs(gaps @ axes[:, ~varies]).max(initial=0.0) > 1e-5:
        return None
    root = axes[:, varies] / np.sqrt(spectrum[varies])
    gaps = gaps @ root
    # einsum rather than BLAS, whose rounding of one gene would depend on the others.
    slopes = np.einsum("gc,cd->gd", group.products + reference.products, root)
    shifts = np.einsum("gd,pd->pg", slopes, gaps)

    squares = group.squares + reference.squares
    left = squares - np.einsum("gd,gd->g", slopes, slopes)
    df = both.n - 2 - int(varies.sum())
    variance = np.where(left <= EXPLAINED * squares, 0.0, left) / max(df, 1)
    unscaled = np.diag([1 / group.n, 1 / reference.n]) + gaps @ gaps.T
    return Means(
        group=group.mean - shifts[0] * ((group.mean > 0) | (not keeps_zeros)),
        reference=reference.mean - shifts[1] * ((reference.mean > 0) | (not keeps_zeros)),
        grand=both.mean,
        variance=variance,
        own=np.full(len(variance), unscaled[0, 0]),
        other=np.full(len(variance), unscaled[1, 1]),
        shared=np.full(len(variance), unscaled[0, 1]),
        df=np.full(len(variance), float(df)),
    )


def mend_incomplete(means: Means, comparison: Comparison, keeps_zeros: bool) -> None:
    """A gene with missing values is estimated again, from the samples that have it."""
    incomplete = np.flatnonzero(np.isnan(means.grand))
    for start in range(0, len(incomplete), comparison.genes_at_once):
        genes = incomplete[start : start + comparison.genes_at_once]
        for gene, values in zip(genes, comparison.read(genes), strict=True):
            sides = comparison.complete(values).moments()
            mended = adjusted_means(sides[0], sides[1], keeps_zeros) if len(sides) == 2 else None
            for place, field in enumerate(means):
                field[gene] = np.nan if mended is None else mended[place].item()


def describe_ratios(means: Means, confidence_level: float, is_normal: bool) -> dict[str, Floats]:
    """The ratio, and Fieller's interval: all positive R with (m₁ − Rm₂)² ≤ t²·var(m₁ − Rm₂)."""
    m1, m2 = means.group, means.reference
    (v11, v22, v12), t2 = means.covariances(), _quantile(means.df, confidence_level, is_normal) ** 2
    is_positive = (m1 > 0) & (m2 > 0)
    with np.errstate(all="ignore"):
        a, b, c = m2**2 - t2 * v22, m1 * m2 - t2 * v12, m1**2 - t2 * v11
        # b² − ac, with the terms that cancel taken out
        spread = m1**2 * v22 + m2**2 * v11 - 2 * m1 * m2 * v12 - t2 * (v11 * v22 - v12**2)
        far = b + np.sqrt(t2 * spread)
        low, high = np.where(c > 0, c / far, 0.0), np.where(a > 0, far / a, np.inf)
        values = {"ratio": m1 / m2, "ratio_low": low, "ratio_high": high}
    described = {name: np.where(is_positive, value, np.nan) for name, value in values.items()}
    return {**described, "mean_group": m1, "mean_reference": m2}


def describe_fold_changes(
    means: Means, confidence_level: float, is_normal: bool, log_base: float
) -> dict[str, Floats]:
    """The ratio of the geometric means, and Student's interval for its logarithm."""
    change = (means.group - means.reference) * math.log2(log_base)
    se = np.sqrt(means.variance * (means.own + means.other - 2.0 * means.shared))
    reach = _quantile(means.df, confidence_level, is_normal) * se * math.log2(log_base)
    logs = {"": change, "_low": change - reach, "_high": change + reach}
    with np.errstate(over="ignore"):
        described = {f"ratio{end}": np.exp2(value) for end, value in logs.items()}
    described |= {"mean_group": means.group, "mean_reference": means.reference}
    return described | {f"log2_fold_change{end}": value for end, value in logs.items()}


def _quantile(df: Floats, confidence_level: float, is_normal: bool) -> Floats:
    tail, (distinct, places) = (1 - confidence_level) / 2, np.unique(df, return_inverse=True)
    return -(special.ndtri(tail) if is_normal else special.stdtrit(distinct, tail)[places])
