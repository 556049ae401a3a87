"""The outcomes are binary and independent, each with its fitted probability."""

from genetests._statistics import ScoredSet
from genetests._study import effective_carriers
from genetests.tails.constraints import DiscreteConstraint
from genetests.tails.discrete.independent import BernoulliConstraint, ManyCasesConstraint
from ._null import ResamplingNull

# With even classes a score is symmetric, and its tail is lighter than the normal one but for
# steps, however few the carriers. The normal null is unsafe with classes less even than 2 to 3.
_EVEN_VARIANCE = 0.4 * 0.6
_SLIGHT_SKEW = 0.03  # it moves a p-value of 2.5e-6 by 15%


class Bernoulli(ResamplingNull):
    name = "bernoulli"
    serves_ratios = False

    def refusal(self) -> str | None:
        if self.facts.are_related or self.facts.residuals.are_binary:
            return super().refusal()
        return f"null='bernoulli' needs a binary outcome, not a {self.facts.family} one."

    def is_due(self, scored: ScoredSet) -> bool:
        """Whether the classes are uneven, and the carriers too few for the score to be normal.

        The skewness of a sum of N outcomes is (1 − 2μ)/√(Nv), and (1 − 2μ)² = 1 − 4v.
        """
        if (variance := scored.model.binary_variance) >= _EVEN_VARIANCE:
            return False
        carriers = effective_carriers(scored.collapsed(self.facts.statistic))
        return 1.0 - 4.0 * variance >= _SLIGHT_SKEW**2 * carriers * variance

    def of_set(self, scored: ScoredSet, pools_early: bool = False) -> DiscreteConstraint:
        statistic = self.facts.statistic
        z = scored.collapsed(statistic)
        return BernoulliConstraint(self.fit.binary, z, statistic.rhos, pools_early)

    def roughly(self, scored: ScoredSet) -> DiscreteConstraint:
        statistic = self.facts.statistic
        z = scored.collapsed(statistic)
        if scored.columns.is_sparse and ManyCasesConstraint.suits(self.fit.binary):
            score = scored.score()
            if not statistic.rhos.any():  # the terms are the columns, collapsed or not
                score = statistic.score_of_terms(score)
            quick = ManyCasesConstraint(
                self.fit.binary, z, score.values, score.information(), statistic.rhos
            )
            if quick.is_sound:
                return quick
        return self.of_set(scored, pools_early=True)
