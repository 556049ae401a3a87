"""The ratio test, in the layout of `scanpy.tl.rank_genes_groups`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import special

from genetests._study import check_varies, classes_of, some_values, warn_if_counts
from genetests._utils import (
    Array,
    Floats,
    InputError,
    Ints,
    check_count,
    examples,
    suggestion,
    warn,
)
from genetests.estimators import RatioTest
from genetests.io.matrices import Matrix, as_matrix
from genetests.io.text import as_label
from ._donors import compare_pools
from ._entry import make_entry, make_estimator, source_options, storable_table, store
from ._pooling import column, sums_by_pool

_SCANPY_PSEUDOCOUNT = 1e-9
_PVALUES = ("pvalue", "pvalue_adj", "log10_pvalue", "log10_pvalue_adj")


def rank_genes_groups(
    adata: AnnData,
    groupby: str,
    *,
    groups: str | Sequence[Any] = "all",
    reference: Any = "rest",
    covariates: Any = None,
    strata: Any = None,
    sample_key: str | Sequence[str] | None = None,
    n_genes: int | None = None,
    rankby_abs: bool = False,
    pts: bool = False,
    layer: str | None = None,
    use_raw: bool | None = None,
    key_added: str = "rank_genes_groups",
    copy: bool = False,
    **options: Any,
) -> AnnData | None:
    """Rank the genes of each group by `RatioTest`, for scanpy's getters and plots.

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
        As for `RatioTest.fit`.
    sample_key
        The `.obs` column, or columns, that name each cell's donor or sample. Cells are then
        averaged within each sample and group. Where samples have cells on both sides of a
        comparison, it is made within those samples.
    n_genes, rankby_abs, pts, layer, use_raw, key_added, copy
        As in scanpy. `n_genes` does not shorten `results`.
    **options
        The parameters of `RatioTest`.

    Examples
    --------
    >>> import genetests as gt
    >>> gt.tl.rank_genes_groups(adata := gt.datasets.leukemia(), "lineage", reference="B")
    >>> adata.uns["rank_genes_groups"]["names"]["T"][0]
    'CD3D'
    """
    estimator = make_estimator(RatioTest, options)
    if n_genes is not None:
        n_genes = check_count("n_genes", n_genes, least=1)
    source = source_options(adata, layer, use_raw)
    matrix = as_matrix(adata, **source)
    codes, labels = _cell_groups(column(matrix.obs, groupby, "groupby"))
    reference = as_label(reference)
    comparisons = _comparisons(labels, groups, reference)
    values = some_values(matrix)
    are_counts = warn_if_counts(values, source)
    _warn_if_centered(values)

    variables = {"covariates": covariates, "strata": strata}
    if sample_key is None:
        estimator.fit(matrix, groupby, reference=reference, **variables)
        results, report = estimator.results_, estimator.report_
        results = results[results["group"].isin(comparisons)]
    else:
        results, report = compare_pools(
            estimator, matrix, codes, comparisons, sample_key, variables
        )
    _warn_of_silent_sides(results)

    params = estimator.get_params() | variables | source
    params |= {"groupby": groupby, "reference": reference, "sample_key": sample_key}
    # scanpy's `method` is the test, and its `corr_method` our `correction`.
    params |= {"method": "ratio", "tail_method": estimator.method}
    params["corr_method"] = params.pop("correction")
    entry = make_entry(results, report, params)
    log_base = None if are_counts else adata.uns.get("log1p", {}).get("base") or math.e
    by_group = dict(iter(entry["results"].groupby("group")))
    rankings = {
        group: _ranking(by_group[group], estimator.alternative, log_base, rankby_abs)[:n_genes]
        for group in comparisons
        if group in by_group
    }
    for field in next(iter(rankings.values())):
        dtype = object if field == "names" else np.float64
        columns = [ranking[field].to_numpy(dtype) for ranking in rankings.values()]
        entry[field] = np.rec.fromarrays(columns, dtype=[(group, dtype) for group in rankings])
    if pts:
        entry |= _shares_expressing(matrix, codes, labels, with_rest=reference == "rest")
    return store(adata, key_added, entry, copy)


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


def _ranking(
    table: pd.DataFrame, alternative: str, log_base: float | None, rankby_abs: bool
) -> pd.DataFrame:
    """One group's genes, highest score first."""
    scores = _scores(table, alternative)
    means = [table[name].to_numpy() for name in ("mean_group", "mean_reference")]
    changes = np.subtract(*(_log2_level(mean, log_base) for mean in means))
    pvalues = {name.replace("pvalue", "pvals"): table[name].to_numpy() for name in _PVALUES}
    ranking = pd.DataFrame({"names": table.index, "scores": scores, "logfoldchanges": changes})
    ranking = ranking.assign(**pvalues)
    return ranking.iloc[np.argsort(-np.abs(scores) if rankby_abs else -scores, kind="stable")]


def _scores(table: pd.DataFrame, alternative: str) -> Floats:
    """The z of a normal test with the same p-value, positive where the group's mean is larger."""
    log_p = table["log10_pvalue"].to_numpy() * math.log(10)
    if alternative == "two-sided":
        z = -special.ndtri_exp(log_p - math.log(2)) * np.sign(table["ratio"].to_numpy() - 1)
    else:
        z = special.ndtri_exp(np.minimum(log_p, -np.finfo(float).eps))  # p = 1 would be infinite
        z *= -1 if alternative == "greater" else 1
    return np.nan_to_num(z)


def _log2_level(mean: Floats, log_base: float | None) -> Floats:
    """scanpy's log₂(expm1(mean) + 10⁻⁹), in a form that cannot overflow. Counts need no expm1."""
    mean = np.where(mean >= 0, mean, np.nan)
    if log_base is None:
        return np.log2(mean + _SCANPY_PSEUDOCOUNT)
    x = mean * math.log(log_base)
    return (x + np.log(_SCANPY_PSEUDOCOUNT * np.exp(-x) - np.expm1(-x))) / math.log(2)


def _shares_expressing(
    matrix: Matrix, codes: Ints, labels: list[str], with_rest: bool
) -> dict[str, pd.DataFrame]:
    expressing, cells = sums_by_pool(matrix, codes, len(labels), count_nonzero=True)
    shares = {"pts": expressing / cells[:, None]}
    if with_rest:
        shares["pts_rest"] = (expressing.sum(axis=0) - expressing) / (cells.sum() - cells)[:, None]
    tables = {name: pd.DataFrame(s.T, matrix.features, labels) for name, s in shares.items()}
    return {name: storable_table(table) for name, table in tables.items()}


def _warn_if_centered(values: Array) -> None:
    if values.size and np.mean(values < 0) > 0.25:
        warn(
            "Many values are negative, as after scaling, and a ratio of means needs positive "
            "ones. Choose the unscaled values with layer or use_raw."
        )


def _warn_of_silent_sides(results: pd.DataFrame) -> None:
    """The ratio is undefined for just those genes that scanpy would rank first."""
    is_exclusive = (results["mean_reference"] == 0) & (results["mean_group"] > 0)
    if is_exclusive.any():
        genes = results[is_exclusive].sort_values("mean_group", ascending=False).index
        warn(
            f"{len(genes):,} genes are expressed in a group and nowhere in its reference, such as "
            f"{examples(genes)}. They have no ratio, so their p-value is NaN and their score 0; "
            "their logfoldchanges show them."
        )
