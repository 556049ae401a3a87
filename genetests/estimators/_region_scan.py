"""An exome scan: masks, frequency cut-offs and tests, for many phenotypes at once."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from genetests._calibration import Facts
from genetests._scan import (
    STATISTICS,
    BadPhenotype,
    GeneExplainer,
    Part,
    Phenotype,
    RegionPlan,
    RegionTables,
    region_blocks,
)
from genetests._study import (
    SINGLETON,
    Cohort,
    Cutoff,
    Gene,
    GeneReader,
    Study,
    describe_sets,
    frequencies_by_column,
    gather_genes,
    match_predictions,
    match_sets,
)
from genetests._utils import (
    InputError,
    check_choice,
    check_count,
    check_flag,
    check_number,
    examples,
    suggestion,
    warn,
)
from genetests.io.matrices import as_matrix
from genetests.nulls import MAY_BE_BINARY, Family, choose_family
from ._packing import ExplainedTest
from ._variant_options import VariantOptions

_FAMILIES = ("auto", "gaussian", "binomial")


@dataclass(kw_only=True, eq=False, repr=False)
class RegionScan(VariantOptions, ExplainedTest):
    """Test each gene under several masks, cut-offs and tests, and combine them into one p-value.

    Parameters
    ----------
    tests
        Any of "burden", "skat", "skat-o" and "acat-v". The burden is each person's largest count.
    max_maf
        Nested cut-offs of the minor allele frequency. "singleton" means one copy.
    vc_max_maf
        The cut-offs, among those, for all tests but the burden test. By default the widest.
    collapse
        For those tests, variants with at most this many copies become one. 0 keeps all apart.
    family
        "auto" takes a phenotype with two values as "binomial", and any other as "gaussian".
    rank_normalize
        As for `GlobalTest`. It leaves binary phenotypes as they are.
    weights, max_missing
        As for `SKAT`. The burden takes no weights, but a weight of 0 leaves a variant out.
    null, method, screen, correction, random_state, n_jobs, progress
        As for `SKAT`. P-values are adjusted within each phenotype.

    Attributes
    ----------
    results_, details_ : DataFrame
        What `summary` and `details` return.
    report_ : str
        The samples, variants and phenotypes that were used.
    n_samples_, family_ : dict
        For each phenotype that was tested.

    References
    ----------
    - Liu et al. (2019). American Journal of Human Genetics 104, 410–421.
    - Mbatchou et al. (2021). Nature Genetics 53, 1097–1103.

    Examples
    --------
    >>> import genetests as gt
    >>> mice = gt.io.read_genotypes("datasets/mice/mouse_hs1940.bed")
    >>> scan = gt.RegionScan(max_maf=(0.1, 0.5)).fit(mice, "PHENO1", sets={"a": mice.features[:20]})
    >>> scan.details()["test"].tolist()
    ['burden', 'burden', 'skat', 'skat-o', 'acat-v']
    """

    tests: Sequence[str] = tuple(STATISTICS)
    max_maf: Sequence[Cutoff] | Cutoff = (SINGLETON, 0.001, 0.01)
    vc_max_maf: Sequence[Cutoff] | Cutoff | None = None
    collapse: int = 10
    family: str = "auto"
    rank_normalize: bool = False

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        sets: Any,
        covariates: Any = None,
        loco: Any = None,
        condition: Any = None,
        frequencies: pd.Series | None = None,
        checkpoint: Any = None,
    ) -> Self:
        """Fit a null model to each phenotype, and test every gene against them.

        Parameters
        ----------
        X
            Allele counts or dosages, as for `SKAT`.
        y
            A DataFrame with a column for each phenotype, or anything that `SKAT` takes. Each
            phenotype uses the samples that have it. A column `FID` is no variable.
        sets
            What `genetests.io.read_sets` returns, with or without masks; or a mapping from
            ``(gene, mask)``, or from a gene, to its variants.
        covariates, checkpoint
            As for `SKAT`.
        loco
            What `genetests.io.read_loco` returns.
        condition
            Variants to adjust for. They become covariates, and are left out of the masks.
        frequencies
            Allele frequencies by variant, such as a reference panel's, to hold the cut-offs
            against. Singletons, weights and variants that it lacks go by the data.
        """
        self._check_options()
        matrix = as_matrix(X)
        cohort, matched = (
            Cohort(matrix, y, covariates, condition, self.family in MAY_BE_BINARY),
            match_sets(sets, matrix),
        )
        if matched.needs_warning:
            warn(matched.report)
        loader = self._variant_loader(matrix, matched.membership, max_maf=0.5)
        genes, places = gather_genes(
            sets, matched, matrix, loader.given_weights, cohort.conditioned
        )
        given = None if frequencies is None else frequencies_by_column(frequencies, matrix)
        phenotypes = self._phenotypes(cohort, genes, loco)
        tested = [each for each in phenotypes if isinstance(each, Phenotype)]
        inputs = {
            "a set": [vars(matched.membership).values(), [gene.name for gene in genes]],
            "loco": [each.predictions.items() for each in tested],
            "frequencies": given,
        }
        checkpoint = self._open_checkpoint(checkpoint, matrix, cohort.study, **inputs)

        rows, sources = cohort.study.rows, (cohort.study.sources, cohort.study.report)
        found = describe_sets(sets, matched), matched.report, tested[0].model.design.report
        self._announce(*sources, *found, *(each.report for each in phenotypes))
        del cohort, inputs  # a biobank's covariates are large, and the models have their own
        reader = GeneReader(matrix, rows, loader, given, self.collapse, *self._cutoffs())
        plan = RegionPlan(reader, phenotypes, self._parts())
        blocks = region_blocks(plan, genes)
        tables = RegionTables(blocks)
        self._loop().feed(blocks, checkpoint, tables.add)
        self.results_, self.details_ = tables.summary(places, self.correction), tables.details()
        self.n_samples_ = {each.name: each.samples.size for each in tested}
        self.family_ = {each.name: each.family.name for each in tested}
        self._explainer = GeneExplainer(plan, genes)
        return self

    def details(self, name: Hashable | None = None) -> pd.DataFrame:
        """A row for each gene, phenotype, mask, cut-off and test, in that order.

        Parameters
        ----------
        name
            Keep only this gene's rows.
        """
        self.summary(top=0)  # refuses an estimator that is not fitted
        table = self.details_
        if name is not None and name not in table.index:
            raise InputError(f"There is no gene {name!r}. {suggestion(name, table.index.unique())}")
        return table.copy() if name is None else table.loc[[name]]

    def contributions(self, name: Hashable, phenotype: Hashable | None = None) -> pd.DataFrame:
        """Which variants drive a gene, at the widest cut-off and with none collapsed.

        The data given to `fit` is read again, so it must not have changed.

        Returns
        -------
        DataFrame
            Each variant's `share` of the sum of squared weighted scores, largest first; its own
            score `z`; its `masks`, its frequency `maf`, and its carriers.
        """
        return self._explainer_of_kind(GeneExplainer).explain(name, phenotype)

    def _check_options(self) -> None:
        super()._check_options()
        self._check_variant_options()
        self._parts()
        check_count("collapse", self.collapse, least=0)
        check_choice("family", self.family, _FAMILIES)
        check_flag("rank_normalize", self.rank_normalize)

    def _parts(self) -> list[Part]:
        tests, (cutoffs, joint) = _listed("tests", self.tests), self._cutoffs()
        for test in tests:
            check_choice("tests", test, STATISTICS)
        parts = (
            Part(cutoff, test, level) for level, cutoff in enumerate(cutoffs) for test in tests
        )
        return [part for part in parts if part.test == "burden" or part.cutoff in joint]

    def _cutoffs(self) -> tuple[list[Cutoff], list[Cutoff]]:
        """All, from the narrowest to the widest; and those of the tests besides the burden."""
        cutoffs = _cutoffs("max_maf", self.max_maf)
        joint = cutoffs[-1:] if self.vc_max_maf is None else _cutoffs("vc_max_maf", self.vc_max_maf)
        if foreign := [cutoff for cutoff in joint if cutoff not in cutoffs]:
            raise InputError(f"vc_max_maf has {examples(foreign)}, which max_maf does not.")
        return cutoffs, joint

    def _phenotypes(
        self, cohort: Cohort, genes: list[Gene], loco: Any
    ) -> list[Phenotype | BadPhenotype]:
        chromosomes = [c for c in dict.fromkeys(gene.chromosome for gene in genes) if c]
        if loco is not None and not chromosomes:
            raise InputError("loco needs chromosomes, so X must be what read_genotypes returns.")
        phenotypes: list[Phenotype | BadPhenotype] = []
        for name in cohort.names:
            try:
                phenotype, study = self._phenotype(cohort, name)
            except InputError as error:
                phenotypes.append(BadPhenotype(name, str(error)))
                continue
            if loco is not None:
                ids, families = study.ids, cohort.families(study)
                phenotype.predictions = match_predictions(loco, name, ids, families, chromosomes)
                # To be fitted again. The covariates are in the model.
                phenotype.study = replace(study, covariates=study.covariates.iloc[:, :0].copy())
            phenotypes.append(phenotype)
        bad = [each for each in phenotypes if isinstance(each, BadPhenotype)]
        if len(bad) == len(phenotypes):
            raise InputError(bad[0].reason)
        for each in bad:
            warn(each.report)
        return phenotypes

    def _phenotype(self, cohort: Cohort, name: Hashable) -> tuple[Phenotype, Study]:
        family = choose_family(self.family, (study := cohort.having(name)).outcome)
        if family.name not in _FAMILIES:
            found = examples(study.y.unique())
            raise InputError(f"The phenotype {name!r} is no measurement and not binary: {found}.")
        study = family.without_settled(study)
        samples = cohort.subset(study)
        facts = partial(
            Facts, family.residuals, family=family.name, are_genotypes=True, are_parts=True
        )
        policies = {
            test: self._policy(facts(STATISTICS[test])) for test in _listed("tests", self.tests)
        }
        normalizes = self.rank_normalize and family.residuals.are_normal
        model = family.fit(study, normalizes, cohort.design(study, samples))
        return Phenotype(name, samples, _describe(study, family), family, model, policies), study


def _listed(option: str, value: Any) -> list[Any]:
    values = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    if not values or any(each in values[:i] for i, each in enumerate(values)):
        raise InputError(f"{option}={value!r} must list one or more values, each once.")
    return values


def _cutoffs(option: str, value: Any) -> list[Cutoff]:
    cutoffs = _listed(option, value)
    for cutoff in cutoffs:
        if cutoff != SINGLETON:
            valid = f"above 0 and at most 0.5, or {SINGLETON!r}"
            check_number(option, cutoff, lambda x: 0 < x <= 0.5, valid)
    return sorted(cutoffs, key=lambda cutoff: 0 if cutoff == SINGLETON else cutoff)


def _describe(study: Study, family: Family) -> str:
    described = f"{study.y.name!r}: {family.name}, {len(study.rows):,} samples"
    if (classes := family.classes(study.outcome)) is None:
        return f"{described}."
    return f"{described}, of which {np.sum(study.y == classes[1]):,} are cases ({classes[1]})."
