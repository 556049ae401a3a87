"""Each carrier's residual is drawn from those of like samples."""

from genetests._statistics import ScoredSet
from genetests.tails.constraints import DiscreteConstraint
from ._null import ResamplingNull
from ._redrawing import drawn_from_pools, permuted

# In studies up to these sizes it is affordable to permute everyone, which is exact.
_FEW_SAMPLES = 500
_FEW_DENSE_SAMPLES = 2000


class Empirical(ResamplingNull):
    name = "empirical"
    serves_ratios = False

    def refusal(self) -> str | None:
        return None

    def of_set(self, scored: ScoredSet) -> DiscreteConstraint:
        facts, strata = self.facts, self.fit.like_strata
        most = _FEW_SAMPLES if scored.columns.is_sparse else _FEW_DENSE_SAMPLES
        if len(strata) <= most and not facts.are_related:
            if facts.strata is not None:
                strata = strata + (strata.max() + 1) * facts.strata
            return permuted(scored, facts.statistic, strata)
        return drawn_from_pools(scored, facts, self.fit.pools)
