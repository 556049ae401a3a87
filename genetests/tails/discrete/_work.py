"""A bound on the work of one estimate. It is counted, so that no result depends on the clock.

The unit is an addition to the score, of which one core does some 10⁹ a second. Samplers `spend`
before each compiled call, which is also where a cancelled scan stops.
"""

import math
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, replace

from genetests._utils import stop_if_cancelled
from .._estimate import TailEstimate, make_estimate

BRIEF = 1e8  # the work of one compiled call
UNCHECKED = "parts of the event may have been missed"  # which no standard error can tell
_LARGEST_ERROR = 0.75


class _OutOfWorkError(Exception):
    pass


@dataclass
class _Allowance:
    left: float
    rough: TailEstimate


_allowance: ContextVar[_Allowance | None] = ContextVar("allowance", default=None)


def within(work: float, sample: Callable[[], TailEstimate]) -> TailEstimate:
    """Its estimate; or, if that takes more work, the last that it has noted, in doubt."""
    allowance = _Allowance(work, make_estimate(math.nan, math.inf, "brute-force"))
    token = _allowance.set(allowance)
    try:
        return sample()
    except _OutOfWorkError:
        return cut_short(allowance.rough)
    finally:
        _allowance.reset(token)


def cut_short(rough: TailEstimate, reason: str = "") -> TailEstimate:
    limit = "sampling reached its limit of work"
    reasons = filter(None, [limit, reason or rough.diagnostics["message"]])
    diagnostics = {**rough.diagnostics, "message": ", and ".join(reasons)}
    return replace(rough, converged=False, diagnostics=diagnostics)


def spend(work: float) -> None:
    stop_if_cancelled()
    if allowance := _allowance.get():
        if work > allowance.left:
            raise _OutOfWorkError
        allowance.left -= work


def work_left() -> float:
    return allowance.left if (allowance := _allowance.get()) else math.inf


def note(rough: TailEstimate) -> None:
    """What to report if the work runs out. Uneven weights tell neither p nor its error."""
    is_usable = rough.method == "brute-force" or rough.rel_se <= _LARGEST_ERROR
    if is_usable and (allowance := _allowance.get()):
        allowance.rough = rough


def at_once(work_of_one: float) -> int:
    """How many of these make a brief call."""
    return max(1, int(BRIEF / work_of_one))
