"""How a test reads its features: as they are, or as minor alleles with weights."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse, special

from genetests._utils import Floats, InputError, Ints, examples
from genetests.io.genotypes import Genotypes, minor_allele_carriers
from genetests.io.matrices import Matrix
from genetests.io.text import as_labels
from ._features import Features, read_finite, refuse_values, stored_values
from ._membership import Membership

_MISSING_CODE = 9
_DOSAGE_ROUNDING = 1e-2


class PlainLoader:
    """Takes the values of X as they are."""

    NOTHING_USABLE = "every feature is constant or has weight 0"
    ARE_GENOTYPES = False

    def load(self, matrix: Matrix, rows: Ints, columns: Ints) -> tuple[Features, Floats]:
        return Features.from_block(read_finite(matrix, rows, columns)), np.ones(len(columns))


@dataclass(frozen=True)
class VariantLoader:
    """Counts minor alleles, and filters and weights the variants by their frequency."""

    NOTHING_USABLE = "every variant is constant, has weight 0, or fails max_missing or max_maf"
    ARE_GENOTYPES = True  # whose missing calls are routine, and so not reported

    beta_shapes: tuple[float, float]
    given_weights: Floats | None
    max_missing: float
    max_maf: float

    def load(self, matrix: Matrix, rows: Ints, columns: Ints) -> tuple[Features, Floats]:
        features = Features.from_block(read_minor_alleles(matrix, rows, columns))
        frequency = np.clip(features.mean / 2, 1e-300, 0.5)
        weights = self.density(frequency)
        if self.given_weights is not None:
            weights *= self.given_weights[columns]
        passes = (features.n_missing / len(rows) <= self.max_missing) & (frequency <= self.max_maf)
        return features, np.where(passes, weights, 0.0)

    def density(self, frequency: Floats) -> Floats:
        (a, b), frequency = self.beta_shapes, np.minimum(frequency, 0.5)
        log_kernel = (a - 1) * np.log(frequency) + (b - 1) * np.log1p(-frequency)
        return np.exp(log_kernel - special.betaln(a, b))


# `load` gives the features and a weight for each, which is 0 for those that are left out.
Loader = PlainLoader | VariantLoader


def weights_by_column(weights: pd.Series, matrix: Matrix, sets: Membership) -> Floats:
    by_column = _by_column("weights", weights, matrix)
    lacking = np.unique(sets.columns[~np.isfinite(by_column[sets.columns])])
    if len(lacking):
        raise InputError(
            f"weights has no finite value for {len(lacking):,} variant(s) of the sets, such as "
            f"{examples(matrix.features[lacking])}. A weight of 0 leaves a variant out."
        )
    return by_column


def frequencies_by_column(frequencies: pd.Series, matrix: Matrix) -> Floats:
    if not isinstance(frequencies, pd.Series) or frequencies.dtype.kind not in "iuf":
        raise InputError("frequencies must be a Series of numbers, indexed by variant.")
    if len(wrong := frequencies[(frequencies < 0) | (frequencies > 1)]):
        raise InputError(f"frequencies is not from 0 to 1 for {examples(wrong.index)}.")
    by_column = _by_column("frequencies", frequencies, matrix)
    if np.isnan(by_column).all():
        raise InputError(
            f"frequencies has {examples(frequencies.index)} and X has {examples(matrix.features)}: "
            "they have no variant in common."
        )
    return by_column


def _by_column(argument: str, values: pd.Series, matrix: Matrix) -> Floats:
    labels = as_labels(values.index)
    if labels.has_duplicates:
        raise InputError(f"{argument} has {examples(labels[labels.duplicated()])} more than once.")
    numbers = pd.to_numeric(values, errors="coerce").set_axis(labels)
    return numbers.reindex(as_labels(matrix.features)).to_numpy(np.float64, na_value=np.nan)


def read_minor_alleles(matrix: Matrix, rows: Ints, columns: Ints) -> sparse.csc_array:
    """Samples × variants, with missing calls stored as NaN."""
    if isinstance(matrix, Genotypes):
        return matrix._read_carriers(rows, columns)

    block = matrix._read(rows, columns)
    values = stored_values(block)
    if (np.abs(values - 1) > 1 + _DOSAGE_ROUNDING).any():
        values[np.abs(values) == _MISSING_CODE] = np.nan
        advice = "SKAT takes allele counts or dosages from 0 to 2; GlobalTest takes any values."
        is_wrong = np.abs(values - 1) > 1 + _DOSAGE_ROUNDING
        refuse_values(block, is_wrong, matrix, rows, columns, advice)
    return (
        minor_allele_carriers(block) if isinstance(block, np.ndarray) else as_minor_alleles(block)
    )


def as_minor_alleles(block: sparse.csc_array) -> sparse.csc_array:
    # The counted allele can be the major one only where half of the calls are stored.
    could_flip = np.flatnonzero(np.diff(block.indptr) > block.shape[0] / 2 - 1)
    if not len(could_flip):
        return block
    others = np.setdiff1d(np.arange(block.shape[1]), could_flip)
    parts = [block[:, others], minor_allele_carriers(block[:, could_flip].toarray(order="F"))]
    return sparse.hstack(parts, format="csc")[:, np.argsort(np.concatenate([others, could_flip]))]
