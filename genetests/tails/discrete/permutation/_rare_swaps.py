"""Permutations of two labels over rare features, which borrow the Bernoulli null's proposals.

Labels drawn without replacement are independent outcomes given their sum. So the carriers are
drawn as independent, and weighted by the chance that the non-carriers have the remaining cases.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from genetests._utils import Bools, Floats, Rng
from genetests.tails.discrete.independent import Proposals, Units, Ways, rare_features
from .._event import ScoreEvent
from .._walk import Particles, Tilt
from ._design import PermutationDesign
from ._swaps import Swaps

_FEWEST_FEATURES = 4  # fewer have so few combinations that each gets a tilt


@dataclass(frozen=True)
class _Carriers(Units):
    n_others: int
    n_cases: int

    def log_weights(self, n_cases: Floats) -> Floats:
        everyone = self._log_binomial(self.n_others + len(self.rows), np.array(self.n_cases))
        return self._log_binomial(self.n_others, self.n_cases - n_cases) - everyone

    def _log_binomial(self, n: int, x: Floats) -> Floats:
        """−∞ outside 0 to n, where gammaln has its poles."""
        chance, ways = self.chances[0], gammaln(n + 1) - gammaln(x + 1) - gammaln(n - x + 1)
        return ways + x * np.log(chance) + (n - x) * np.log1p(-chance)


class RareSwaps(Swaps):
    @staticmethod
    def suits(design: PermutationDesign) -> bool:
        rows, labels = design.rows, design.labels
        is_binary = labels.values.shape == (2, 1) and len(design.starts) == 2
        is_sparse = rows.sizes[-1] >= 0.5 * design.starts[-1]
        return bool(is_binary and is_sparse and rows.values.shape[1] >= _FEWEST_FEATURES)

    def __init__(self, design: PermutationDesign, event: ScoreEvent) -> None:
        super().__init__(design)
        n, cases, carriers = design.starts[-1], design.labels.active[0], design.rows.active[0]
        rows = design.labels.values[0] * design.rows.values[design.rows.group[:carriers]]
        rows[np.abs(rows) < 1e-11 * np.abs(rows).max()] = 0.0  # left by centering
        ways, features = Ways.of_two_points(np.full(carriers, cases / n)), rare_features(rows, n)
        units = _Carriers(rows, ways, rows[:0], features, design.offset, n - carriers, cases)
        self._proposals = Proposals(units, event)

    def is_known(self, particles: Particles) -> Bools:
        return np.zeros(len(particles.scores), bool)

    def statistics(self, particles: Particles) -> Floats:
        design, n = self._design, self._design.starts[-1]
        cases = particles.states[:, n : n + design.labels.active[0]]
        chain, slot = np.nonzero(cases < design.rows.active[0])
        return self._proposals.statistics(particles.scores, chain, cases[chain, slot])

    def tilt(self, direction: Floats, target: Floats, rng: Rng) -> Tilt:
        return self._proposals.tilted(direction, target)

    def untilted_proposal(self) -> Tilt | None:
        return self._proposals.untilted()
