"""An empirical score under any exponential tilt, at a cost that follows its patterns.

A tilt θ of u tilts the residuals of a pattern by τ = θ·row. Each τ is rounded to a grid on which
the pools are tabulated. That costs no accuracy, as the weights are those of the τ that was used.
"""

import math

import numpy as np

from genetests._utils import (
    Array,
    Floats,
    Rng,
    jit,
    jit_vectorized,
    new_stream,
    uniforms,
)
from .._work import spend
from ._landings import Cells, fill_landings, land, log_apart, new_landings
from ._pieces import Outliers
from ._tilted_bulks import TiltedBulks

# The sum of so many is drawn as normal. It lies at the centre of its tilted law, where that holds.
_CROWD = 48
_CONTESTED = 0.03  # the summed odds of the outliers that vie for one unit


class TiltedPools:
    """u = offset + Σ sums·rows + the outliers' total·`leaving` + Σ ξⱼ·pooledⱼ."""

    def __init__(
        self,
        rows: Floats,
        pooled: Floats,
        offset: Floats,
        counts: Floats,
        bulks: TiltedBulks,
        outliers: Outliers,
        enough: float,
    ) -> None:
        """`rows` ends with `leaving`, and `counts` is pools × patterns.

        A residual of size `enough` reaches the event alone. A larger one is tilted as if it were
        that, or it would take all the draws.
        """
        self._rows, self._leaving, self._pooled, self._offset = rows[:-1], rows[-1], pooled, offset
        (pool, pattern), n_outliers = np.nonzero(counts), np.diff(outliers.first)
        units = counts.sum(axis=1)
        sizes = np.maximum(outliers.pool_sizes, units + n_outliers + 1.0)
        own = np.repeat(np.arange(len(counts)), n_outliers)
        pulled = outliers.values.clip(-enough, enough)
        self._means = (np.bincount(own, pulled, len(counts)) / sizes) @ counts
        lift = np.exp(np.outer(bulks.taus, pulled) - bulks.log_moments[own].T) / sizes[own]
        landings = np.count_nonzero(counts, axis=1) @ n_outliers
        self._work = 25.0 * pool.size + 2.0 * landings + rows.size / 5  # for one tilt
        self._bulks, self._cells = (
            bulks,
            Cells(
                pattern.astype(np.uint32),
                counts[pool, pattern],
                np.searchsorted(pool, np.arange(len(counts) + 1)),
                counts.sum(axis=0) >= _CROWD,
                units,
                sizes,
                outliers.first,
                outliers.values,
                pulled,
                np.ascontiguousarray(lift),
                (own == np.arange(len(counts))[:, None]) @ lift.T > _CONTESTED,
            ),
        )

    def log_moments(self, thetas: Floats) -> Floats:
        spend(len(thetas) * self._work)
        taus, pull = thetas @ self._rows.T, thetas @ self._pooled.T
        places = self._bulks.places(taus)
        moments = _log_moments(places, taus - self._bulks.taus[places], self._cells, self._bulks)
        # The mean of u is 0, so each sum is taken about its own.
        return moments - taus @ self._means + 0.5 * (pull * pull).sum(axis=1)

    def draw(self, thetas: Floats, rng: Rng) -> tuple[Floats, Floats]:
        """One u for each row of `thetas`, and its log(null/proposal)."""
        spend(len(thetas) * self._work)
        sums, totals, log_ratios = _draw(
            self._bulks.places(thetas @ self._rows.T), self._cells, self._bulks, rng
        )
        pull = thetas @ self._pooled.T
        normal = pull + rng.standard_normal(pull.shape)
        scores = sums @ self._rows + np.outer(totals, self._leaving) + normal @ self._pooled
        return self._offset + scores, log_ratios + ((0.5 * pull - normal) * pull).sum(axis=1)


@jit_vectorized
def _log_moments(places: Array, rounding: Floats, cells: Cells, bulks: TiltedBulks) -> Floats:
    """log E exp(Σ τ·sums) for each row, to the first order in what the rounding took off τ."""
    landings, moments, lift = new_landings(cells), np.zeros(len(places)), cells.lift
    pulled, patterns, counts, inverse = cells.pulled, cells.pattern, cells.counts, landings.totals
    for row, at in enumerate(places):
        for pool in range(cells.units.size):
            fill_landings(landings, at, cells, pool)
            start = np.uint64(cells.first_outlier[pool])
            end, total, h = np.uint64(cells.first_outlier[pool + 1]), 0.0, 0
            for outlier in range(start, end):
                total += math.log(inverse[outlier])
                inverse[outlier] = 1.0 / inverse[outlier]
            for cell in range(cells.first[pool], cells.first[pool + 1]):
                place, lost = np.uint64(at[patterns[cell]]), rounding[row, patterns[cell]]
                mean = usual = bulks.means[pool, place]
                if cells.is_contested[pool, place]:
                    for outlier in range(start, end):
                        mean += (
                            landings.odds[outlier, h] * inverse[outlier] * (pulled[outlier] - usual)
                        )
                    h += 1
                else:
                    for outlier in range(start, end):
                        mean += lift[place, outlier] * inverse[outlier] * (pulled[outlier] - usual)
                total += counts[cell] * (bulks.log_moments[pool, place] + lost * mean)
            moments[row] += total
    return moments


@jit
def _draw(
    places: Array, cells: Cells, bulks: TiltedBulks, rng: Rng
) -> tuple[Floats, Floats, Floats]:
    """The sums, the outliers' total and log(null/proposal), for each row of `places`.

    A draw in which two outliers share a unit is void, and has a ratio of 0.
    """
    n_draws, n_patterns = places.shape
    patterns, counts, is_crowded = cells.pattern, cells.counts, cells.is_crowded
    taus, below, guide, values = bulks.taus, bulks.below, bulks.guide, bulks.values
    log_moments, means, variances = bulks.log_moments, bulks.means, bulks.variances
    sums, totals, log_ratios = np.zeros(places.shape), np.zeros(n_draws), np.zeros(n_draws)
    landings, spread, stream = new_landings(cells), np.empty(n_patterns), new_stream(rng)
    for draw in range(n_draws):
        own, at, left, log_ratio = sums[draw], places[draw], counts.copy(), 0.0
        spread[:] = 0.0
        for pool in range(cells.units.size):
            first, end = np.uint64(cells.first[pool]), np.uint64(cells.first[pool + 1])
            if first == end:
                continue
            found, landed = fill_landings(landings, at, cells, pool), 0
            outliers = range(cells.first_outlier[pool], cells.first_outlier[pool + 1])
            for outlier in outliers:
                stream, uniform, _ = uniforms(stream)
                hit, log_term = land(outlier, uniform, landings, found, left, at, cells, pool)
                log_ratio += log_term
                if hit < 0:
                    continue
                place = np.uint64(at[patterns[hit]])
                value = cells.outliers[outlier]
                log_ratio += taus[place] * (value - cells.pulled[outlier])
                own[patterns[hit]], totals[draw] = (
                    own[patterns[hit]] + value,
                    totals[draw] + value,
                )
                left[hit], landed = left[hit] - 1.0, landed + 1
            log_ratio += log_apart(cells.sizes[pool], cells.units[pool], len(outliers), landed)

            row = np.uint64(pool)
            for cell in range(first, end):
                pattern = patterns[cell]
                place = np.uint64(at[pattern])
                log_ratio += counts[cell] * log_moments[row, place]
                if is_crowded[pattern]:
                    own[pattern] += left[cell] * means[row, place]
                    spread[pattern] += left[cell] * variances[row, place]
                    continue
                for _ in range(int(left[cell])):
                    stream, uniform, _ = uniforms(stream)
                    point = np.uint64(guide[row, place, np.uint64(uniform * guide.shape[2])])
                    while below[row, place, point] < uniform:
                        point += np.uint64(1)
                    own[pattern] += values[row, point]
        for g in range(n_patterns):
            if spread[g] > 0.0:
                own[g] += math.sqrt(spread[g]) * rng.standard_normal()
            log_ratio -= taus[at[g]] * own[g]
        log_ratios[draw] = log_ratio
    return sums, totals, log_ratios
