"""From the `method` argument to an estimate."""

import math
from dataclasses import dataclass
from typing import Any

from genetests._utils import InputError, Rng, as_generator, warn
from genetests.tails.constraints import Constraint, DiscreteConstraint
from .._estimate import TailEstimate, completed, make_estimate
from ._base import Method
from ._cross_entropy import CrossEntropy


@dataclass(frozen=True)
class Exact(Method):
    """Numerical integration or enumeration."""

    _name = "exact"

    def _estimate(self, constraint: Constraint, rng: Rng) -> TailEstimate:
        log_p = constraint._exact_log_probability()
        if log_p is None and isinstance(constraint, DiscreteConstraint):
            raise InputError("too many outcomes for method='exact' to enumerate; use 'mcmc-ce'.")
        if log_p is None:
            raise InputError(
                f"method='exact' has no formula for {constraint!r:.200}. It covers quadratic "
                "forms, one or two linear inequalities, independent ones, and unions of disjoint "
                "linear events. Use method='mcmc-ce'."
            )
        message = "the numerical integration has failed" if math.isnan(log_p) else ""
        return make_estimate(log_p, 0.0, self._name, message)


_BY_NAME = {method._name: method for method in (CrossEntropy(), Exact())}


def resolve_method(method: object) -> Method:
    if isinstance(method, Method):
        return method
    if isinstance(method, str) and method in _BY_NAME:
        return _BY_NAME[method]
    raise InputError(
        f"method={method!r} is not 'mcmc-ce', 'exact' or a method object: CrossEntropy(), "
        "MultilevelCrossEntropy() or BruteForce()."
    )


def check_constraint(constraint: object) -> None:
    if not isinstance(constraint, Constraint):
        raise InputError(
            "constraint must be a QuadraticConstraint, LinearConstraint, CustomConstraint or "
            f"AnyOf, not {constraint!r:.60}."
        )


def tail_probability(
    constraint: Constraint, method: str | Method = "mcmc-ce", random_state: Any = 0
) -> TailEstimate:
    """The probability of an event, however small.

    Parameters
    ----------
    constraint
        A `QuadraticConstraint`, `LinearConstraint`, `CustomConstraint` or `AnyOf`.
    method
        ``"mcmc-ce"``, ``"exact"``, or a `CrossEntropy`, `MultilevelCrossEntropy` or `BruteForce`.
    random_state
        A seed, a NumPy Generator, or None for fresh entropy.

    Warns
    -----
    GenetestsWarning
        If the estimate has not converged.

    Examples
    --------
    >>> import genetests as gt
    >>> estimate = gt.tail_probability(gt.QuadraticConstraint([1.0, 0.5], q=2000.0))
    >>> round(estimate.log10_pvalue, 1), estimate.converged
    (-435.9, True)
    """
    check_constraint(constraint)
    estimate = resolve_method(method)._estimate(constraint, as_generator(random_state))
    if not estimate.converged:
        message = f"The estimate has not converged: {estimate.diagnostics['message']}."
        warn(message)
    return completed(estimate)
