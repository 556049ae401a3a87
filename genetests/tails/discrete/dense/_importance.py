"""Importance sampling from a mixture of tilts."""

import math
from typing import NamedTuple

import numpy as np

from genetests._utils import Floats, Ints, Rng
from ._ascent import Tilts
from ._tilting import HANDS, Hits, Tilter


class Weighed(NamedTuple):
    hits: Hits
    weights: Floats  # in proportion
    log_p: float
    rel_se: float
    draws: int
    log_scale: float  # the constant that the tilts' `log_normalizers` lack


def rounds_for(shares: Floats, draws: float) -> Ints:
    """Every tilt has one at least."""
    return np.maximum(np.rint(draws / HANDS * shares / shares.sum()), 1.0).astype(np.int64)


def log_densities(tilts: Tilts, scores: Floats) -> Floats:
    """Of tilts × scores, against the null."""
    return tilts.pulls @ scores.T - tilts.log_normalizers[:, None]


def weigh_draws(
    tilter: Tilter, tilts: Tilts, rounds: Ints, rng: Rng, keeps_labels: bool = False
) -> Weighed | None:
    """Each tilt estimates the mean of its own part of the mixture over the event. None: no hit.

    The parts add up to one, so the sum is unbiased even where a tilt is only near to its
    exponential form.
    """
    hits, counts = tilter.hits(tilts, rounds, keeps_labels, rng), HANDS * rounds
    if not hits.owners.size:
        return None
    terms = log_densities(tilts, hits.scores)
    top, own = terms.max(axis=0), terms[hits.owners, np.arange(hits.owners.size)]
    log_weights = hits.log_ratios + own - top - np.log(counts @ np.exp(terms - top))
    log_known = known.log_probability if (known := tilter.labelling.known) else -math.inf
    log_unit = max(log_known, log_weights.max())
    weights = np.exp(log_weights - log_unit) + 1e-300
    counted = np.where(hits.is_known, 0.0, weights)
    first, second = (np.bincount(hits.owners, each, rounds.size) for each in (counted, counted**2))
    variance = np.maximum(second - first**2 / counts, 0.0) @ (counts / (counts - 1.0))
    total = math.exp(log_known - log_unit) + first.sum() + 1e-300
    log_scale = float(weights @ (hits.log_ratios + own) / weights.sum())
    estimate = log_unit + math.log(total), float(math.sqrt(variance) / total), int(counts.sum())
    return Weighed(hits, weights, *estimate, log_scale)
