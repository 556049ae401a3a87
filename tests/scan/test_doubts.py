"""A row's doubts are data, and `status` and the warning are worded from them."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import genetests as gt
from genetests._calibration import Concern, Doubt, doubts_in, status_of

DOUBTS = st.builds(
    lambda concern, detail: Doubt(concern, detail if "{}" in concern.value else ""),
    st.sampled_from(Concern),
    st.text("ab{}(.*\n", min_size=1),
)


@settings(derandomize=True)
@given(st.lists(DOUBTS, max_size=4).map(tuple))
def test_doubts_come_back_from_their_status(doubts):
    assert doubts_in(status_of(doubts)) == doubts


@settings(derandomize=True)
@given(st.lists(st.sampled_from(["failed: ", "; ", "ok", "{}", "x"]), min_size=2).map("".join))
def test_any_stored_status_keeps_its_words(status):
    assert status_of(doubts_in(status)) == status


def test_a_failure_warns_at_the_users_line(study):
    def kernel(z):
        return z @ z.T if z.shape[1] != 3 else 1 / 0

    with pytest.warns(gt.GenetestsWarning, match="1 of 3 rows .* 'last': failed: Zero") as caught:
        gt.GlobalTest(kernel=kernel).fit(study.X, study.y, sets=study.sets)
    assert [warning.filename for warning in caught] == [__file__]
