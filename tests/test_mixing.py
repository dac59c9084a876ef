import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stentor._signal.mixing import add_noise, noise_gain
from strategies import rngs


@given(rngs, st.integers(1, 40), st.integers(1, 40), st.booleans())
def test_one_stretch_is_added_and_has_a_seam_only_where_allowed(rng, length, noise_length, looped):
    samples = np.ones(length, np.float32)
    add_noise(samples, np.arange(noise_length, dtype=np.float32), 2, rng, looped=looped)
    stretch = (samples - 1) / 2
    np.testing.assert_array_equal(stretch, (stretch[0] + np.arange(length)) % noise_length)
    assert looped or noise_length <= length or stretch[-1] >= stretch[0]


def test_the_gain_gives_the_ratio():
    rng = np.random.default_rng(0)
    speech, noise = (rng.normal(0, rms, 50_000).astype(np.float32) for rms in (0.2, 3))
    mixed = speech.copy()
    add_noise(mixed, noise, noise_gain(7, speech.std(), noise.std()), rng)
    assert 20 * np.log10(speech.std() / (mixed - speech).std()) == pytest.approx(7, abs=0.01)
