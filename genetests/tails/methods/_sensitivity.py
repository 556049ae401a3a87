"""How the error of MCMC-CE depends on its two sample sizes: the paper's Table S6."""

import math
import time
from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import logsumexp

from genetests._utils import Floats, InputError, as_generator, check_count
from genetests.tails.constraints import Constraint
from ._cross_entropy import CrossEntropy
from ._tail_probability import check_constraint

if TYPE_CHECKING:
    import pandas as pd


def sensitivity(
    constraint: Constraint,
    n_mcmc: int | Sequence[int] = (100, 1_000, 10_000),
    n_importance: int | Sequence[int] = (1_000, 10_000, 100_000),
    runs: int = 20,
    *,
    sampler: str = "auto",
    proposal: str = "auto",
    random_state: Any = 0,
) -> "pd.DataFrame":
    """Repeat MCMC-CE at each pair of sample sizes, and measure its error.

    Raise `n_mcmc` until the error stops falling; then it falls as 1/√`n_importance`.

    Parameters
    ----------
    constraint
        The event.
    n_mcmc, n_importance
        The numbers of draws to try in the two steps.
    runs
        Repeats of each pair.
    sampler, proposal
        As in `CrossEntropy`.
    random_state
        A seed, a NumPy Generator, or None.

    Returns
    -------
    pandas.DataFrame
        One row for each ``n_mcmc`` and ``n_importance``. ``pvalue`` and ``log10_pvalue`` are the
        mean of the runs. ``are`` is the absolute relative error of that mean and ``srmse`` the
        relative root-mean-square error of one run, both against ``log10_reference``: the exact
        value where there is one, else the mean of the row with the most draws. ``rel_se`` is what
        the runs claimed, ``converged`` the share of them that did, and ``seconds`` the processor
        time of one. A run that gives no value counts as 0.

    Examples
    --------
    >>> import genetests as gt
    >>> event = gt.LinearConstraint([[0.0, 1.0], [1.0, -1e20]])
    >>> table = gt.sensitivity(event, n_mcmc=[200], n_importance=[100, 10_000])
    >>> bool(table["srmse"][1] < table["srmse"][0] / 5)
    True
    """
    import pandas as pd

    check_constraint(constraint)
    runs, rng = check_count("runs", runs, least=2), as_generator(random_state)
    pairs = list(product(_sizes("n_mcmc", n_mcmc), _sizes("n_importance", n_importance)))
    methods = [CrossEntropy(sampler, proposal, *pair) for pair in pairs]
    methods[0]._estimate(constraint, rng)  # compile before the clock runs
    logs, rows = np.empty((len(methods), runs)), []
    for row, method in enumerate(methods):
        start = time.process_time()
        estimates = [method._estimate(constraint, rng) for _ in range(runs)]
        seconds = (time.process_time() - start) / runs
        logs[row] = [estimate.log10_pvalue * math.log(10.0) for estimate in estimates]
        rel_se = math.sqrt(np.mean([estimate.rel_se**2 for estimate in estimates]))
        rows.append((rel_se, np.mean([estimate.converged for estimate in estimates]), seconds))

    logs[np.isnan(logs)] = -np.inf
    means = logsumexp(logs, axis=1) - math.log(runs)
    reference = constraint._exact_log_probability()
    if reference is None:
        reference = means[pairs.index(max(pairs))]
    errors = _relative_errors(logs, reference)
    table = pd.DataFrame(pairs, columns=["n_mcmc", "n_importance"]).assign(
        pvalue=np.exp(means),
        log10_pvalue=means / math.log(10.0),
        log10_reference=reference / math.log(10.0),
        are=np.abs(errors.mean(axis=1)),
        srmse=np.sqrt(np.square(errors).mean(axis=1)),
    )
    table[["rel_se", "converged", "seconds"]] = rows
    return table


def _sizes(name: str, sizes: Any) -> list[int]:
    counts = [check_count(name, size, least=2) for size in np.ravel(sizes).tolist()]
    if not counts:
        raise InputError(f"{name} must hold at least one number of draws.")
    return counts


def _relative_errors(logs: Floats, reference: float) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(logs == reference, 0.0, np.expm1(logs - reference))
