"""Unions of events."""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from genetests._utils import Bools, Floats, InputError
from ._base import Distribution, SimpleConstraint, VectorConstraint
from ._linear import LinearConstraint
from ._quadratic import QuadraticConstraint


class AnyOf(VectorConstraint):
    """The event that at least one of several events on the same Y occurs.

    Each part gets its own chain and proposal, and a draw that lies in n parts counts 1/n. So the
    parts may overlap, and none of them can be missed.

    Parameters
    ----------
    constraints
        Quadratic, linear or custom constraints, or other unions, all with the same null.

    Examples
    --------
    >>> import genetests as gt
    >>> sides = [gt.LinearConstraint([[sign]], lower=10.0) for sign in (1.0, -1.0)]
    >>> round(gt.tail_probability(gt.AnyOf(sides)).log10_pvalue, 2)
    -22.82
    """

    def __init__(self, constraints: Iterable[VectorConstraint]) -> None:
        given = list(constraints) if isinstance(constraints, Iterable) else []
        if not given:
            raise InputError(f"constraints must be a list of one or more, not {constraints!r}.")
        self._members: list[SimpleConstraint] = []
        for position, part in enumerate(given):
            if not isinstance(part, VectorConstraint):
                raise InputError(f"constraints[{position}] is not a constraint: {part!r:.60}.")
            if position and not given[0]._null.same_as(part._null):
                raise InputError(_mismatch(given[0]._null, part._null, position))
            written_out = part._on_vector if isinstance(part, QuadraticConstraint) else part
            self._members += written_out._parts

    def __repr__(self) -> str:
        return f"AnyOf({self._parts!r})"

    @property
    def _parts(self) -> Sequence[SimpleConstraint]:
        return self._members

    @property
    def _null(self) -> Distribution:
        return self._parts[0]._null

    def _contains(self, y: Floats) -> Bools:
        return np.logical_or.reduce([part._contains(y) for part in self._parts])

    def _exact_log_probability(self) -> float | None:
        """Exact for disjoint parts, and for two linear parts whose overlap is exact."""
        logs = []
        for part in self._parts:
            log_p = part._exact_log_probability()
            if log_p is None or log_p == 0.0:
                return log_p
            logs.append(log_p)
        possible = [part for part, log in zip(self._parts, logs, strict=True) if log != -math.inf]
        total = float(np.logaddexp.reduce(logs))
        for first, second in combinations(possible, 2):
            if not (isinstance(first, LinearConstraint) and isinstance(second, LinearConstraint)):
                return None
            overlap = first._intersection(second)._exact_log_probability()
            if overlap is None or (overlap > -math.inf and len(possible) > 2):
                return None
            total += math.log1p(-math.exp(overlap - total))
        return min(total, 0.0)


class DisjointUnion(AnyOf):
    """For a caller that knows the parts to be disjoint, which spares testing every draw."""

    _parts_may_overlap = False


def _mismatch(first: Distribution, other: Distribution, position: int) -> str:
    how = "another mean, cov, df or null"
    if other.dimension != first.dimension:
        how = f"{other.dimension} coordinates against {first.dimension}"
    return (
        f"The constraints of AnyOf must be events on the same Y, but constraints[{position}] "
        f"differs from constraints[0]: it has {how}."
    )
