"""From an event to a row: stop at the screen, or go on to the method."""

import hashlib
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from genetests._calibration import INTEGRATED_NULLS, Combination, Concern, Doubt, Event, status_of
from genetests._statistics import LARGEST, combine_by_cauchy
from genetests._utils import Floats, InputError, Rng, Untestable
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


def combined(rows: Sequence[Row], weights: Floats) -> Row:
    """By Cauchy, of rows that have p-values. It has the null and method of the one that leads."""
    log_p, screens = _LN10 * np.array([(r.log10_pvalue, r.log10_pvalue_screen) for r in rows]).T
    largest = np.array([LARGEST if r.null in INTEGRATED_NULLS else _LARGEST_SAMPLED for r in rows])
    log_pulls = np.log(weights) - log_p  # in the tail, p is about 1/Σ(w/p)
    pulls, lead = np.exp(log_pulls - log_pulls.max()), rows[log_pulls.argmax()]
    result = combine_by_cauchy(log_p, weights, largest)
    is_as_screened = (log_p == screens).all()
    return Row(
        position=lead.position,
        n_features=lead.n_features,
        doubts=tuple(dict.fromkeys(doubt for row in rows for doubt in row.doubts)),
        log10_pvalue=result / _LN10,
        rel_se=math.hypot(*(pulls * [row.rel_se for row in rows] / pulls.sum())),
        method=lead.method,
        null=lead.null,
        log10_pvalue_screen=(result if is_as_screened else combine_by_cauchy(screens, weights))
        / _LN10,
    )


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
        rows, tested = [], np.flatnonzero(~np.isnan(parts.log_p))
        for j, log10_p in zip(tested.tolist(), (parts.log_p[tested] / _LN10).tolist(), strict=True):
            row = Row(position, 1, (), math.nan, log10_p, 0.0, "exact", "asymptotic", log10_p)
            if j in parts.events:
                row = self._measure(parts.events[j], position, (name, j))
            if math.isnan(row.log10_pvalue):
                return row._replace(n_features=parts.n_features)
            rows.append(row)
        row = combined(rows, parts.weights[tested])
        return row._replace(n_features=parts.n_features, details=parts.details)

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
        return self.method._estimate((event.resampled or event.screen.constraint)(), rng)

    def _generator(self, name: Hashable) -> Rng:
        """A stream that depends on the seed and the row's name alone."""
        digest = hashlib.blake2b(str(name).encode(errors="replace"), digest_size=16).digest()
        return np.random.default_rng([self.seed, int.from_bytes(digest)])


def _failure(position: int, n_features: int, reason: str) -> Row:
    return Row(position, n_features, (Doubt(Concern.FAILED, reason),))
