"""The level trackers, on frames drawn from random models.

The engine keeps generic speech's Gaussians in 16 bits, so scores agree to some tenths of a nat.
"""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stentor import _core
from stentor._signal.features import FeatureSettings
from stentor.reference import levels
from strategies import random_mixtures, rngs

hops_ms = st.sampled_from([10, 5, 15, 30])
strides = st.sampled_from([1, 2])
few = settings(max_examples=12)


class Scene:
    """Random models of speech and noise at random levels, and the engine's trackers for them."""

    def __init__(self, rng, hop_ms=10, stride=1):
        features = FeatureSettings.for_rate(8000, bands=12, cepstra=4, hop_ms=hop_ms)
        self.speech, any_speech = (random_mixtures(rng, s, 12, 0.7) for s in ([2, 9, 1], [10]))
        noise, prior = random_mixtures(rng, [1, 1], 12, 0.7), np.array([0.8, 0.2])
        for mixtures in (self.speech, any_speech, noise):
            mixtures.means[:, 0] *= 0.3
            mixtures.variances[:] += 0.3
        self.rng, self.generic_speech = (
            rng,
            levels.GenericSpeech(features, any_speech, noise, prior),
        )
        self.noise_db = rng.uniform(-60, 30)
        self.speech_db = self.noise_db + rng.uniform(10, 25)
        in_engine = (mixtures.in_engine() for mixtures in (self.speech, any_speech, noise))
        self.trackers = _core.LevelTrackers(features.to_json(), *in_engine, prior, stride)

    def draw(self, mixtures, gaussians):
        frames = self.rng.normal(mixtures.means[gaussians], np.sqrt(mixtures.variances[gaussians]))
        return frames + self.generic_speech.gain(self.noise_db)

    def pause(self, count):
        frames = self.draw(
            self.generic_speech.noise, self.rng.choice(2, count, p=self.generic_speech.prior)
        )
        return frames, np.full(count, self.noise_db)

    def talk(self, count):
        noisy = self.generic_speech.combined(
            self.generic_speech.any_speech, 0, self.speech_db - self.noise_db
        )
        return self.draw(noisy, self.rng.integers(10, size=count)), np.full(count, self.speech_db)

    def observe(self, *parts):
        """With gaps of digital silence, which must change nothing."""
        frames, power_db = map(np.concatenate, zip(*parts, strict=True))
        for frame, db in zip(frames, power_db, strict=True):
            if self.rng.random() < 0.1:
                self.trackers.observe(np.zeros(12), -200, True, self.noise_db)
            self.trackers.observe(frame, db, False, self.noise_db)
        return frames, power_db

    def speech_evidence(self):
        return np.array(self.trackers.speech_level(self.noise_db)[0])


def assert_close(ours, theirs):
    np.testing.assert_allclose(ours, theirs, atol=0.05 + 0.02 * np.abs(theirs).max())


@given(rngs, st.integers(2, 12), st.sampled_from([3, 4]))
def test_the_grid_equals_the_reference(rng, count, step_db):
    saved_db, values = rng.uniform(-150, 150), rng.uniform(-50, 150, count)
    levels_db = saved_db + rng.uniform(-30, 10) + step_db * np.arange(count)
    evidence = _core.LevelEvidence(saved_db)
    assert evidence.peak_db() == pytest.approx(saved_db, abs=0.01)
    evidence.raise_to(levels_db[0], step_db, values)
    expected = np.maximum(levels.saved(saved_db), levels.on_grid(levels_db, values))
    np.testing.assert_allclose(evidence.cells(), expected, atol=0.01)
    assert evidence.peak_db() == pytest.approx(levels.peak_db(expected), abs=0.01)


@few
@given(rngs, hops_ms, strides)
def test_the_noise_level_equals_the_reference(rng, hop_ms, stride):
    scene = Scene(rng, hop_ms, stride)
    frames, _ = scene.observe(scene.pause(45), scene.talk(15))
    expected = levels.noise_evidence(scene.generic_speech, frames, stride)
    evidence, db = scene.trackers.noise_level()
    np.testing.assert_allclose(evidence, expected, atol=0.005 * expected.max())
    assert db == pytest.approx(levels.peak_db(expected), abs=0.05)


@few
@given(rngs, hops_ms, strides)
def test_the_speech_level_equals_the_reference(rng, hop_ms, stride):
    scene = Scene(rng, hop_ms, stride)
    frames, power_db = scene.observe(scene.talk(40), scene.pause(15))
    expected = levels.speech_evidence(
        scene.generic_speech,
        frames,
        power_db,
        scene.noise_db,
        np.zeros(len(levels.GRID_DB)),
        stride,
    )
    evidence, db = scene.trackers.speech_level(scene.noise_db)
    assert expected.max() > 2
    assert_close(evidence, expected)
    assert db == pytest.approx(levels.speech_level_db(expected, scene.noise_db), abs=0.2)


@few
@given(rngs, hops_ms, st.floats(-8, 8), strides)
def test_a_words_evidence_equals_the_reference(rng, hop_ms, error_db, stride):
    scene = Scene(rng, hop_ms, stride)
    noisy = scene.generic_speech.combined(scene.speech, 0, scene.speech_db - scene.noise_db)
    gaussians = np.sort(rng.integers(12, size=20))
    frames, states = scene.draw(noisy, gaussians), scene.speech.states[gaussians]
    # The first frames lie in a state that does not suit them, where the floor counts.
    frames[:4, 4:], states[:4] = 3 * frames[:4, 4:], 2
    decoded_at = (scene.speech_db + error_db, scene.noise_db)
    expected, fit = levels.word_evidence(
        scene.generic_speech, scene.speech, frames, states, decoded_at, stride
    )
    np.testing.assert_allclose(scene.trackers.word(frames, states, *decoded_at), fit, atol=0.2)
    assert_close(scene.speech_evidence(), expected)


@pytest.mark.parametrize("hop_ms", [5, 10, 15])
def test_both_levels_are_found_and_the_speechs_fades_over_a_minute_at_any_hop(hop_ms):
    scene = Scene(np.random.default_rng(0), hop_ms)
    second = 1000 // hop_ms
    scene.observe(scene.pause(3 * second), scene.talk(second))
    assert scene.trackers.noise_level()[1] == pytest.approx(scene.noise_db, abs=1.5)
    assert scene.trackers.speech_level(scene.noise_db)[1] == pytest.approx(scene.speech_db, abs=1.5)
    before, count = scene.speech_evidence().max(), 60_000 // hop_ms
    hush = scene.generic_speech.noise.means[0] + scene.generic_speech.gain(scene.noise_db)
    scene.observe((np.tile(hush, (count, 1)), np.full(count, scene.noise_db)))
    assert scene.speech_evidence().max() / before == pytest.approx(np.exp(-1), abs=0.01)
