"""Binary outcomes under a tilt of its own for every draw, which shifts each sample's log odds.

A draw costs the same however many cases there are, where a chain's sweep grows with them.
"""

from collections.abc import Iterator

import numpy as np

from genetests._utils import Floats, Rng
from .._work import spend
from ._binary import Terms

_VALUES = 15_000  # tilts × samples at once, which then stay in the cache
_SURE = 30.0  # log odds, beyond which a uniform draw could not give the other outcome


class TiltedBinary:
    def __init__(self, terms: Terms) -> None:
        self._rows, chances, self._pooled = terms
        self._log_odds, self._offset = np.log(chances / (1.0 - chances)), -(chances @ self._rows)
        self._log_none = float(np.log1p(-chances).sum())

    def log_moments(self, thetas: Floats) -> Floats:
        """K(θ) = Σ log(1 − μ + μ·exp(θ·row)) + θ·offset + ‖pooled·θ‖²/2."""
        normal = 0.5 * ((thetas @ self._pooled.T) ** 2).sum(axis=1)
        total = self._log_none + thetas @ self._offset + normal
        for _, log_odds in self._tilted_log_odds(thetas):
            total += (np.maximum(log_odds, 0.0) + np.log(1.0 + np.exp(-np.abs(log_odds)))).sum(0)
        return total

    def draw(self, thetas: Floats, rng: Rng) -> tuple[Floats, Floats]:
        means = thetas @ self._pooled.T
        normal = means + rng.standard_normal(means.shape)
        u = self._offset + normal @ self._pooled
        log_ratios = self._log_none + (means * (0.5 * means - normal)).sum(axis=1)
        for part, log_odds in self._tilted_log_odds(thetas):
            odds = np.exp(log_odds.clip(-_SURE, _SURE, out=log_odds))
            totals = 1.0 + odds
            cases = (rng.random(odds.shape) * totals < odds).astype(np.float64)
            u += cases.T @ self._rows[part]
            log_ratios += np.log(totals).sum(axis=0) + self._log_odds[part] @ cases
            log_ratios -= np.einsum("ij,ij->j", cases, log_odds)
        return u, log_ratios

    def _tilted_log_odds(self, thetas: Floats) -> Iterator[tuple[slice, Floats]]:
        """Of some samples at a time, as samples × tilts."""
        step = max(_VALUES // len(thetas), 1)
        for start in range(0, len(self._rows), step):
            rows = self._rows[part := slice(start, start + step)]
            spend(len(thetas) * (12.0 * len(rows) + rows.size / 8))
            yield part, rows @ thetas.T + self._log_odds[part, None]
