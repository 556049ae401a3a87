import pytest

import genetests as gt
from tests.cli.conftest import GLOBAL, SKAT, assert_same_results


@pytest.mark.filterwarnings("ignore:Using .* samples")
def test_the_flag_is_the_option(run, mice, phenotypes, few_windows):
    result = run(f"{SKAT} --sets few.setid --method exact --rank-normalize")
    test = gt.SKAT(method="exact", rank_normalize=True)
    assert_same_results(result.table, test.fit(mice, phenotypes["cd8"], sets=few_windows))
    assert "rank-normalized" in result.err


def test_a_binary_outcome_is_refused_in_the_words_of_the_shell(run):
    result = run(f"{GLOBAL} --outcome lineage --rank-normalize")
    assert result.status == 2
    assert "--rank-normalize needs a Gaussian outcome, not a binomial one" in result.err
    assert "--family gaussian" in result.err
