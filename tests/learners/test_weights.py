import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import clash_grf as cg


def test_weights_are_normal_probabilities():
    found = cg.harm_weights([0.1, 0.296, -0.0645], [0.3, 0.1, 0.1], delta=0.1)
    assert found == pytest.approx([0.5, 0.975, 0.05], abs=1e-4)


def test_unknown_effects_get_no_weight_and_certain_ones_all_or_none():
    tau, se = [np.nan, 1, 1, 1, 0, 0.1], [1, np.nan, np.inf, 0, 0, 0]
    assert list(cg.harm_weights(tau, se, 0.1)) == [0, 0, 0, 1, 0, 0]


def test_a_series_keeps_its_index():
    tau = pd.Series([0.1, None], index=["b", "a"], dtype="Float64")
    assert cg.harm_weights(tau, 1, 0.1).to_dict() == {"b": 0.5, "a": 0}
    with pytest.raises(cg.DataError, match="different indexes"):
        cg.harm_weights(tau, tau.sort_index(), 0.1)


@pytest.mark.parametrize(
    "tau, se, delta, message",
    [
        ([1], [-1], 0.1, "negative"),
        ([1, 2], [1, 2, 3], 0.1, "one length"),
        (["high"], [1], 0.1, "must be numbers"),
        ([1], [1], 0, "delta"),
    ],
)
def test_bad_input(tau, se, delta, message):
    with pytest.raises(cg.ClashError, match=message):
        cg.harm_weights(tau, se, delta)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.floats(-1e6, 1e6), st.floats(0, 1e6), st.floats(1e-6, 1e6))
def test_more_harm_never_gets_less_weight(tau, more, se):
    low, high = cg.harm_weights([tau, tau + more], se, 0.1)
    assert 0 <= low <= high <= 1
