"""The two set tests."""

from collections.abc import Sequence
from typing import Any

from anndata import AnnData

from genetests._study import pooled_matrix, sample_codes, sample_table, sums_by_pool
from genetests.estimators import SKAT, GlobalTest
from genetests.io.matrices import as_matrix
from ._entry import make_entry, make_estimator, source_options, store


def global_test(
    adata: AnnData,
    outcome: Any,
    *,
    sets: Any = None,
    covariates: Any = None,
    strata: Any = None,
    offset: Any = None,
    kinship: Any = None,
    sample_key: str | Sequence[str] | None = None,
    layer: str | None = None,
    use_raw: bool | None = None,
    gene_symbols: str | None = None,
    key_added: str = "global_test",
    copy: bool = False,
    **options: Any,
) -> AnnData | None:
    """Run `GlobalTest`, and put its table in ``adata.uns[key_added]["results"]``.

    Parameters
    ----------
    adata, outcome
        The data; and an `.obs` column, or ``(time, event)``.
    sets, covariates, strata, offset, kinship, layer, gene_symbols
        As for `GlobalTest.fit`.
    sample_key
        The `.obs` column, or columns, that name each cell's donor or sample. The means of each
        sample's cells are then tested. The outcome and covariates must not vary within a sample.
    use_raw
        As in scanpy, `.raw` is used by default if there is one and no layer is named.
    key_added, copy
        The key in `.uns`; and whether to write to a copy of `adata`, which is then returned.
    **options
        The parameters of `GlobalTest`.

    Examples
    --------
    >>> import genetests as gt
    >>> gt.tl.global_test(adata := gt.datasets.leukemia(), "age", sets={"CD3": ["CD3D", "CD3E"]})
    >>> table = adata.uns["global_test"]["results"]
    """
    return _run(GlobalTest, locals())


def skat(
    adata: AnnData,
    outcome: Any,
    *,
    sets: Any = None,
    covariates: Any = None,
    strata: Any = None,
    offset: Any = None,
    kinship: Any = None,
    sample_key: str | Sequence[str] | None = None,
    layer: str | None = None,
    use_raw: bool | None = None,
    gene_symbols: str | None = None,
    key_added: str = "skat",
    copy: bool = False,
    **options: Any,
) -> AnnData | None:
    """Run `SKAT` on an AnnData of allele counts, and put its table in ``adata.uns[key_added]``.

    Parameters
    ----------
    adata, outcome, sets, covariates, strata, offset, kinship, sample_key
        As for `global_test`.
    layer, use_raw, gene_symbols, key_added, copy, **options
        Likewise, and the options are the parameters of `SKAT`.

    Examples
    --------
    >>> import genetests as gt
    >>> import anndata, numpy as np
    >>> adata = anndata.AnnData(np.eye(6), obs={"y": [3.0, 1.2, 0.4, 0.9, 1.1, 0.2]})
    >>> table = gt.tl.skat(adata, "y", sets={"gene": ["0", "1"]}, copy=True).uns["skat"]["results"]
    """
    return _run(SKAT, locals())


def _run(kind: type[GlobalTest | SKAT], given: dict[str, Any]) -> AnnData | None:
    """`given` holds the arguments of either function above."""
    adata, outcome, sample_key = given["adata"], given["outcome"], given["sample_key"]
    estimator = make_estimator(kind, given["options"])
    source = source_options(adata, given["layer"], given["use_raw"], given["gene_symbols"])
    matrix, report = as_matrix(adata, **source), ""
    variables = {name: given[name] for name in ("covariates", "strata", "offset", "kinship")}
    X, reading = adata, source
    if sample_key is not None:
        estimator._check_scale(matrix, source)
        codes, samples = sample_codes(matrix.obs, sample_key)
        named = [outcome, *(variables[name] for name in ("covariates", "strata", "offset"))]
        obs = sample_table(matrix.obs, named, codes, samples)
        sums, n_cells = sums_by_pool(matrix, codes, len(samples))
        X, reading = pooled_matrix(sums / n_cells[:, None], obs, matrix.features), {}
        report = f"Pooled {n_cells.sum():,} cells into {len(samples):,} samples. "
    estimator.fit(X, outcome, sets=given["sets"], **variables, **reading)
    params = {"outcome": outcome, "sample_key": sample_key, **variables, **source}
    params |= estimator.get_params() | {"family": estimator.family_}
    entry = make_entry(estimator.results_, report + estimator.report_, params)
    return store(adata, given["key_added"], entry, given["copy"])
