import numpy as np
import pytest
from statsmodels.stats.multitest import multipletests

from genetests._scan._table import CORRECTIONS, adjust


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_against_statsmodels_with_ties_gaps_and_underflow(correction):
    pvalues = np.round(np.random.default_rng(0).random(200) ** 4, 3) + 1e-9
    expected = np.log10(multipletests(pvalues, method=correction)[1])
    found = adjust(np.insert(np.log10(pvalues), 7, np.nan), correction)
    np.testing.assert_allclose(found, np.insert(expected, 7, np.nan), atol=1e-12)

    unclipped = np.log10(multipletests(pvalues * 1e-10, method=correction)[1])
    np.testing.assert_allclose(adjust(np.log10(pvalues) - 1010, correction), unclipped - 1000)


def test_nothing_tested():
    assert np.isnan(adjust(np.array([np.nan]), "fdr_bh")).all()
