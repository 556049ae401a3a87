"""One reading of the genotypes gives a row for each set, outcome and statistic."""

import math
from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
import pytest

import genetests as gt
from genetests._calibration import Facts, Policy
from genetests._scan import Analysis, Measurement, Scan, set_blocks
from genetests._statistics import Burden, Quadratic, Scorer, SkatO
from genetests._study import SetReader, VariantLoader, match_samples, match_sets
from genetests.nulls import choose_family

pytestmark = pytest.mark.filterwarnings("ignore:Using .* samples")

STATISTICS = {0.0: Quadratic(), 1.0: Burden(), "optimal": SkatO()}


def counted(monkeypatch, owner, method, key):
    counts, original = Counter(), getattr(owner, method)

    def counting(self, *arguments):
        counts.update(key(*arguments))
        return original(self, *arguments)

    monkeypatch.setattr(owner, method, counting)
    return counts


def test_rows_are_those_of_separate_fits(mice, phenotypes, windows, monkeypatch):
    sets = dict(list(windows.items())[330:345])
    outcomes = phenotypes[["cd8", "cd8_high"]].dropna()
    analyses = []
    for _, y in outcomes.items():
        study = match_samples(mice, y.reindex(mice.samples))
        family = choose_family("auto", study.outcome)
        scorer = Scorer(family.fit(study))
        for statistic in STATISTICS.values():
            facts = Facts(family.residuals, statistic, are_genotypes=True)
            policy = Policy("auto", facts, 1e-6, may_sample=True)
            policy.review(scorer.model)
            analyses.append(Analysis(scorer, policy))
    reader = SetReader(mice, study.rows, VariantLoader((1, 25), None, 0.15, 0.5), False, 1, None)
    blocks = set_blocks(reader, match_sets(sets, mice).membership, analyses)
    with monkeypatch.context() as patch:
        reads = counted(patch, gt.io.Genotypes, "_read_carriers", lambda _, at: at.tolist())
        scores = counted(patch, Scorer, "score", lambda *_: ["score"])
        rows = Scan(Measurement(gt.CrossEntropy(), math.log(1e-6), 0), 1, False).run(blocks, None)
    assert (len(reads), set(reads.values())) == (20 * len(sets), {1})
    assert scores["score"] == 2 * len(sets)

    table = pd.DataFrame(rows, [name for block in blocks for name in block.names])
    assert set(table["method"]) == {"exact", "mcmc-ce"}
    for place, (outcome, rho) in enumerate(product(outcomes, STATISTICS)):
        alone = gt.SKAT(rho=rho).fit(mice, outcomes[outcome], sets=sets).summary().loc[list(sets)]
        together = table.iloc[place :: len(analyses)]
        assert list(together.index) == list(sets)
        np.testing.assert_array_equal(together["log10_pvalue"], alone["log10_pvalue"])
