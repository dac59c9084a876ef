"""The pitch of recorded words in tone languages, on synthetic speech."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile as sf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import iirpeak, lfilter
from scipy.signal.windows import tukey

import stentor
from stentor import _core
from stentor._model.inspection import describe
from stentor._signal.features import FeatureSettings
from stentor._training.contours import common_contour, has_tones
from stentor.reference import pitch
from strategies import rngs

RATE = 16_000
RISING, FALLING, LEVEL = (0, 9), (9, 0), (5, 5)
MAI, YOU = ((250, 1000), (750, 1200), (400, 2100)), ((300, 2300), (500, 1500), (330, 800))


def syllable(semitones, formants, hz, seconds=0.45, rate=RATE):
    """A buzz that glides between these intervals over `hz`, through changing resonances."""
    glide = hz * 2 ** (np.linspace(*semitones, round(seconds * rate)) / 12)
    buzz = np.cumsum(glide / rate) % 1 - 0.5
    vowel, places = buzz / 10, np.linspace(0, len(formants) - 1, len(buzz))
    for place, pair in enumerate(formants):
        share = (1 - abs(places - place)).clip(0)
        vowel += share * sum(lfilter(*iirpeak(own, 5, fs=rate), buzz) for own in pair)
    return 0.05 * vowel / vowel.std() * tukey(len(vowel), 0.3)


def take(semitones, formants, seed, hz=120):
    rng = np.random.default_rng(seed)
    said = syllable(semitones, formants, hz * rng.uniform(0.93, 1.07), rng.uniform(0.4, 0.5))
    return np.pad(said, RATE // 2) + rng.normal(0, 3e-4, len(said) + RATE)


def tracked(samples, rate):
    features = FeatureSettings.for_rate(rate).to_json()
    return np.reshape(_core.track_pitch(features, np.float32(samples)), (-1, 2))


@settings(max_examples=8)
@given(rngs, st.sampled_from([8000, 16_000]), st.floats(75, 280))
def test_the_track_equals_the_reference_and_follows_a_glide_in_noise(rng, rate, hz):
    ends = rng.uniform(0, 8, 2)
    samples = syllable(ends, MAI, hz, 0.3, rate) + rng.normal(0, 0.01, round(0.3 * rate))
    found, expected = tracked(samples, rate), pitch.track(samples, rate, rate // 100)
    # Rounding may choose the other of two candidates that score alike.
    assert np.mean(np.isclose(found, expected, atol=0.01).all(axis=1)) > 0.9
    true = 12 * np.log2(hz / 65) + np.linspace(*ends, 30)
    np.testing.assert_allclose(found[4:-4, 0], true[4:-4], atol=0.8)
    assert found[4:-4, 1].mean() > 0.7


@pytest.mark.parametrize("size", [0, 100, 8000])
@pytest.mark.parametrize("gain", [0, 0.1])
def test_silence_and_hiss_have_no_pitch(size, gain):
    found = tracked(np.random.default_rng(0).normal(0, gain, size), RATE)
    assert len(found) == size // 160 and found[:, 1].sum() <= 0.05 * len(found)


@given(rngs, st.integers(1, 25), st.integers(0, 60))
def test_the_match_equals_the_reference(rng, states, frames):
    contours, heard = (
        np.column_stack([rng.uniform(0, 16, size), rng.uniform(-0.5, 1.5, size).clip(0, 1)])
        for size in (states, frames)
    )
    path = np.sort(rng.integers(states, size=frames))
    found = _core.match_contour(contours.tolist(), path.tolist(), heard.tolist())
    assert found == pytest.approx(pitch.match(contours, path, heard), abs=1e-3)


def test_a_contour_is_what_the_takes_agree_on_whatever_their_heights():
    true = np.array([0.0, 2, 5, 3, 1])
    semitones, voicing = true + np.array([[10], [13], [11], [16], [12]]), np.ones((5, 5))
    semitones[1, 2] += 12
    voicing[:, 4] = 0
    contour, sure = common_contour(semitones, voicing)
    np.testing.assert_allclose(np.diff(contour[:4]), np.diff(true[:4]))
    np.testing.assert_allclose(sure, [1, 1, 0.8, 1, 0])


def test_a_tone_language_is_known_by_its_script():
    assert all(map(has_tones, ["开灯", "เปิดไฟ", "bật đèn", "mở cửa", "ṣí ilẹ̀kùn", "ဖွင့်"]))
    assert not any(map(has_tones, ["stop", "tür öffnen", "arrête", "zavři", "стоп", "멈춰", "रुको"]))


@pytest.fixture(scope="module")
def tonal(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tones")
    for number, (word, said) in enumerate({"埋": (RISING, MAI), "go": (RISING, YOU)}.items()):
        (folder / word).mkdir()
        for seed in range(10 * number, 10 * number + 5):
            sf.write(folder / word / f"li_{seed}.wav", take(*said, seed), RATE)
    stentor.train(folder, methods=["vts"]).save(path := folder / "tones.stentor")
    return stentor.load(path)


def test_the_wrong_tone_counts_against_a_word_of_a_tone_language_alone(tonal):
    deaf = stentor.Model(replace(tonal._parameters, contours=None))

    def gain(word, *said, **voice):
        def log_odds(model):
            recognizer = stentor.Recognizer(model, reject=False)
            (found,) = recognizer.recognize(take(*said, 99, **voice), RATE).candidates
            assert found.text == word
            return -12 * found.sensitivity

        return log_odds(tonal) - log_odds(deaf)

    assert gain("埋", RISING, MAI) > 0 and gain("埋", RISING, MAI, hz=170) > 0
    assert gain("埋", FALLING, MAI) < -1 and gain("埋", FALLING, MAI) < gain("埋", LEVEL, MAI) < 0
    assert gain("go", FALLING, YOU) == gain("go", RISING, YOU) == 0
    assert "Tones     pitch counts in 埋" in describe(tonal._parameters)


def test_a_contour_that_makes_no_sense_is_refused(tonal):
    contours = replace(tonal._parameters.contours, voicing=tonal._parameters.contours.voicing + 2)
    with pytest.raises(stentor.ModelError, match=r"contours\.voicing"):
        stentor.Model(replace(tonal._parameters, contours=contours)).recognize(np.ones(RATE), RATE)
