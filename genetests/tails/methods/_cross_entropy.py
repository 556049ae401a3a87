"""MCMC-CE, the paper's main algorithm."""

from dataclasses import dataclass

import numpy as np

from genetests._utils import Rng, check_choice, check_count, require_memory
from genetests.tails.proposals import FittedNormal, PlainProposal
from genetests.tails.samplers import SAMPLERS
from .._domain import Domain, NoProposalError
from ._base import DEFAULT_RTOL, PROPOSALS, Fit, TwoStepMethod
from ._head_start import head_start

_PUBLISHED_CHAIN_LENGTH = 10_000
_LEAST_CHAIN_ESS = 10.0


@dataclass(frozen=True)
class CrossEntropy(TwoStepMethod):
    """MCMC-CE: a chain within the event, a proposal fitted to it, then importance sampling.

    Parameters
    ----------
    sampler
        ``"gibbs"``, ``"hit-and-run"``, ``"hamiltonian"`` or ``"lagrangian"``. ``"auto"`` is
        Hamiltonian for a quadratic constraint and Gibbs for a linear one.
    proposal
        ``"auto"`` is a family made for the kind of constraint. ``"gaussian"`` is a full
        multivariate normal; with ``n_mcmc=n_importance=10_000`` it is the algorithm as published.
    n_mcmc
        Draws of the chain, for each part of a union. By default, what the proposal needs.
    n_importance
        Draws from the proposal. By default, as many as it takes to reach `rtol`.
    rtol
        The relative standard error to reach. If it is left out, it is not checked beside
        `n_importance`, and the nulls that resample settle for about 10%. They take no other option.

    References
    ----------
    Shi et al. (2019). Bioinformatics 35, 2441–2448.

    Examples
    --------
    >>> import genetests as gt
    >>> event = gt.QuadraticConstraint([2.0, 1.0, -0.5], q=300.0)
    >>> gt.tail_probability(event, gt.CrossEntropy(sampler="gibbs", rtol=0.002)).rel_se <= 0.002
    True
    """

    sampler: str = "auto"
    proposal: str = "auto"
    n_mcmc: int | None = None
    n_importance: int | None = None
    rtol: float = DEFAULT_RTOL

    _name = "mcmc-ce"

    def __post_init__(self) -> None:
        check_choice("sampler", self.sampler, ("auto", *SAMPLERS))
        check_choice("proposal", self.proposal, PROPOSALS)
        self._check_rtol()
        for name in ("n_mcmc", "n_importance"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check_count(name, getattr(self, name), least=2))

    def _fit_alone(self, domain: Domain, rng: Rng) -> Fit:
        is_auto = self.sampler == self.proposal == "auto"
        is_usual = is_auto and self.n_mcmc is self.n_importance is None
        return (is_usual and head_start(domain, self.rtol, rng)) or self._fit(domain, rng)

    def _fit(self, domain: Domain, rng: Rng) -> Fit:
        length = self.n_mcmc or (None if self.proposal == "auto" else _PUBLISHED_CHAIN_LENGTH)
        if length:
            work = f"A chain of {length:,} draws in {domain.dimension:,} dimensions"
            require_memory(32.0 * length * domain.dimension, work, "Lower n_mcmc.")
        chain = domain.chain(self.sampler, length, rng)
        n, doubt = len(chain.points), domain.doubt(chain.points)
        if self.proposal == "auto":
            return Fit(domain.fit(chain.points, rng), chain.sampler, n, chain.ess, doubt)
        try:
            density = FittedNormal(chain.points)
        except np.linalg.LinAlgError:
            raise NoProposalError(
                f"the chain's {n:,} draws do not span the {domain.dimension:,} dimensions of a "
                "Gaussian proposal; raise n_mcmc or change the sampler"
            ) from None
        if (ess := chain.ess()) < _LEAST_CHAIN_ESS:
            doubt = f"the {chain.sampler} chain has not mixed: {ess:.1f} effective draws"
        if n < _fewest_draws(domain.dimension):
            dimensions = f"{domain.dimension:,} dimensions"
            doubt = f"{n:,} draws are too few to fit a covariance in {dimensions}"
        witnesses = np.vstack([chain.points[:: max(1, n // 1_000)], domain.scouts(rng)])
        proposal = PlainProposal("gaussian", domain, density, witnesses)
        return Fit(proposal, chain.sampler, n, lambda: ess, doubt)


def _fewest_draws(dimension: int) -> float:
    """For a Gaussian: each of its d²/2 parameters adds 1/n to the variance of the log weights."""
    return max(50.0 + 10.0 * dimension, dimension**2 / 8.0)
