"""The events of one gene for one phenotype, with the counts and effects that go beside them."""

import math
from typing import Any, NamedTuple

import numpy as np

from genetests._calibration import Combination, Event, Policy
from genetests._statistics import Quadratic, ScoredSet, SetStatistic, SkatO, single_log_pvalues
from genetests._study import Cutoff, Gene, GeneVariants
from genetests._utils import Bools, Floats, Ints, Untestable, jit_brief
from ._phenotypes import Ready

STATISTICS: dict[str, SetStatistic] = {
    "burden": Quadratic(),  # of one column
    "skat": Quadratic(),
    "skat-o": SkatO(),
    "acat-v": Quadratic(),  # of one column at a time
}


class Part(NamedTuple):
    """One of the tests of each mask."""

    cutoff: Cutoff
    test: str
    level: int  # the cut-off's place among all


class GeneTester:
    def __init__(self, gene: Gene, variants: GeneVariants, ready: Ready) -> None:
        self._gene, self._variants, self._ready = gene, variants, ready
        k, self._sets = len(gene.variants), dict[int, ScoredSet]()
        self._scores, own = ready.scorer.score_sets(variants.features, variants.sets, k)
        self._leads = _leads(own, variants.densities, gene.weights, variants.chosen).tolist()
        self._cases = None if ready.is_case is None else variants.count_carriers(ready.is_case)

    def event(self, mask: int, part: Part) -> Event | Combination:
        variants, level = self._variants, part.level
        place, policy = variants.burden_set(mask, level), self._ready.policies[part.test]
        burden, (highest, lowest, largest) = (
            variants.burden_feature(place),
            self._leads[mask][level],
        )
        details: dict[str, Any] = {"n_carriers": variants.carriers[burden]}
        if self._cases:
            details["n_case_carriers"] = self._cases[burden]
            details["n_control_carriers"] = variants.carriers[burden] - self._cases[burden]
        event: Event | Combination
        try:
            if part.test == "burden":
                scored = self._scored(place)
                event = policy.set_event(scored)
                details |= self._effect(scored, burden)
                lead = highest if self._scores[place].values[0] >= 0.0 else lowest
            else:
                scored, lead = self._scored(place + 1), largest
                is_acat = part.test == "acat-v"
                event = self._acat(scored, policy) if is_acat else policy.set_event(scored)
        except Untestable as reason:
            reason.n_features = variants.sizes[mask][level]
            raise
        details["lead_variant"] = self._gene.variants[lead]
        event.n_features, event.details = variants.sizes[mask][level], details
        return event

    def _scored(self, place: int) -> ScoredSet:
        if place not in self._sets:
            columns, score = self._variants.columns(place), self._scores[place]
            self._sets[place] = ScoredSet.with_score(self._ready.scorer, columns, score)
        return self._sets[place]

    def _acat(self, scored: ScoredSet, policy: Policy) -> Combination:
        """ACAT-V (Liu et al. 2019): the variants' own p-values, weighted by w²f(1 − f)."""
        columns, log_p = scored.columns, single_log_pvalues(scored.score())
        frequency = 0.5 * columns.features.mean[columns.positions]
        weights = columns.weights**2 * frequency * (1.0 - frequency)
        due = (log_p < policy.log_lenient).nonzero()[0].tolist()
        events = {j: policy.set_event(scored.member(j)) for j in due}
        return Combination(log_p, weights, events)

    def _effect(self, burden: ScoredSet, position: int) -> dict[str, float]:
        score, features = burden.score(), burden.columns.features
        assert features.indices is not None
        own = slice(features.indptr[position], features.indptr[position + 1])
        u, information = score.values.item(), score.variances().item()
        beta, se = self._ready.effects.of(features.indices[own], features.data[own], u, information)
        return {"beta": beta, "beta_se": se} if math.isfinite(beta) else {}


@jit_brief
def _leads(scores: Floats, densities: Floats, weights: Floats, chosen: Bools) -> Ints:
    """For each mask and cut-off: the variants of the highest, lowest and largest weighted score."""
    n_masks, n_cutoffs, k = chosen.shape
    leads = np.zeros((n_masks, n_cutoffs, 3), np.int64)
    best = np.full((n_masks, n_cutoffs, 3), -np.inf)
    for mask, cutoff, j in np.ndindex(n_masks, n_cutoffs, k):
        pulls = scores[j], -scores[j], abs(scores[j] * densities[j] * weights[mask, j])
        for kind in range(3 * chosen[mask, cutoff, j]):
            if pulls[kind] > best[mask, cutoff, kind]:
                leads[mask, cutoff, kind], best[mask, cutoff, kind] = j, pulls[kind]
    return leads
