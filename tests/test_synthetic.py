import sys

import numpy as np
import pytest
from scipy.signal import welch

from stentor._errors import OptionError
from stentor._signal import synthetic
from stentor._signal.synthetic import (
    TEST_VOICES,
    TRAINING_VOICES,
    generated_noise,
    speak,
    workshop_noise,
)

RATE = 16000


def say(voice="en-us+m1", text="lights on", words_per_minute=160, rate=RATE):
    pytest.importorskip("espeakng_loader")
    return speak(text, voice, words_per_minute=words_per_minute, pitch=50, rate=rate)


def spectrum_db(samples):
    return 10 * np.log10(welch(samples, nperseg=64)[1][1:-1])


def level_range_db(samples):
    levels = 10 * np.log10(np.mean(samples.reshape(-1, 800) ** 2, axis=1))
    return np.ptp(np.percentile(levels, [5, 95]))


def test_no_test_voice_shares_a_variant_with_training():
    variants = [voice.split("+")[1] for voice in TRAINING_VOICES + TEST_VOICES]
    assert len(set(variants)) == len(variants)


@pytest.mark.parametrize("voice", TRAINING_VOICES + TEST_VOICES)
def test_voice_speaks_without_silence_around_it(voice):
    samples = say(voice)
    assert samples.dtype == np.float32
    assert 0.4 < len(samples) / RATE < 1.5
    assert 0.05 < np.abs(samples).max() < 1.2
    assert min(np.abs(samples[:160]).max(), np.abs(samples[-160:]).max()) > 1e-4


def test_duration_follows_the_speed_and_not_the_sample_rate():
    assert len(say(words_per_minute=120)) > 1.3 * len(say(words_per_minute=220))
    assert len(say(rate=8000)) == pytest.approx(len(say()) / 2, rel=0.05)


def test_unknown_voice_and_empty_text_are_refused():
    with pytest.raises(OptionError, match="no voice"):
        say("nobody")
    with pytest.raises(OptionError, match="says nothing"):
        say(text="")


def test_missing_synthesiser_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "espeakng_loader", None)
    monkeypatch.setattr(synthetic, "_espeak", synthetic._espeak.__wrapped__)
    with pytest.raises(OptionError, match="pip install espeakng-loader"):
        speak("on", "en-us", words_per_minute=160, pitch=50, rate=RATE)


@pytest.mark.parametrize("noise", [workshop_noise, generated_noise])
@pytest.mark.parametrize(("seconds", "rate"), [(0.01, 8000), (1.5, 16000), (0.3, 44100)])
def test_noise_has_unit_rms_and_depends_on_its_seed_alone(noise, seconds, rate):
    for seed in range(30):
        samples = noise(seconds, rate, seed)
        assert samples.dtype == np.float32
        assert samples.shape == (round(seconds * rate),)
        assert np.mean(samples**2) == pytest.approx(1, rel=1e-3)
        assert np.array_equal(samples, noise(seconds, rate, seed))


def test_workshop_varies_in_time_but_is_one_place_for_all_seeds():
    first, second = (workshop_noise(40, RATE, seed) for seed in (1, 2))
    assert level_range_db(first) > 6
    assert abs(np.mean(first * second)) < 0.3
    assert np.abs(spectrum_db(first) - spectrum_db(second)).max() < 3


def test_generated_noises_range_from_rumble_to_hiss_and_steady_to_impulsive():
    noises = [generated_noise(4, RATE, seed) for seed in range(40)]
    tilts = [spectrum[-8:].mean() - spectrum[:4].mean() for spectrum in map(spectrum_db, noises)]
    ranges = [level_range_db(noise) for noise in noises]
    assert min(tilts) < -25 < 0 < max(tilts)
    assert min(ranges) < 3 < 20 < max(ranges)
