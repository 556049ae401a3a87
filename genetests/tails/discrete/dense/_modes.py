"""The modes of an event, from starts that go on until new ones stop turning up.

A mode that only one start has found stands for others that none has (Good and Turing).
"""

from collections.abc import Iterator

import numpy as np

from genetests._utils import Bools, Floats, Rng
from ._ascent import NEGLIGIBLE, Tilts
from ._tilting import Tilter, chosen

_STARTS = 5  # of each kind and sign, in a batch
_MOST_BATCHES = 6
_LONE = 0.15  # the most of p that may lie in modes which one start has found
_APART = 6.0  # a symmetric Kullback–Leibler divergence, within which a tilt serves another's mode


def find_modes(tilter: Tilter, unseen: float, rng: Rng) -> Tilts | None:
    """Those that matter, but for about the share `unseen` of p. None if they cannot be listed."""
    tilts, n_earlier = None, 0
    for seeds in _seeds(tilter, rng):
        tilts = tilter.from_seeds(np.vstack([seeds, -seeds]), tilts)
        ends = np.flatnonzero(tilts.ends == np.arange(tilts.ends.size))
        if not ends.size:
            return None
        ends = ends[tilts.rates[ends] < tilts.rates[ends].min() + NEGLIGIBLE]
        are_near = _are_near(modes := chosen(tilts, ends))
        masses = np.exp(modes.rates.min() - modes.rates) / are_near.sum(axis=1)
        masses /= masses.sum()
        lone = masses @ (are_near @ np.bincount(tilts.ends[tilts.ends >= 0])[ends] == 1)
        new = masses @ ~are_near[:, ends < n_earlier].any(axis=1)
        if seeds.shape[1] == 1 or lone <= unseen or (lone <= _LONE and new <= unseen):
            return modes
        n_earlier = tilts.ends.size
    return None


def _seeds(tilter: Tilter, rng: Rng) -> Iterator[Floats]:
    """Random scores, and the heaviest rows and features, each of which may drive the event."""
    labelling, linear = tilter.labelling, tilter.event.linear
    rows, variances = labelling.rows, labelling.variances
    if linear.size == 1:
        yield np.ones((1, 1))
        return
    samples = np.argsort(-labelling.squares, kind="stable")
    features = np.argsort(-(variances @ (rows * rows) ** 2), kind="stable")
    for batch in range(_MOST_BATCHES):
        part = slice(batch * _STARTS, (batch + 1) * _STARTS)
        random = (rng.standard_normal((_STARTS, len(rows))) * np.sqrt(variances)) @ rows
        heavy = rows[samples[part]], features[part, None] == np.arange(linear.size)
        yield np.vstack([*([] if batch else [labelling.observed, linear]), random, *heavy])


def _are_near(modes: Tilts) -> Bools:
    """The divergence of two tilts is (φ − φ')·(mean − mean')."""
    products = modes.pulls @ modes.means.T
    products = products.diagonal()[:, None] - products
    return np.asarray(products + products.T < _APART)
