"""The modes of an event, from starts that go on until new ones stop turning up.

A mode that only one start has found stands for others that none has (Good and Turing).
"""

import numpy as np

from genetests._utils import Rng
from ._ascent import NEGLIGIBLE, Tilts
from ._tilting import Tilter, chosen

_STARTS = 5  # of each kind and sign, in a batch
_MOST_BATCHES = 6
_LONE = 0.15  # the most of p that may lie in modes which one start has found
_APART = 6.0  # a symmetric Kullback–Leibler divergence, within which a tilt serves another's mode
INFO = {}

def find_modes(tilter: Tilter, unseen: float, rng: Rng) -> Tilts | None:
    """Those that may matter. None if there is none, or if they are too many to list.

    Starts are random, or along the heaviest rows and features, which may drive the event alone.
    """
    (n, k), variances = (rows := tilter.labelling.rows).shape, tilter.labelling.variances
    by_weight = np.argsort(-tilter.labelling.squares, kind="stable")
    features = np.argsort(-(variances @ (rows * rows) ** 2), kind="stable")
    seeds, tilts = np.vstack([tilter.labelling.observed, tilter.event.linear]), None
    for batch in range(_MOST_BATCHES):
        if k > 1:
            part = slice(batch * _STARTS, (batch + 1) * _STARTS)
            random = (rng.standard_normal((_STARTS, n)) * np.sqrt(variances)) @ rows
            seeds = np.vstack([seeds, random, rows[by_weight[part]], features[part, None] == np.arange(k)])
        first = tilts.thetas.size if tilts else 0
        tilts, seeds = tilter.from_seeds(np.vstack([seeds, -seeds]), tilts), seeds[:0]
        ends = np.flatnonzero(tilts.ends == np.arange(tilts.ends.size))
        if not ends.size:
            return None
        ends = ends[tilts.rates[ends] < tilts.rates[ends].min() + NEGLIGIBLE]
        modes = chosen(tilts, ends)
        starts = np.bincount(tilts.ends[tilts.ends >= 0])[ends]
        products = (modes.thetas[:, None] * modes.directions) @ modes.means.T
        products = products.diagonal()[:, None] - products
        are_near = products + products.T < _APART
        masses = np.exp(modes.rates.min() - modes.rates) / are_near.sum(axis=1)
        is_new = are_near @ starts == 1
        INFO.update(batches=batch+1, turns=int(tilts.turns.sum()))
        if k == 1 or masses @ is_new <= unseen * masses.sum():
            return modes
        if masses @ is_new <= _LONE * masses.sum() and masses @ ~are_near[:, ends < first].any(axis=1) <= unseen * masses.sum():
            return modes
    return None
