import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from anabranch.estimator.sampling import CELL, NOTHING, choose, fill_alias, seed_streams


@pytest.mark.slow
@settings(max_examples=500)
@given(st.lists(st.sampled_from([0, 0, 1, 1 / 3]) | st.floats(1e-12, 100), min_size=1, max_size=9))
def test_an_alias_table_has_the_weights_chances_and_none_for_a_zero(weights):
    weights, count = np.array(weights, float), len(weights)
    cells = np.zeros(count, CELL)
    fill_alias(cells, 0, weights, 0)
    if not weights.any():
        assert {choose(cells, 0, count, u) for u in np.linspace(0, 0.999, 30)} == {NOTHING}
        return
    chances = np.bincount(cells["first"], cells["keep"], count)
    chances += np.bincount(cells["second"], 1 - cells["keep"], count)
    assert chances / count == pytest.approx(weights / weights.sum(), abs=1e-6)
    assert not chances[weights == 0].any()


def test_a_stream_does_not_depend_on_how_many_there_are():
    assert (seed_streams(7, "a", 3) == seed_streams(7, "a", 9)[:3]).all()
    assert not set(seed_streams(7, "a", 9)) & set(seed_streams(8, "a", 9))
