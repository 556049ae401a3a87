"""The multilevel cross-entropy method, the paper's Algorithm S1."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from genetests._utils import Rng, check_choice, check_count, check_fraction
from genetests.tails.proposals import PlainProposal
from .._domain import Domain, NoProposalError, Proposal
from ._base import DEFAULT_RTOL, PROPOSALS, Fit, TwoStepMethod

_MOST_LEVELS = 2_000
_PATIENCE = 30  # levels without a new best
_LAST_ROUNDS = 2  # at the event itself, as the first to reach it was aimed short


@dataclass(frozen=True)
class MultilevelCrossEntropy(TwoStepMethod):
    """The classical cross-entropy method, which nears the event through a rising threshold.

    It needs no chain, but its likelihood ratios degenerate in many dimensions.

    Parameters
    ----------
    rho
        The share of each level's draws that sets the next threshold and refits the proposal.
    n_per_level
        Draws at each level.
    proposal
        ``"gaussian"`` samples at last from the normal that the levels have reached, as published.
        ``"auto"`` fits the proposal of `CrossEntropy` to the last level, which needs fewer draws.
    n_importance, rtol
        As in `CrossEntropy`.

    References
    ----------
    Rubinstein and Kroese (2004). The Cross-Entropy Method. Springer.

    Examples
    --------
    >>> import genetests as gt
    >>> event, method = gt.QuadraticConstraint([2.0, 1.0], 100), gt.MultilevelCrossEntropy()
    >>> round(gt.tail_probability(event, method).log10_pvalue, 1)
    -11.7
    """

    rho: float = 0.1
    n_per_level: int = 5_000
    proposal: str = "auto"
    n_importance: int | None = None
    rtol: float = DEFAULT_RTOL

    _name = "multilevel-ce"

    def _idle_options(self) -> str:
        return super()._idle_options() or "the multilevel method"

    def __post_init__(self) -> None:
        check_choice("proposal", self.proposal, PROPOSALS)
        object.__setattr__(self, "rho", check_fraction("rho", self.rho))
        self._check_rtol()
        object.__setattr__(self, "n_per_level", check_count("n_per_level", self.n_per_level, 10))
        if self.n_importance is not None:
            count = check_count("n_importance", self.n_importance, least=2)
            object.__setattr__(self, "n_importance", count)

    def _fit(self, domain: Domain, rng: Rng) -> Fit:
        density = null = domain.null_density()
        n_elite = max(2, math.ceil(self.rho * self.n_per_level))
        best, best_at, arrivals, levels = -math.inf, 0, 0, 0
        while arrivals < _LAST_ROUNDS:
            levels += 1
            points = density.sample(self.n_per_level, rng)
            margins = domain.margin(points)
            threshold = min(np.partition(margins, -n_elite)[-n_elite], 0.0)
            if threshold <= best < 0.0 and np.any(margins > best):  # step off a discrete plateau
                threshold = min(margins[margins > best].min(), 0.0)
            if threshold > best:
                best, best_at = threshold, levels
            elite = points[margins >= threshold]
            if levels > min(_MOST_LEVELS, best_at + _PATIENCE) or not len(elite):
                raise NoProposalError(f"the threshold has not reached the event in {levels} levels")
            weights = softmax(null.log_pdf(elite) - density.log_pdf(elite))
            density = density.refit(elite, weights)
            arrivals += threshold == 0.0

        chosen = elite[rng.choice(len(elite), max(n_elite, 500), p=weights)]
        proposal: Proposal
        if self.proposal == "auto":
            proposal = domain.fit(chosen, rng)
        else:
            witnesses = np.vstack([chosen, domain.scouts(rng)])
            proposal = PlainProposal("gaussian", domain, density, witnesses)
        ess = 1.0 / float(weights @ weights)
        n = levels * self.n_per_level
        return Fit(proposal, "multilevel", n, lambda: ess, domain.doubt(chosen))
