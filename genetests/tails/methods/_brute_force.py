"""Plain Monte Carlo."""

import math
from dataclasses import dataclass
from typing import Any

from genetests._utils import Rng, check_count, check_flag
from genetests.tails.constraints import Constraint, VectorConstraint
from .._estimate import TailEstimate, make_estimate
from ._base import Method

_BOUND_RISK = 0.05


@dataclass(frozen=True)
class BruteForce(Method):
    """The share of `n` draws from the null that fall in the event.

    With no hit it reports the upper 95% confidence bound, about 3/n, with ``converged=False`` and
    ``diagnostics["upper_bound"]`` set. Only an event known to be impossible gets 0.

    Parameters
    ----------
    n
        Draws.
    add_one
        Report (hits + 1)/(n + 1), which is a valid p-value at any `n`.

    References
    ----------
    Phipson and Smyth (2010). Statistical Applications in Genetics and Molecular Biology 9, 39.

    Examples
    --------
    >>> import genetests as gt
    >>> round(gt.tail_probability(gt.QuadraticConstraint([1], 3.84), gt.BruteForce()).pvalue, 2)
    0.05
    """

    n: int = 100_000
    add_one: bool = False

    _name = "brute-force"

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", check_count("n", self.n, least=1))
        check_flag("add_one", self.add_one)

    def _estimate(self, constraint: Constraint, rng: Rng) -> TailEstimate:
        n, hits = self.n, constraint._count_hits(self.n, rng)
        counts: dict[str, Any] = {"n_importance": n, "hits": hits, "hit_rate": hits / n}
        counts["weight_ess"] = float(hits)
        if hits in (0, n) and _is_settled(constraint):
            log_p = 0.0 if hits else -math.inf
            return make_estimate(log_p, 0.0, self._name, upper_bound=False, **counts)
        p = (hits + self.add_one) / (n + self.add_one)
        if hits:
            rel_se = math.sqrt(max(1.0 - p, 1.0 / n) / (n * p))
            return make_estimate(math.log(p), rel_se, self._name, upper_bound=False, **counts)
        p = p or -math.expm1(math.log(_BOUND_RISK) / n)
        valid = "1/(n + 1), a bound that is valid as a p-value"
        what = valid if self.add_one else "an upper bound (95%)"
        message = f"no hit in {n:,} draws: {p:.3g} is {what}"
        return make_estimate(math.log(p), 1.0, self._name, message, upper_bound=True, **counts)


def _is_settled(constraint: Constraint) -> bool:
    """Whether the event is known to be certain or impossible."""
    if not isinstance(constraint, VectorConstraint):
        return False
    domains = [part._domain() for part in constraint._parts]
    return True in domains or not any(domains)
