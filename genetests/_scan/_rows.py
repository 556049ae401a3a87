"""From an event to a row: stop at the screen, or go on to the method."""

import hashlib
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from genetests._calibration import INTEGRATED_NULLS, Combination, Concern, Doubt, Event, status_of
from genetests._statistics import LARGEST, combine_by_cauchy
from genetests._utils import Floats, InputError, Rng, Untestable, jit_brief
from genetests.tails import TailEstimate
from genetests.tails.methods import Method

_LN10 = math.log(10.0)
_SMALLEST_ROUGH = 1e-3  # of the p-values that plain draws may settle
_TOLERATED_ERRORS = 5.0  # standard errors between a sampled p-value and its screen
_TOLERATED_GAP = 0.01  # besides those: a standard error near 0 is itself a rough estimate
# A sampled null gives p = 1 often, which at 0.999 would cancel another test's 0.001.
_LARGEST_SAMPLED = 0.95


class Row(NamedTuple):
    """One test's result. `position` is its place in the scan."""

    position: int
    n_features: int
    doubts: tuple[Doubt, ...]
    statistic: float = math.nan
    log10_pvalue: float = math.nan
    rel_se: float = math.nan
    method: str = ""
    null: str = ""
    log10_pvalue_screen: float = math.nan
    rho: float = math.nan
    details: dict[str, Any] | None = None


def combined(rows: Sequence[Row], n_features: int) -> Row:
    """By Cauchy with equal weights, of rows that have p-values."""
    parts = np.array([_as_part(row) for row in rows])
    return Row(0, n_features, *_by_cauchy(parts, np.ones(len(rows)), dict(enumerate(rows))))


def _as_part(row: Row) -> tuple[float, float, float, float]:
    largest = LARGEST if row.null in INTEGRATED_NULLS else _LARGEST_SAMPLED
    return _LN10 * row.log10_pvalue, _LN10 * row.log10_pvalue_screen, row.rel_se, largest


def _by_cauchy(parts: Floats, weights: Floats, rows: dict[int, Row]) -> tuple[Any, ...]:
    """A row's fields from `doubts` on, with the null and method of the part that leads.

    A part without a row is asymptotic.
    """
    log_p, log_screen, rel_se, lead = _combine_parts(parts, weights)
    method, null = (rows[lead].method, rows[lead].null) if lead in rows else ("exact", "asymptotic")
    doubts = tuple(dict.fromkeys([doubt for row in rows.values() for doubt in row.doubts]))
    return doubts, math.nan, log_p / _LN10, rel_se, method, null, log_screen / _LN10, math.nan


@jit_brief
def _combine_parts(parts: Floats, weights: Floats) -> tuple[float, float, float, int]:
    """Of parts as `_as_part` gives them; NaN leaves one out. In the tail, p is about 1/Σ(w/p)."""
    kept, count, lead, top = np.empty((5, len(parts))), 0, 0, -math.inf
    for i in range(len(parts)):
        if not math.isnan(parts[i, 0]):
            kept[0, count], kept[1, count], kept[2, count] = parts[i, 0], parts[i, 1], weights[i]
            kept[3, count], kept[4, count], count = parts[i, 3], LARGEST, count + 1
            if math.log(weights[i]) - parts[i, 0] > top:
                lead, top = i, math.log(weights[i]) - parts[i, 0]
    total = squares = 0.0
    for i in range(len(parts)):
        if not math.isnan(parts[i, 0]):
            pull = math.exp(math.log(weights[i]) - parts[i, 0] - top)
            total, squares = total + pull, squares + (pull * parts[i, 2]) ** 2
    log_p = combine_by_cauchy(kept[0, :count], kept[2, :count], kept[3, :count])
    log_screen = combine_by_cauchy(kept[1, :count], kept[2, :count], kept[4, :count])
    return log_p, log_screen, math.sqrt(squares) / total, lead


@dataclass(frozen=True)
class Measurement:
    """An event goes on to `method` if its screen is below `log_threshold`, or of another null."""

    method: Method
    log_threshold: float
    seed: int

    def row(
        self, position: int, name: Hashable, make_event: Callable[[], Event | Combination]
    ) -> Row:
        try:
            if isinstance(event := make_event(), Combination):
                return self._combine(event, position, name)
            return self._measure(event, position, name)
        except Untestable as reason:
            return Row(position, reason.n_features, (Doubt(Concern.UNTESTABLE, str(reason)),))
        except Exception as error:  # one bad set never ends a scan
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            return _failure(position, 0, f"{kind}{error}")

    def _combine(self, parts: Combination, position: int, name: Hashable) -> Row:
        table, rows = np.empty((parts.log_p.size, 4)), {}
        table[:, :2], table[:, 2:] = parts.log_p[:, None], (0.0, LARGEST)
        for j, event in parts.events.items():
            rows[j] = self._measure(event, position, (name, j))
            if math.isnan(rows[j].log10_pvalue):
                return rows[j]._replace(n_features=parts.n_features)
            table[j] = _as_part(rows[j])
        fields: tuple[Any, ...] = *_by_cauchy(table, parts.weights, rows), parts.details
        return Row(position, parts.n_features, *fields)

    def _measure(self, event: Event, position: int, name: Hashable) -> Row:
        screen = event.screen
        log_p, rel_se, method = screen.log_p, 0.0, "exact"
        if event.resampled or log_p < self.log_threshold or math.isnan(log_p):
            try:
                estimate = self._estimate(event, self._generator(name))
            except InputError as error:
                return _failure(position, event.n_features, str(error))
            log_condition = 0.0 if event.resampled else screen.log_condition
            sampled = estimate.log10_pvalue * _LN10 - log_condition
            # Where the method gives no number at all, the screen of the same null is the answer.
            if event.resampled or math.isfinite(sampled):
                log_p, rel_se, method = min(sampled, 0.0), float(estimate.rel_se), estimate.method
            tolerated = _TOLERATED_ERRORS * estimate.rel_se + _TOLERATED_GAP
            if not estimate.converged:
                event.doubt(Concern.NOT_CONVERGED, estimate.diagnostics["message"])
            elif not event.resampled and abs(sampled - screen.log_p) > tolerated:
                event.doubt(Concern.DISAGREES)
        if not math.isfinite(log_p):
            reason = status_of(event.doubts) if event.doubts else "the tail is not finite"
            return _failure(position, event.n_features, reason)
        return Row(
            position=position,
            n_features=event.n_features,
            doubts=event.doubts,
            statistic=float(screen.statistic),
            log10_pvalue=log_p / _LN10,
            rel_se=rel_se,
            method=method,
            null=event.null,
            log10_pvalue_screen=screen.log_p / _LN10,
            rho=screen.rho,
            details=event.details,
        )

    def _estimate(self, event: Event, rng: Rng) -> TailEstimate:
        if event.resampled and (idle := self.method._idle_options()):
            event.doubt(Concern.IDLE_OPTION, idle)
        if event.rough and self.method._allows_rough_estimates and self.log_threshold < 0.0:
            smallest = max(math.exp(self.log_threshold), _SMALLEST_ROUGH)
            if rough := event.rough()._screen(rng, smallest):
                return rough
        constraint = (event.resampled or event.screen.constraint)()
        constraint._join_scan(self.seed)
        return self.method._estimate(constraint, rng)

    def _generator(self, name: Hashable) -> Rng:
        """A stream that depends on the seed and the row's name alone."""
        digest = hashlib.blake2b(str(name).encode(errors="replace"), digest_size=16).digest()
        # As from the two whole numbers, which NumPy is slow to split into words.
        seed = self.seed.to_bytes(4 * max(-(-self.seed.bit_length() // 32), 1), "little")
        return np.random.default_rng(np.frombuffer(seed + digest[::-1], "<u4"))


def _failure(position: int, n_features: int, reason: str) -> Row:
    return Row(position, n_features, (Doubt(Concern.FAILED, reason),))
