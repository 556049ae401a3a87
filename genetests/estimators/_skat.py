"""The sequence kernel association test, with its burden and optimal forms."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from genetests._statistics import Burden, Quadratic, SetStatistic, SkatO
from genetests._study import Loader, Membership, VariantLoader, weights_by_column
from genetests._utils import InputError, check_choice, check_number
from genetests.io.matrices import Matrix
from ._set_test import SetTest

_NAMED_WEIGHTS = {"beta": (1.0, 25.0), "flat": (1.0, 1.0)}


@dataclass(kw_only=True, eq=False, repr=False)
class SKAT(SetTest):
    """Test whether the variants of a region, taken together, are associated with an outcome.

    X holds allele counts or dosages from 0 to 2, with NaN, 9 or −9 for a missing call. The minor
    allele among the samples in use is counted, and a missing call is replaced by the mean.

    Parameters
    ----------
    weights
        What each variant's column is multiplied by: "beta" (the Beta(1, 25) density at its minor
        allele frequency), "flat", the ``(a, b)`` of another Beta density, or a Series by variant.
        Weights that come with `sets` multiply these.
    rho
        From 0 (SKAT) to 1 (the burden test), or "optimal" for SKAT-O.
    max_missing, max_maf
        Variants with a larger share of missing calls, or a larger minor allele frequency, are
        left out.
    null
        "auto" is "asymptotic", or "empirical" or "bernoulli" for a row where that would be unsafe.
        The others are as for `GlobalTest`.
    family, rank_normalize, kernel, degree, gamma, standardize, min_size, max_size
        As for `GlobalTest`.
    method, screen, correction, random_state, n_jobs, progress
        As for `GlobalTest`, whose attributes it has too.

    References
    ----------
    - Wu et al. (2011). American Journal of Human Genetics 89, 82–93.
    - Lee, Wu and Lin (2012). Biostatistics 13, 762–775.

    Examples
    --------
    >>> import genetests as gt
    >>> mice = gt.io.read_genotypes("datasets/mice/mouse_hs1940.bed")
    >>> gt.SKAT().fit(mice, "PHENO1", sets={"a": mice.features[:20]}).results_["null"].item()
    'asymptotic'
    """

    weights: str | tuple[float, float] | pd.Series = "beta"
    rho: float | str = 0.0
    max_missing: float = 0.15
    max_maf: float = 0.5

    def _check_options(self) -> None:
        if self.rho != "optimal":
            check_number("rho", self.rho, lambda x: 0 <= x <= 1, "from 0 to 1, or 'optimal'")
        check_number("max_missing", self.max_missing, lambda x: 0 <= x <= 1, "from 0 to 1")
        check_number("max_maf", self.max_maf, lambda x: 0 < x <= 0.5, "above 0 and at most 0.5")
        if isinstance(self.weights, str):
            check_choice("weights", self.weights, _NAMED_WEIGHTS)
        elif isinstance(self.weights, tuple | list) and len(self.weights) == 2:
            for shape in self.weights:
                check_number("weights", shape, lambda x: 0 < x < np.inf, "above 0")
        elif not isinstance(self.weights, pd.Series):
            raise InputError(
                "weights must be 'beta', 'flat', a pair (a, b) or a Series indexed by variant, "
                f"not a {type(self.weights).__name__}."
            )
        super()._check_options()

    def _loader(self, matrix: Matrix, sets: Membership) -> Loader:
        if isinstance(self.weights, pd.Series):
            shapes, given = _NAMED_WEIGHTS["flat"], weights_by_column(self.weights, matrix, sets)
        else:
            a, b = _NAMED_WEIGHTS[self.weights] if isinstance(self.weights, str) else self.weights
            shapes, given = (float(a), float(b)), None
        return VariantLoader(shapes, given, self.max_missing, self.max_maf)

    def _statistic(self) -> SetStatistic:
        if self.rho == "optimal":
            return SkatO()
        return Burden() if self.rho == 1 else Quadratic(float(self.rho))
