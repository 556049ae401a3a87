"""Ratio tests on pooled cells, one comparison at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from genetests._study import pooled_matrix, sample_codes, sample_table, sums_by_pool
from genetests._utils import InputError, Ints, examples, warn
from genetests.estimators import RatioTest
from genetests.io.matrices import Matrix

_FEWEST_PAIRS, _FEWEST_UNPAIRED = 2, 3  # each leaves one degree of freedom


def compare_pools(
    estimator: RatioTest,
    matrix: Matrix,
    cell_groups: Ints,
    comparisons: dict[str, tuple[int, list[int]]],
    sample_key: str | Sequence[str],
    variables: dict[str, Any],
) -> tuple[pd.DataFrame, str]:
    """The table and the report. `comparisons` has each group's code and its reference's codes.

    Each donor gives the mean of its cells in the group, in the reference, or in both. Where some
    give both, as with cell types, only those are used, and each is compared with itself.
    """
    donors, names = sample_codes(matrix.obs, sample_key)
    obs = sample_table(matrix.obs, variables.values(), donors, names)
    n_groups = int(cell_groups.max()) + 1
    pools = np.where((donors >= 0) & (cell_groups >= 0), donors * n_groups + cell_groups, -1)
    flat_sums, flat_cells = sums_by_pool(matrix, pools, len(names) * n_groups)
    sums, cells = flat_sums.reshape(len(names), n_groups, -1), flat_cells.reshape(len(names), -1)

    tables, report, skipped = [], [f"Pooled {cells.sum():,} cells of {len(names):,} samples."], []
    for group, (code, others) in comparisons.items():
        n_cells = np.stack([cells[:, code], cells[:, others].sum(axis=1)])
        has_both = n_cells.all(axis=0)
        is_paired = has_both.any()
        sides, used = np.nonzero((n_cells > 0) & (has_both | ~is_paired))
        fewest = 2 * _FEWEST_PAIRS if is_paired else _FEWEST_UNPAIRED
        if len(set(sides)) < 2 or len(used) < fewest:
            skipped.append(group)
            continue
        totals = np.stack([sums[:, code], sums[:, others].sum(axis=1)])[sides, used]
        means = totals / n_cells[sides, used][:, None]
        adjusted_for: dict[str, Any]
        if is_paired:
            # The donor stands in for the covariates and strata, which do not vary within it.
            donor = pd.DataFrame({"donor": pd.Categorical(used)}).rename(index=str)
            strata = "donor" if estimator.null == "permutation" else None
            table, adjusted_for = donor, {"covariates": ["donor"], "strata": strata}
        else:
            table, adjusted_for = obs.iloc[used], variables
        pooled = pooled_matrix(means, table, matrix.features)
        estimator._fit(pooled, sides, 1, **adjusted_for)
        tables.append(estimator.results_.assign(group=group))
        n_used = estimator.n_samples_
        design = f"{n_used // 2:,} pairs" if is_paired else f"{n_used:,} samples"
        report.append(f"{group!r}: {design}.")

    if skipped:
        message = (
            f"Too few samples have cells of {examples(skipped, 8)} and of the reference: a test "
            f"takes {_FEWEST_PAIRS} with both, or {_FEWEST_UNPAIRED} that have one each."
        )
        if not tables:
            raise InputError(message)
        warn(f"{message} Those groups are left out.")
    results = pd.concat(tables).sort_values("log10_pvalue", kind="stable")
    return results, " ".join(report)
