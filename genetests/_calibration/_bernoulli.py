"""The outcomes are binary and independent, each with its fitted probability."""

from genetests._statistics import ScoredSet
from genetests.tails.constraints import Constraint
from genetests.tails.discrete.binary import BernoulliConstraint, BinaryOutcomes
from ._null import ResamplingNull


class Bernoulli(ResamplingNull):
    name = "bernoulli"
    serves_ratios = False

    _outcomes: BinaryOutcomes | None = None  # made once, and shared by the sets of a scan

    def refusal(self) -> str | None:
        if self.facts.are_related or self.facts.residuals.are_binary:
            return super().refusal()
        return f"null='bernoulli' needs a binary outcome, not a {self.facts.family} one."

    def of_set(self, scored: ScoredSet) -> Constraint:
        model, statistic = scored.model, self.facts.statistic
        if self._outcomes is None:
            assert model.mean is not None
            y = model.mean + model.residuals
            self._outcomes = BinaryOutcomes(y, model.mean, model.design.values.T)
        z = statistic.collapse(scored.columns.by_sample())
        return BernoulliConstraint(self._outcomes, z, statistic.rhos)
