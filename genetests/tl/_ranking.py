"""From a table of results to scanpy's record arrays."""

import math

import numpy as np
import pandas as pd
from scipy import special

from genetests._utils import Floats

_SCANPY_PSEUDOCOUNT = 1e-9
_PVALUES = ("pvalue", "pvalue_adj", "log10_pvalue", "log10_pvalue_adj")


def rankings(
    results: pd.DataFrame,
    rises: Floats,
    groups: list[str],
    alternative: str,
    rankby_abs: bool,
    n_genes: int | None,
) -> dict[str, np.recarray]:
    """For each field, a column for each group that has rows: its genes, highest score first."""
    scores = _scores(results, rises, alternative)
    fields = {"names": results.index.to_numpy(object), "scores": scores}
    fields["logfoldchanges"] = results["log2_fold_change"].to_numpy()
    fields |= {name.replace("pvalue", "pvals"): results[name].to_numpy() for name in _PVALUES}
    keys, rows = -np.abs(scores) if rankby_abs else -scores, results.groupby("group").indices
    orders = {
        g: rows[g][np.argsort(keys[rows[g]], kind="stable")][:n_genes] for g in groups if g in rows
    }
    return {
        field: np.rec.fromarrays(
            [values[order] for order in orders.values()],
            dtype=[(group, values.dtype) for group in orders],
        )
        for field, values in fields.items()
    }


def fold_changes(results: pd.DataFrame, log_base: float | None, is_log1p: bool) -> Floats:
    """As log₂. Values without a `log_base` are not logarithms."""
    means = [results[name].to_numpy() for name in ("mean_group", "mean_reference")]
    if log_base and not is_log1p:
        return (means[0] - means[1]) * math.log2(log_base)
    return np.subtract(*(_log2_level(mean, log_base) for mean in means))


def _scores(table: pd.DataFrame, rises: Floats, alternative: str) -> Floats:
    """The z of a normal test with the same p-value, positive where the group's mean is larger."""
    log_p = table["log10_pvalue"].to_numpy() * math.log(10)
    if alternative == "two-sided":
        z = -special.ndtri_exp(log_p - math.log(2)) * np.sign(rises)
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
