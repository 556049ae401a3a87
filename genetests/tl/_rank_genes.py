"""Marker genes, in the layout of `scanpy.tl.rank_genes_groups`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from genetests._scan import CORRECTIONS, adjusted_and_ranked
from genetests._study import Kind, Scale, check_varies, classes_of, obs_column, sums_by_pool
from genetests._utils import (
    InputError,
    Ints,
    check_choice,
    check_count,
    examples,
    suggestion,
    warn,
)
from genetests.estimators import DifferenceTest, MarkerTest, RatioTest
from genetests.io.matrices import Matrix, as_matrix
from genetests.io.text import as_label
from ._donors import compare_pools
from ._entry import make_entry, make_estimator, source_options, storable_table, store
from ._ranking import fold_changes, rankings

_STATISTICS = ("auto", "ratio")
_METHODS = {RatioTest: "ratio", MarkerTest: "permutation", DifferenceTest: "t-test"}
_LARGEST_LOGARITHM = 30.0
_CORRECTIONS = {"benjamini-hochberg": "fdr_bh"}


def rank_genes_groups(
    adata: AnnData,
    groupby: str,
    *,
    groups: str | Sequence[Any] = "all",
    reference: Any = "rest",
    covariates: Any = None,
    strata: Any = None,
    sample_key: str | Sequence[str] | None = None,
    statistic: str = "auto",
    mask_var: Any = None,
    corr_method: str | None = None,
    n_genes: int | None = None,
    rankby_abs: bool = False,
    pts: bool = False,
    layer: str | None = None,
    use_raw: bool | None = None,
    key_added: str = "rank_genes_groups",
    copy: bool = False,
    **options: Any,
) -> AnnData | None:
    """Rank the genes of each group for scanpy's getters and plots.

    By default a gene's p-value is the permutation tail of the group's sum, which holds for small
    clusters and sparse genes. With `sample_key` it is that of a t-test on the samples.

    ``adata.uns[key_added]`` gets scanpy's `names`, `scores`, `logfoldchanges`, `pvals` and
    `pvals_adj`, with `log10_pvals` and `log10_pvals_adj`, and the whole table as `results`. A
    score is the signed normal quantile of the p-value, and 0 for a gene that was not tested.

    Parameters
    ----------
    adata, groupby
        The data, and its `.obs` column of the groups.
    groups, reference
        The groups to rank genes for, and the group to compare each with, or "rest".
    covariates, strata
        As for `RatioTest.fit`. Cells are permuted within strata, and within covariates that are
        labels. Other covariates are regressed out first.
    sample_key
        The `.obs` column, or columns, that name each cell's donor or sample. Cells are then
        averaged within each sample and group. Where samples have cells on both sides of a
        comparison, it is made within those samples.
    statistic
        "ratio" takes `RatioTest` for the p-values. So does naming its `null`, `moderate` or
        `min_fold_change`.
    mask_var
        Test only these genes: a boolean for each, or the name of such a `.var` column.
    corr_method
        scanpy's name for `correction`. It also takes "benjamini-hochberg".
    n_genes, rankby_abs, pts, layer, use_raw, key_added, copy
        As in scanpy. `n_genes` does not shorten `results`.
    **options
        The parameters of `RatioTest`. Without `log_base`, the base is that of `.uns["log1p"]`.

    Examples
    --------
    >>> import genetests as gt
    >>> gt.tl.rank_genes_groups(adata := gt.datasets.leukemia(), "lineage", reference="B")
    >>> adata.uns["rank_genes_groups"]["names"]["T"][0]
    'CD3D'
    """
    check_choice("statistic", statistic, _STATISTICS)
    if corr_method is not None:
        correction = _CORRECTIONS.get(corr_method, corr_method)
        check_choice("corr_method", correction, (*_CORRECTIONS, *CORRECTIONS))
        if options.setdefault("correction", correction) != correction:
            raise InputError("Give corr_method or correction, not both.")
    given = make_estimator(RatioTest, options)
    if n_genes is not None:
        n_genes = check_count("n_genes", n_genes, least=1)
    source = source_options(adata, layer, use_raw)
    matrix = as_matrix(adata, **source)
    codes, labels = _cell_groups(obs_column(matrix.obs, groupby, "groupby"))
    reference, genes = as_label(reference), _masked(mask_var, adata, source["use_raw"])
    comparisons = _comparisons(labels, groups, reference)
    scale = Scale.of(matrix, source, adata.uns)
    log_base = _log_base(scale, given._base())
    estimator = _estimator(given, statistic, log_base, is_pooled=sample_key is not None)

    variables = {"covariates": covariates, "strata": strata}
    if isinstance(estimator, MarkerTest):
        estimator.find(matrix, groupby, reference, list(comparisons), genes, variables)
        results, report = estimator.results_, estimator.report_
        rises = results["statistic"]
    else:
        if sample_key is None:
            results = estimator._fit(matrix, groupby, reference, covariates, strata).results_
            results, report = results[results["group"].isin(comparisons)], estimator.report_
        else:
            pools = codes, comparisons, sample_key, variables
            results, report = compare_pools(estimator, matrix, *pools)
        if mask_var is not None:
            kept = results[results.index.isin(matrix.features[genes])]
            results = adjusted_and_ranked(kept.copy(), estimator.correction)
        rises = results["mean_group"] - results["mean_reference"]
    _warn_of_silent_sides(results)
    if "log2_fold_change" not in results:
        least = scale.values.min()
        is_plain = "log_cpm" in adata.uns or (given.log_base is not None and least != 0)
        results = results.assign(log2_fold_change=fold_changes(results, log_base, not is_plain))

    params = estimator.get_params() | variables | source | {"mask_var": mask_var}
    params |= {"groupby": groupby, "reference": reference, "sample_key": sample_key}
    # scanpy's `method` is the test, and its `corr_method` our `correction`.
    params |= {"method": _METHODS[type(estimator)], "tail_method": estimator.method}
    params["corr_method"] = params.pop("correction")
    entry = make_entry(results, report, params)
    order = estimator.alternative, rankby_abs, n_genes
    entry |= rankings(entry["results"], rises.to_numpy(), list(comparisons), *order)
    if pts:
        shares = _shares_expressing(matrix, codes, labels, with_rest=reference == "rest")
        entry |= {name: table.iloc[genes] for name, table in shares.items()}
    return store(adata, key_added, entry, copy)


def _estimator(
    given: RatioTest, statistic: str, log_base: float | None, is_pooled: bool
) -> RatioTest:
    options = given.get_params(deep=False)
    if given.moderate or given.min_fold_change != 1:
        return given if statistic == "ratio" else RatioTest(**options | {"log_base": log_base})
    if statistic == "ratio" or given.null != "auto":
        return given
    return (DifferenceTest if is_pooled else MarkerTest)(**options | {"log_base": None})


def _log_base(scale: Scale, given: float | None) -> float | None:
    """Of the values, or None if they are not logarithms. It warns of those that mislead."""
    scale.warn_if_counts()
    scale.warn_if_centered()
    if given or scale.kind in (Kind.COUNTS, Kind.LINEAR):
        return given
    if scale.kind is Kind.CENTERED:
        return math.e
    if base := scale.base or scale.base_of_log1p():
        return base
    if scale.values.max() > _LARGEST_LOGARITHM:
        return None
    warn(
        f"The fold changes take the values{scale.where} as natural logarithms, as scanpy does. "
        "If their base is another, give it, as in log_base=2."
    )
    return math.e


def _masked(mask_var: Any, adata: AnnData, use_raw: bool) -> Ints:
    """The columns to test. A mask of the genes of `.X` also serves for `.raw`, by their names."""
    var = adata.raw.var if use_raw else adata.var
    if mask_var is None:
        return np.arange(len(var))
    if isinstance(mask_var, str):
        if mask_var not in var and mask_var not in adata.var:
            raise InputError(f".var has no column {mask_var!r}. {suggestion(mask_var, adata.var)}")
        mask_var = (adata.var if mask_var in adata.var else var)[mask_var]
    mask = np.asarray(mask_var)
    if mask.dtype != bool or mask.shape not in ((len(var),), (adata.n_vars,)):
        raise InputError(
            f"mask_var must hold True or False for each of the {adata.n_vars:,} genes."
        )
    if not (
        genes := np.flatnonzero(
            mask if mask.size == len(var) else var.index.isin(adata.var_names[mask])
        )
    ).size:
        raise InputError("mask_var leaves no gene to test.")
    return genes


def _cell_groups(groupby: pd.Series) -> tuple[Ints, list[str]]:
    """Each cell's code, or −1; and the labels, as scanpy's field names."""
    is_known = groupby.notna().to_numpy()
    if not is_known.any():
        raise InputError(f"No cell has a value in groupby={groupby.name!r}.")
    check_varies(groupby[is_known])
    codes = np.full(len(groupby), -1)
    codes[is_known], labels = classes_of(groupby[is_known])
    return codes, [as_label(label) for label in labels]


def _comparisons(
    labels: list[str], groups: Any, reference: str
) -> dict[str, tuple[int, list[int]]]:
    wanted = [groups] if isinstance(groups, str) else [as_label(group) for group in groups]
    if isinstance(groups, str) and groups == "all":
        wanted = labels
    for argument, name in [("reference", reference), *(("groups", group) for group in wanted)]:
        if name not in labels and (argument, name) != ("reference", "rest"):
            raise InputError(f"{name!r} in {argument} is not a group. {suggestion(name, labels)}")
    if not set(wanted) - {reference}:
        raise InputError(f"groups must name a group besides the reference, {reference!r}.")
    base = [labels.index(reference)] if reference in labels else range(len(labels))
    others = {group: [code for code in base if labels[code] != group] for group in wanted}
    return {group: (labels.index(group), others[group]) for group in wanted if group != reference}


def _shares_expressing(
    matrix: Matrix, codes: Ints, labels: list[str], with_rest: bool
) -> dict[str, pd.DataFrame]:
    expressing, cells = sums_by_pool(matrix, codes, len(labels), count_nonzero=True)
    shares = {"pts": expressing / cells[:, None]}
    if with_rest:
        shares["pts_rest"] = (expressing.sum(axis=0) - expressing) / (cells.sum() - cells)[:, None]
    tables = {name: pd.DataFrame(s.T, matrix.features, labels) for name, s in shares.items()}
    return {name: storable_table(table) for name, table in tables.items()}


def _warn_of_silent_sides(results: pd.DataFrame) -> None:
    """The ratio is undefined for just those genes that scanpy would rank first."""
    is_exclusive = (results["mean_reference"] == 0) & (results["mean_group"] > 0)
    is_exclusive &= results["log10_pvalue"].isna()
    if is_exclusive.any():
        genes = results[is_exclusive].sort_values("mean_group", ascending=False).index
        warn(
            f"{len(genes):,} genes are expressed in a group and nowhere in its reference, such as "
            f"{examples(genes)}. They have no ratio, so their p-value is NaN and their score 0; "
            "the default statistic tests them."
        )
