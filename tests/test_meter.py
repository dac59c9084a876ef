"""The levels of raw samples, against NumPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from stentor import _core
from stentor.reference import meter
from strategies import rngs


@given(rngs, st.integers(20, 5000), st.sampled_from([0, 1e-4, 1]), st.floats(-0.5, 0.5))
def test_the_levels_equal_the_reference(rng, count, gain, offset):
    samples = gain * (rng.normal(0, np.linspace(0.05, 1, count)) + offset).astype(np.float32)
    np.testing.assert_allclose(_core.levels_db(samples), meter.levels_db(samples), atol=0.01)


@given(rngs, st.integers(1, 5000), st.sampled_from([-9, -0.5, 0]), st.sampled_from([0.3, 9]))
def test_the_extremes_equal_the_reference(rng, count, low, high):
    samples = rng.standard_normal(count, np.float32).clip(low, high)
    assert _core.extremes(samples) == meter.extremes(samples)
