"""P(D ≤ t) for the shortfall D of Q from its maximum: pilots fit the tilts, fresh draws count."""

import math

import numpy as np
from scipy.special import logsumexp

from genetests._utils import Rng
from ..._estimate import TailEstimate, make_estimate
from ._growth import Grown, Schedule, Spectra, grow

_FITTING_DRAWS = 300
_FITTING_ROUNDS = 20
_PILOT_DRAWS = 1000
_MARGIN = 1.3  # on the number of draws
_TOLERATED = 1.5  # times rtol; redrawing at less would drop the runs with large weights
_ATTEMPTS = 3
_LARGEST_CV2 = 1000.0
_LARGEST_ERROR = 0.3  # beyond it, too few founders survive to tell the error
_BATCH_DRAWS = 20_000


def shortfall_tail(spectra: Spectra, limit: float, rng: Rng, rtol: float) -> TailEstimate:
    """The number of draws is fixed before they are made, and a run that fails is not reused."""
    schedule, draws = _fit_schedule(spectra, limit, rng), _PILOT_DRAWS
    log_p, rel_se = _estimate(spectra, schedule, limit, draws, rng)
    message = "the importance weights of the rotations are too uneven"
    for _ in range(_ATTEMPTS):
        cv2 = min(draws * rel_se**2, _LARGEST_CV2)
        draws = max(_PILOT_DRAWS, math.ceil(_MARGIN * cv2 / min(rtol, 0.1) ** 2))
        log_p, rel_se = _estimate(spectra, schedule, limit, draws, rng)
        if rel_se <= min(_TOLERATED * rtol, _LARGEST_ERROR):
            message = ""
        if not message or cv2 == _LARGEST_CV2:
            break
    return make_estimate(log_p, rel_se, "smc", message, n_importance=draws, weight_ess=rel_se**-2)


def _fit_schedule(spectra: Spectra, limit: float, rng: Rng) -> Schedule:
    """Solve E[D] = t for the last θ. An earlier θ is less by what the later rows take away."""
    d, c = spectra.rows.size, spectra.columns.size
    schedule, was_close = Schedule(np.zeros(d), np.zeros(d), np.arange(1.0, d + 1)), False
    for _ in range(_FITTING_ROUNDS):
        grown, tilt = grow(spectra, schedule, _FITTING_DRAWS, rng), schedule.tilts[-1]
        tilted = grown.log_weights - tilt * grown.shortfalls
        weights = np.exp(tilted - tilted.max())
        mean = np.average(grown.shortfalls, weights=weights)
        variance = np.average((grown.shortfalls - mean) ** 2, weights=weights) + (1e-9 * mean) ** 2
        # Newton's step on 1/E[D], which is linear in θ near the maximum: each of fewer than d·c
        # angles then adds 1/(2θ) to E[D].
        step = (mean - limit) / variance * mean / limit
        tilt = min(max(tilt + step, 0.5 * tilt), 0.5 * d * c / limit)
        schedule = _look_ahead(spectra, grown, tilt)
        is_close = bool((mean - limit) ** 2 < variance or tilt == 0.0)
        if is_close and was_close:
            break
        was_close = is_close
    return schedule


def _look_ahead(spectra: Spectra, grown: Grown, tilt: float) -> Schedule:
    """The tilt that is left to each row by the later ones, which shrink it.

    Along an eigenvector of AM with eigenvalue β and tilt τ, a row takes E[y²] ≈ 1/(b + 2τβ) of the
    rows before it. So τ depends on β, and θ + ηβ is its regression, weighted by var(τβ).
    """
    d, c = spectra.rows.size, spectra.columns.size
    roots = np.sqrt(np.outer(spectra.columns, spectra.columns))
    betas = np.maximum(np.linalg.eigvalsh(grown.examples * roots).mean(axis=1), 0.0)
    taus = np.full((d, c), tilt)
    for row in range(d - 1, c - 1, -1):
        taus[row - 1] = taus[row] * (1.0 - 1.0 / (grown.scales[row] + 2.0 * taus[row] * betas[row]))
    weights = (taus * betas / (grown.scales[:, None] + 2.0 * taus * betas)) ** 2 + 1e-12
    weights /= weights.sum(axis=1, keepdims=True)
    beta, tau = (weights * betas).sum(axis=1), (weights * taus).sum(axis=1)
    spread = weights * (betas - beta[:, None])
    variance = (spread * (betas - beta[:, None])).sum(axis=1) + (0.05 * beta) ** 2 + 1e-300
    bends = np.maximum((spread * (taus - tau[:, None])).sum(axis=1) / variance, 0.0)
    tilts = tau - bends * beta
    tilts[:c], bends[:c] = tau[c - 1], 0.0
    return Schedule(tilts, bends, grown.scales)


def _estimate(
    spectra: Spectra, schedule: Schedule, limit: float, draws: int, rng: Rng
) -> tuple[float, float]:
    """log p, and its error from the founders' shares of p (Chan and Lai's estimator)."""
    batches = math.ceil(draws / _BATCH_DRAWS)
    count, log_sums, log_squares = math.ceil(draws / batches), [], []
    for _ in range(batches):
        grown = grow(spectra, schedule, count, rng)
        if (hits := grown.shortfalls <= limit).any():
            top = grown.log_weights[hits].max()
            families = np.bincount(grown.founders[hits], np.exp(grown.log_weights[hits] - top))
            log_sums.append(top + math.log(families.sum()))
            log_squares.append(2.0 * top + math.log(families @ families))
    if not log_sums:
        return math.nan, math.inf
    log_sum, draws = logsumexp(log_sums), count * batches
    variance = math.exp(logsumexp(log_squares) - 2.0 * log_sum) - 1.0 / draws
    return log_sum - math.log(draws), math.sqrt(max(variance, draws**-2.0))
