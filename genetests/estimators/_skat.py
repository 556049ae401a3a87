"""The sequence kernel association test, with its burden and optimal forms."""

from dataclasses import dataclass

from genetests._statistics import Burden, Quadratic, SetStatistic, SkatO
from genetests._study import Loader, Membership
from genetests._study import VariantLoader as VariantLoader  # old pickles look for it here
from genetests._utils import check_number
from genetests.io.matrices import Matrix
from ._set_test import SetTest
from ._variant_options import VariantOptions


@dataclass(kw_only=True, eq=False, repr=False)
class SKAT(VariantOptions, SetTest):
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

    rho: float | str = 0.0
    max_maf: float = 0.5

    def _check_options(self) -> None:
        if self.rho != "optimal":
            check_number("rho", self.rho, lambda x: 0 <= x <= 1, "from 0 to 1, or 'optimal'")
        check_number("max_maf", self.max_maf, lambda x: 0 < x <= 0.5, "above 0 and at most 0.5")
        self._check_variant_options()
        super()._check_options()

    def _loader(self, matrix: Matrix, sets: Membership) -> Loader:
        return self._variant_loader(matrix, sets, self.max_maf)

    def _statistic(self) -> SetStatistic:
        if self.rho == "optimal":
            return SkatO()
        return Burden() if self.rho == 1 else Quadratic(float(self.rho))
