"""What can be wrong with a row, as data; and the wording of its `status`."""

import re
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple


class Concern(Enum):
    """Each value is the wording, with {} for the detail. None may hold "; "."""

    FAILED = "failed: {}"
    NOT_CONVERGED = "not converged: {}"
    DISAGREES = "the sampled p-value disagrees with the screen"
    IMPUTED = "{} missing value(s) replaced by the feature's mean"
    EXACT_FIT = "the set fits the outcome exactly, so the p-value is an upper bound"
    FEW_CARRIERS = "the studentized null is unsafe with so few carriers"
    FEW_CASES = "the asymptotic null is unsafe with so few cases or carriers: use method='mcmc-ce'"
    UNSAFE = "the {} null is unsafe for this outcome and set: use null='auto'"
    NEEDS_SAMPLING = "the {} null is unsafe for this outcome and set: use method='mcmc-ce'"
    NOT_EXCHANGEABLE = "the samples that drive the score vary more than others: use null='auto'"
    IDLE_OPTION = "the sampler of this row's null does not take {}"
    UNTESTABLE = "{}"  # last, since it fits any text


class Doubt(NamedTuple):
    concern: Concern
    detail: str = ""

    @property
    def is_alarming(self) -> bool:
        """Whether the computation itself went wrong, which earns the scan a warning."""
        return self.concern in (Concern.FAILED, Concern.NOT_CONVERGED, Concern.DISAGREES)


def status_of(doubts: Sequence[Doubt]) -> str:
    if not doubts:
        return "ok"
    return "; ".join(doubt.concern.value.format(doubt.detail) for doubt in doubts)


def doubts_in(status: str) -> tuple[Doubt, ...]:
    """The inverse of `status_of`, for a row that was stored as text."""
    return () if status == "ok" else tuple(map(_parse, status.split("; ")))


def _parse(text: str) -> Doubt:
    patterns = {each: re.escape(each.value).replace(r"\{\}", "(.*)") for each in Concern}
    matches = ((each, re.fullmatch(patterns[each], text, re.DOTALL)) for each in Concern)
    return next(Doubt(concern, *match.groups()) for concern, match in matches if match)
