"""The events of one gene for one phenotype, with the counts and effects that go beside them."""

import math
from typing import Any, NamedTuple

import numpy as np

from genetests._calibration import Combination, Event, Policy
from genetests._statistics import Quadratic, ScoredSet, SetStatistic, SkatO, single_log_pvalues
from genetests._study import Cutoff, Gene, GeneVariants
from genetests._utils import Floats, Untestable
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
        tally, chosen = variants.tally(ready.scorer.model.residuals), variants.chosen
        self._carriers, self._cases = tally.carriers.tolist(), tally.cases.tolist()
        k, n_sets = chosen.shape[2], chosen.shape[0] * chosen.shape[1]
        scores, burdens = tally.scores[:k], tally.scores[k : k + n_sets].reshape(len(chosen), -1, 1)
        self._burden_leads = self._leads(scores * burdens)
        sizes = np.abs(scores * variants.densities[:k] * gene.weights)
        self._leads_by_size = self._leads(sizes[:, None])
        self._joint: dict[tuple[int, int], ScoredSet] = {}

    def event(self, mask: int, part: Part) -> Event | Combination:
        variants, ready, level = self._variants, self._ready, part.level
        burden, policy = variants.burden_column(mask, level), ready.policies[STATISTICS[part.test]]
        details: dict[str, Any] = {"n_carriers": self._carriers[burden]}
        if ready.has_cases:
            details["n_case_carriers"] = self._cases[burden]
            details["n_control_carriers"] = self._carriers[burden] - self._cases[burden]
        event: Event | Combination
        try:
            if part.test == "burden":
                scored, leads = self._single(burden), self._burden_leads
                event = policy.set_event(scored)
                details |= self._effect(scored, burden)
            else:
                scored, leads = self._side_by_side(mask, level), self._leads_by_size
                is_acat = part.test == "acat-v"
                event = self._acat(scored, policy) if is_acat else policy.set_event(scored)
        except Untestable as reason:
            reason.n_features = variants.sizes[mask][level]
            raise
        details["lead_variant"] = self._gene.variants[leads[mask][level]]
        event.n_features, event.details = variants.sizes[mask][level], details
        return event

    def _leads(self, pulls: Floats) -> list[list[int]]:
        return np.where(self._variants.chosen, pulls, -np.inf).argmax(axis=2).tolist()

    def _single(self, position: int) -> ScoredSet:
        return ScoredSet(self._ready.scorer, self._variants.column(position), None)

    def _side_by_side(self, mask: int, level: int) -> ScoredSet:
        if (mask, level) not in self._joint:
            columns = self._variants.collapsed(mask, level)
            self._joint[mask, level] = ScoredSet(self._ready.scorer, columns, None)
        return self._joint[mask, level]

    def _acat(self, scored: ScoredSet, policy: Policy) -> Combination:
        """ACAT-V (Liu et al. 2019): the variants' own p-values, weighted by w²f(1 − f)."""
        columns, log_p = scored.columns, single_log_pvalues(scored.score())
        frequency = 0.5 * columns.features.mean[columns.positions]
        weights = columns.weights**2 * frequency * (1.0 - frequency)
        due = (log_p < policy.log_lenient).nonzero()[0].tolist()
        events = {j: policy.set_event(self._single(columns.positions[j])) for j in due}
        return Combination(log_p, weights, events)

    def _effect(self, burden: ScoredSet, position: int) -> dict[str, float]:
        score, features = burden.score(), burden.columns.features
        assert features.indices is not None
        own = slice(features.indptr[position], features.indptr[position + 1])
        u, information = score.values.item(), score.variances().item()
        beta, se = self._ready.effects.of(features.indices[own], features.data[own], u, information)
        return {"beta": beta, "beta_se": se} if math.isfinite(beta) else {}
