"""Goeman's global test."""

from dataclasses import dataclass
from typing import Any

from genetests._scan import CompetitivePolicy
from genetests._statistics import Background, Competition, Quadratic, SetStatistic
from genetests._study import Loader, Membership, PlainLoader, Scale, SetReader
from genetests._utils import InputError, check_flag
from genetests.io.genotypes import Genotypes
from genetests.io.matrices import Matrix
from genetests.nulls import NullModel
from ._set_test import SetTest


@dataclass(kw_only=True, eq=False, repr=False)
class GlobalTest(SetTest):
    """Test whether the features of a set, taken together, are associated with an outcome.

    Parameters
    ----------
    family
        "auto" takes two values as "binomial", more labels as "multinomial", a pair as "cox" and
        anything else as "gaussian". The manual lists the others, such as "poisson" for counts.
    rank_normalize
        Replace the outcome by the inverse normal transform of its residuals on the covariates,
        and adjust for them again. For the Gaussian family only.
    kernel
        "linear", "polynomial", "gaussian", "ibs", or a function from a set's weighted columns
        (samples × features) to a samples × samples matrix.
    degree, gamma
        The polynomial kernel is (1 + gamma·z'z)^degree, with gamma 1 by default. The Gaussian one
        is exp(−gamma·‖z − z'‖²), with gamma 1 / the number of features by default.
    directional
        Favour sets whose features move the same way, or the way of their signed weights.
    competitive
        Ask whether a set is more associated than the other features of X are, allowing for the
        correlation within it. The table gains `direction`, `correlation` and `lead_features`.
    standardize
        Divide each feature by its SD.
    min_size, max_size
        A set with fewer or more usable features keeps its row but is not tested.
    null
        "auto" keeps normal theory for a row where it holds, and resamples elsewhere. Or one for
        all rows: "asymptotic", "studentized", "rotation", "empirical", "bernoulli" or
        "permutation". A row for which that is unsafe says so in its status.
    method
        "mcmc-ce", "exact", or a method object such as `CrossEntropy`.
    screen
        A deterministic p-value below this goes on to `method`; 1 sends every row.
    correction
        "fdr_bh", "fdr_by", "bonferroni" or "holm".
    random_state
        With a row's name, it sets that row's random stream.
    n_jobs
        Threads, or workers of the active joblib backend; −1 is all.
    progress
        Show a bar; "auto" does so on a terminal or in a notebook.

    Attributes
    ----------
    results_ : DataFrame
        What `summary` returns.
    report_ : str
        The samples and features that were matched and left out.
    n_samples_ : int
    family_ : str
    variance_components_ : tuple or None
        With `kinship`, the variance of the random effect and the residual variance.

    References
    ----------
    - Goeman, van de Geer, de Kort and van Houwelingen (2004). Bioinformatics 20, 93–99.
    - Goeman, van Houwelingen and Finos (2011). Biometrika 98, 381–390.
    - Wu and Smyth (2012). Nucleic Acids Research 40, e133.

    Examples
    --------
    >>> import genetests as gt
    >>> test = gt.GlobalTest().fit(gt.datasets.leukemia(), "age", sets={"CD3": ["CD3D", "CD3E"]})
    >>> test.summary()["pvalue"].round(2).item()
    0.14
    """

    directional: bool = False
    competitive: bool = False

    def _check_options(self) -> None:
        check_flag("directional", self.directional)
        check_flag("competitive", self.competitive)
        super()._check_options()
        if self.competitive and (self.kernel != "linear" or self.null != "auto"):
            raise InputError(
                "competitive=True holds each feature against the others, so it has a null of its "
                "own and takes no kernel. Leave out null and kernel."
            )

    def _check_scale(self, matrix: Matrix, source: dict[str, Any]) -> None:
        if not isinstance(matrix, Genotypes):
            Scale.of(matrix, source).warn_if_counts()

    def _standardizes(self) -> bool:
        return self.standardize and not self.competitive  # which does so in its own way

    def _competition(self, reader: SetReader, model: NullModel) -> CompetitivePolicy | None:
        if not self.competitive:
            return None
        if model.variance_components is not None:
            raise InputError("competitive=True takes samples as unrelated: drop kinship.")
        background = Background.of(reader, model.design, model.residuals)
        return CompetitivePolicy(Competition(background, self.directional), reader.matrix.features)

    def _loader(self, matrix: Matrix, sets: Membership) -> Loader:
        return PlainLoader()

    def _statistic(self) -> SetStatistic:
        return Quadratic(rho=0.5, scale=2.0) if self.directional else Quadratic()
