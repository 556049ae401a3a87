"""Step B: importance sampling until the error is small enough, and the checks on its weights."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from genetests._utils import Floats, Rng, jit_brief
from genetests.tails.constraints import SimpleConstraint
from genetests.tails.proposals import PlainProposal
from .._domain import Domain, Proposal, batches
from .._estimate import TailEstimate, make_estimate

_FIRST_DRAWS = 1_000
_FEWEST_FOR_A_PART = 200
MARGIN = 1.08  # over the draws that seem to be needed, lest the error fall just short
_MOST_DRAWS = 10_000_000
_MOST_NUMBERS = 400_000_000
# Weights this uneven after so many draws are given up, if the goal is out of reach anyway.
_HOPELESS_DRAWS, _HOPELESS_ESS_SHARE = 50_000, 5e-4
# With fewer effective draws the standard error is itself unreliable.
_LEAST_ESS = 10.0
_MOST_UNSEEN = 0.02
_LEAST_REL_SE = 1e-9


@dataclass
class PartSample:
    """One part of a union, or the whole event, with running sums of its weights."""

    domain: Domain
    proposal: Proposal
    others: Sequence[SimpleConstraint]
    n: int = 0
    hits: int = 0
    # log of the unit, then Σw and Σw² in that unit
    sums: Floats = field(default_factory=lambda: np.array([-math.inf, 0.0, 0.0]))

    def extend(self, n: int, rng: Rng) -> None:
        for size in batches(n, self.domain.dimension):
            log_weights, points = self.proposal.draw(size, rng, bool(self.others))
            if self.others:
                self._share_with_others(log_weights, points, rng)
            self.hits += accumulate(log_weights, self.sums)
        self.n += n

    def _share_with_others(self, log_weights: Floats, points: Floats, rng: Rng) -> None:
        """P(∪ Aⱼ) = Σⱼ E[1(Aⱼ)/N], where N counts the parts that occur."""
        hits: Any = log_weights > -math.inf
        if not hits.any():
            return
        hits = slice(None) if hits.all() else hits
        y = self.domain.lift(points[hits], rng)
        count = np.ones(len(y))
        for other in self.others:
            count += other._contains(y)
        log_weights[hits] -= np.log(count)

    def moments(self, log_unit: float) -> tuple[float, float]:
        """The mean and standard deviation of a weight."""
        unit, total, squares = self.sums.tolist()
        factor, mean = math.exp(unit - log_unit), total / self.n
        variance = max(squares - total * mean, 0.0) / max(self.n - 1, 1)
        return factor * mean, factor * math.sqrt(variance)


@jit_brief
def accumulate(log_weights: Floats, sums: Floats) -> int:
    unit, hits = sums[0], 0
    for value in log_weights:
        unit = max(unit, value)
    total, squares = 0.0, 0.0
    if unit > sums[0] > -math.inf:
        sums[1] *= math.exp(sums[0] - unit)
        sums[2] *= math.exp(2.0 * (sums[0] - unit))
    for value in log_weights:
        if value != -math.inf:
            weight = math.exp(value - unit)
            total += weight
            squares += weight * weight
            hits += 1
    sums[0], sums[1], sums[2] = unit, sums[1] + total, sums[2] + squares
    return hits


class ImportanceSample:
    """The weights of all parts."""

    def __init__(self, parts: Sequence[PartSample], rng: Rng) -> None:
        self._parts, self._rng = parts, rng
        self._n, self._log_p, self._rel_se, self._ess = 0, -math.inf, math.inf, 0.0
        self._shares = [1.0 / len(parts)] * len(parts)  # Neyman's allocation
        self._least_spread = math.inf  # rel_se·√n under that allocation

    @property
    def _rounding(self) -> float:
        """The error that is left where the weights do not vary at all."""
        return max(_LEAST_REL_SE, 1e-15 * abs(self._log_p) if self._ess else 0.0)

    def draw_exactly(self, n: int) -> None:
        for position, part in enumerate(self._parts):
            part.extend(max(2, len(range(position, n, len(self._parts)))), self._rng)
        self._update()

    def draw_until(self, rtol: float) -> None:
        dimension = max(part.domain.dimension for part in self._parts)
        most = min(_MOST_DRAWS, _MOST_NUMBERS // dimension)
        if self._parts[0].n:  # it has had a head start
            self._update()
        else:
            self.draw_exactly(max(_FIRST_DRAWS, _FEWEST_FOR_A_PART * len(self._parts)))
        while self._rel_se > max(rtol, self._rounding) and self._n < most:
            needed = MARGIN * (self._least_spread / max(rtol, _LEAST_REL_SE)) ** 2
            uneven = self._n >= _HOPELESS_DRAWS and self._ess < _HOPELESS_ESS_SHARE * self._n
            if uneven and needed > 5 * most:
                break
            goal = min(max(needed, 1.05 * self._n), 8 * self._n, most)
            shares = zip(self._parts, self._shares, strict=True)
            wants = [max(goal * share - part.n, 0.0) for part, share in shares]
            for part, want in zip(self._parts, wants, strict=True):
                part.extend(math.ceil(want * (goal - self._n) / sum(wants)), self._rng)
            self._update()

    def _update(self) -> None:
        self._n = sum(part.n for part in self._parts)
        log_unit = max(float(part.sums[0]) for part in self._parts)
        if log_unit == -math.inf:
            return
        p = variance = squares = 0.0
        spreads = []
        for part in self._parts:
            mean, sd = part.moments(log_unit)
            p += mean
            variance += sd * sd / part.n
            # Where the weights are like indicators, one miss or overlap may have gone unseen.
            common = mean > 0.0 and log_unit + math.log(mean) > math.log(0.5)
            if common or part.others or isinstance(part.proposal, PlainProposal):
                variance += (mean / part.n) ** 2
            squares += (sd * sd + mean * mean) / part.n
            spreads.append(sd + 0.01 * mean)
        self._log_p, self._ess = log_unit + math.log(p), p * p / squares
        self._rel_se = max(math.sqrt(variance) / p, self._rounding)
        self._least_spread = sum(spreads) / p
        self._shares = [spread / sum(spreads) for spread in spreads]

    def estimate(
        self, method: str, rtol: float | None, diagnostics: dict[str, Any], doubt: str
    ) -> TailEstimate:
        """The result; `doubt` is what step A found wrong, if anything."""
        message = doubt or self._doubt(rtol)
        proposal = ", ".join(dict.fromkeys(part.proposal.name for part in self._parts))
        hit_rate = sum(part.hits for part in self._parts) / self._n
        diagnostics = diagnostics | {"proposal": proposal, "n_importance": self._n}
        diagnostics |= {"weight_ess": self._ess, "hit_rate": hit_rate}
        log_p = self._log_p if self._ess > 0.0 else math.nan
        return make_estimate(log_p, self._rel_se, method, message, **diagnostics)

    def _doubt(self, rtol: float | None) -> str:
        if math.isnan(self._log_p):
            return "the event is too thin or too far out for floating-point weights"
        if not all(part.hits for part in self._parts):
            return "no draw of the fitted proposal fell in the event, or in one of its parts"
        if self._ess < _LEAST_ESS:
            return f"the estimate rests on {self._ess:.1f} effective draws of {self._n:,}"
        if (unseen := self._unseen_share()) > max(_MOST_UNSEEN, self._rel_se):
            points = f"{unseen:.0%} of the points known to be in the event"
            return f"the proposal does not reach {points}, which may have several modes"
        if rtol is not None and self._rel_se > max(rtol, _LEAST_REL_SE):
            return f"rel_se is {self._rel_se:.2g} after {self._n:,} draws, above rtol={rtol:g}"
        return ""

    def _unseen_share(self) -> float:
        """The share of witnesses at which one more draw would have outweighed all the others."""
        share = 0.0
        for part in self._parts:
            if isinstance(part.proposal, PlainProposal):
                total = self._log_p + math.log(part.n)
                share = max(share, float(np.mean(part.proposal.witness_log_weights > total)))
        return share
