"""Beeps and chimes are notched out. All sound here is synthetic."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stentor
from stentor import _core
from stentor._model.built_in import general_model
from stentor.reference.tones import without_tones
from strategies import rngs
from voices import RATE, VOICES, scene

SETTINGS = general_model().features


def tones(hertz, seconds):
    time = np.arange(round(seconds * RATE)) / RATE
    return sum(np.sin(2 * np.pi * own * time) for own in hertz)


def notched(samples):
    return _core.without_tones(SETTINGS.to_json(), samples.astype(np.float32), RATE)


def level_db(samples):
    return 10 * np.log10(np.mean(samples**2))


@given(rngs, st.integers(0, 6))
def test_the_notches_equal_the_reference(rng, count):
    samples = rng.normal(0, 0.01, RATE // 2)
    for hz in rng.permutation(np.arange(300, 7000, 700))[:count] + rng.uniform(0, 200):
        start = rng.integers(len(samples) - 2000)
        samples[start : start + 2000] += tones([hz], 2000 / RATE)
    samples = np.pad(samples, 800)
    np.testing.assert_allclose(notched(samples), without_tones(samples, SETTINGS), atol=2e-3)


@pytest.mark.parametrize("hertz", [[520], [2000], [3950], [660, 1100], [1000, 3000, 5000]])
def test_a_tone_is_gone_within_a_fifth_of_a_second(hertz):
    hiss = np.random.default_rng(0).normal(0, 0.01, RATE)
    left = notched(hiss + tones(hertz, 1))[RATE // 5 :]
    assert level_db(left) < level_db(hiss) + 10


@pytest.mark.parametrize("voice", VOICES)
def test_speech_is_left_as_it_is(voice):
    said = scene("turn on the kitchen lights, and open the garage door", voice=voice)
    heard = notched(said)
    assert level_db(heard - said[: len(heard)] + 1e-9) < level_db(said) - 20


def test_a_notch_is_kept_between_beeps_and_is_taken_away_in_the_end():
    def share_left(gap_s):
        beep, gap = tones([2000], 0.2), np.zeros(gap_s * RATE)
        return np.sum(notched(np.r_[beep, gap, beep, gap])[len(gap) :] ** 2) / np.sum(beep**2)

    assert share_left(5) < 0.03 < 0.1 < share_left(20)


def test_commands_are_heard_over_an_alarm(english, tmp_path):
    commands = ["stop", "go left", "go down"]
    (grammar := tmp_path / "commands.txt").write_text("\n".join(commands))
    said = scene(*(part for own in commands * 2 for part in (own, 1.5)))
    alarm = tones([1500], len(said) / RATE) * (np.arange(len(said)) % (RATE // 2) < RATE // 4)
    samples = said + 3 * np.abs(said).max() * alarm

    def heard(model):
        results = stentor.Recognizer(model, grammar=grammar).find_commands(samples, RATE)
        return [own.text for own in results if own.text]

    tuning = replace(english._parameters.tuning, notches_tones=False)
    assert heard(english) == commands * 2
    assert len(heard(stentor.Model(replace(english._parameters, tuning=tuning)))) < 6


def test_a_site_is_learned_as_it_will_be_heard(english):
    hiss = np.random.default_rng(0).normal(0, 0.01, 8 * RATE)
    sites = [
        english.add_noise(own, rate=RATE, noise_states=1)._parameters.site.flat.densities
        for own in (hiss, hiss + 0.1 * tones([1800], 8))
    ]
    shapes = [own.weights @ own.means[:, 1 : SETTINGS.cepstra] for own in sites]
    assert np.linalg.norm(shapes[0] - shapes[1]) < 1
