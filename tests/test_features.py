import numpy as np
import pytest
import soxr
from hypothesis import given
from hypothesis import strategies as st

from sounds import say
from stentor import AudioError, OptionError, _core
from stentor._signal.features import Features, FeatureSettings
from stentor.reference.features import dct_matrix, log_mel, with_deltas
from strategies import feature_settings, rngs

NARROW = FeatureSettings.for_rate(8000)


@given(feature_settings, rngs, st.integers(1500, 9000), st.floats(-4, 4))
def test_features_equal_the_reference(settings, rng, size, log_gain):
    samples = ((rng.standard_normal(size) + 0.3) * 10**log_gain).astype(np.float32)
    features = Features.of(samples, settings.rate, settings)
    expected = with_deltas(log_mel(samples.astype(float), settings))
    np.testing.assert_allclose(features.log_mel, expected, atol=2e-3)
    cepstra = expected.reshape(len(expected), 3, -1) @ dct_matrix(settings).T
    np.testing.assert_allclose(features.cepstra, cepstra.reshape(len(expected), -1), atol=2e-3)


@given(rngs, st.sampled_from([6000, 8000, 16000, 22050, 44100]), st.lists(st.integers(0, 9000)))
def test_any_chunking_gives_the_same_frames(rng, rate, cuts):
    samples = rng.standard_normal(9000, np.float32)
    whole = _core.features(NARROW.to_json(), [samples], rate)
    chunked = _core.features(NARROW.to_json(), np.split(samples, sorted(cuts)), rate)
    for ours, theirs in zip(whole, chunked, strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("rate", [11025, 16000, 44100, 96000])
def test_resampling_keeps_the_spectrum_and_the_timing(rate):
    word = np.pad(say("stop", 0), 800)
    samples = word + 0.01 * np.random.default_rng(0).standard_normal(len(word))
    direct = Features.of(samples.astype(np.float32), 8000, NARROW)
    resampled = Features.of(soxr.resample(samples, 8000, rate).astype(np.float32), rate, NARROW)
    assert len(resampled) == len(direct)
    assert np.abs(resampled.log_mel - direct.log_mel)[:, :23].mean() < 0.02


def test_resampling_lets_nothing_alias():
    tones = [
        np.sin(2 * np.pi * hz * np.arange(16000) / 16000, dtype=np.float32) for hz in (3000, 5000)
    ]
    passed, stopped = (Features.of(tone, 16000, NARROW).power_db[10:-10].max() for tone in tones)
    assert stopped < passed - 55


def test_digital_silence_is_a_gap_that_leaves_the_deltas_around_it_small():
    noise = np.random.default_rng(0).standard_normal(4000, np.float32)
    features = Features.of(np.concatenate([noise, noise * 0, noise]), 8000, NARROW)
    assert features.silent[55:95].all()
    assert not features.silent[:48].any()
    assert np.abs(features.log_mel[:, 24:]).max() < 4


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e30])
def test_samples_that_are_no_numbers_are_refused(bad):
    with pytest.raises(AudioError, match="NaN"):
        Features.of(np.array([0, bad] * 400, np.float32), 8000, NARROW)


def test_more_cepstra_than_bands_are_refused():
    with pytest.raises(OptionError, match="cepstra"):
        Features.of(np.zeros(400, np.float32), 8000, FeatureSettings.for_rate(8000, bands=10))
