"""The base of the methods, and the driver that the two cross-entropy methods share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import fields
from typing import Any, ClassVar, NamedTuple

from genetests._utils import Rng, check_fraction
from genetests.tails.constraints import Constraint, DiscreteConstraint, VectorConstraint
from .._domain import Domain, NoProposalError, Proposal
from .._estimate import TailEstimate, make_estimate
from ._importance import ImportanceSample, PartSample


class _Unchosen(float):
    """A default that can be told from the same number given by the user."""


DEFAULT_RTOL: float = _Unchosen(0.01)
PROPOSALS = ("auto", "gaussian")


class Method(ABC):
    """A way to find the probability of an event."""

    _name: ClassVar[str]

    @abstractmethod
    def _estimate(self, constraint: Constraint, rng: Rng) -> TailEstimate:
        """The estimate. It never warns: a doubt is in `converged` and the diagnostics.

        A diagnostic that costs time is left as a function, which `completed` calls.
        """

    @property
    def _allows_rough_estimates(self) -> bool:
        """Whether the user has left the precision open."""
        return False

    def _idle_options(self) -> str:
        """Those that the user has set, and that do not apply to a `DiscreteConstraint`."""
        return ""


class Fit(NamedTuple):
    """What step A hands to step B."""

    proposal: Proposal
    sampler: str
    n: int
    ess: Callable[[], float]
    doubt: str = ""
    drawn: tuple[Any, ...] = ()  # the last fields of its `PartSample`, if step B has begun


class TwoStepMethod(Method):
    """A: fit a proposal to each part of the event. B: sample from them."""

    proposal: str
    n_importance: int | None
    rtol: float

    @abstractmethod
    def _fit(self, domain: Domain, rng: Rng) -> Fit: ...

    def _fit_alone(self, domain: Domain, rng: Rng) -> Fit:
        """To an event that has no other part."""
        return self._fit(domain, rng)

    @property
    def _allows_rough_estimates(self) -> bool:
        return isinstance(self.rtol, _Unchosen)

    def _idle_options(self) -> str:
        options = fields(self)  # type: ignore[arg-type]
        changed = [each.name for each in options if getattr(self, each.name) != each.default]
        return " or ".join(f"{name}=" for name in changed if name != "rtol")

    def _check_rtol(self) -> None:
        if not self._allows_rough_estimates:
            object.__setattr__(self, "rtol", check_fraction("rtol", self.rtol))

    def _estimate(self, constraint: Constraint, rng: Rng) -> TailEstimate:
        chosen_rtol = None if self._allows_rough_estimates else self.rtol
        if isinstance(constraint, DiscreteConstraint):
            return constraint._sample(rng, chosen_rtol)
        assert isinstance(constraint, VectorConstraint)
        found = [(part, part._domain(self.proposal == "gaussian")) for part in constraint._parts]
        if any(domain is True for _, domain in found):
            return make_estimate(0.0, 0.0, self._name)
        parts = [part for part, domain in found if domain]
        domains = [domain for _, domain in found if isinstance(domain, Domain)]
        if not domains:
            return make_estimate(-math.inf, 0.0, self._name)
        try:
            fitted = self._fit_alone if len(domains) == 1 else self._fit
            fits = [fitted(domain, rng) for domain in domains]
        except NoProposalError as error:
            log_bound = error.log_bound if len(domains) == 1 else math.nan
            return make_estimate(log_bound, math.nan, self._name, str(error))

        rivals = parts if constraint._parts_may_overlap else []
        samples = [
            PartSample(domain, fit.proposal, rivals[:i] + rivals[i + 1 :], *fit.drawn)
            for i, (domain, fit) in enumerate(zip(domains, fits, strict=True))
        ]
        sample = ImportanceSample(samples, rng)
        if self.n_importance is None:
            sample.draw_until(self.rtol)
        else:
            sample.draw_exactly(self.n_importance)
        diagnostics: dict[str, Any] = {
            "sampler": ", ".join(dict.fromkeys(fit.sampler for fit in fits)),
            "n_mcmc": sum(fit.n for fit in fits),
            "chain_ess": lambda: min(fit.ess() for fit in fits),
        }
        doubt = next((fit.doubt for fit in fits if fit.doubt), "")
        rtol = self.rtol if self.n_importance is None else chosen_rtol
        return sample.estimate(self._name, rtol, diagnostics, doubt)
