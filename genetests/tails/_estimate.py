"""What every method returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any


@dataclass(frozen=True)
class TailEstimate:
    """The probability of an event.

    Attributes
    ----------
    log10_pvalue
        Finite at any depth; ``-inf`` only for an impossible event, and NaN if a method has
        failed outright.
    rel_se
        Standard error of `pvalue` divided by `pvalue`; 0 where nothing was sampled.
    method
        What produced the estimate.
    converged
        False when the estimate is in doubt; ``diagnostics["message"]`` then says why.
    diagnostics
        ``n_mcmc`` and ``n_importance`` count the draws of the two steps, ``chain_ess`` and
        ``weight_ess`` are their effective sample sizes, and ``hit_rate`` is the share of the
        second step's draws that fell in the event. What does not apply is 0 or NaN.

    Examples
    --------
    >>> import genetests as gt
    >>> gt.tail_probability(gt.QuadraticConstraint([1.0], q=2000.0), "exact")
    TailEstimate(log10_pvalue=-436.04..., rel_se=0.0, method='exact', converged=True)
    """

    log10_pvalue: float
    rel_se: float
    method: str
    converged: bool = True
    diagnostics: Mapping[str, Any] = field(default_factory=dict, repr=False)

    @property
    def pvalue(self) -> float:
        """The probability as a float, which underflows to 0 below 1e-308."""
        return math.pow(10.0, self.log10_pvalue)


def make_estimate(
    log_p: float, rel_se: float, method: str, message: str = "", **diagnostics: Any
) -> TailEstimate:
    """An estimate from a natural logarithm, with every diagnostic; a message marks it in doubt."""
    unused = {"n_mcmc": 0, "chain_ess": math.nan, "n_importance": 0, "weight_ess": math.nan}
    diagnostics = {**unused, "hit_rate": math.nan, **diagnostics, "message": message}
    log10_p = float(min(log_p, 0.0) / math.log(10.0))
    return TailEstimate(log10_p, rel_se, method, not message, diagnostics)


def completed(estimate: TailEstimate) -> TailEstimate:
    """With the value of each diagnostic that was left as a function."""
    found = {name: d() if callable(d) else d for name, d in estimate.diagnostics.items()}
    return replace(estimate, diagnostics=found)
