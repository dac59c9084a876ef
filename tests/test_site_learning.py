"""`add-noise --learn`, cut short, on synthetic noise."""

import sys

import numpy as np
import pytest
import soundfile as sf

import stentor
from stentor._signal.synthetic import workshop_noise
from stentor._training import site_learning
from stentor._training.general import rooms, surroundings
from voices import RATE, VALVES, acts


@pytest.fixture
def noise(tmp_path, monkeypatch):
    monkeypatch.setattr(site_learning, "_NETWORK_S", 1500)
    monkeypatch.setattr(site_learning, "_TEST_SCENES", 30)
    monkeypatch.setattr(surroundings, "_SYNTHETIC_NOISES", 4)
    monkeypatch.setattr(surroundings, "_BABBLES", 2)
    monkeypatch.setattr(rooms, "_COUNT", 12)
    sf.write(path := tmp_path / "site.wav", 0.05 * workshop_noise(20, RATE, 0), RATE)
    return path


def weights(model):
    return model._parameters.network.layers[0].weights


def test_the_network_learns_the_site_says_so_and_still_hears_in_quiet(
    command, english, noise, tmp_path
):
    log = command("add-noise", "builtin:english", noise, "--learn", "-o", tmp_path / "site").err
    learned = stentor.load(tmp_path / "site")
    assert "held aside" in log and "keeps its old weights" not in log
    assert not np.array_equal(weights(learned), weights(english))
    (grammar := tmp_path / "valves.txt").write_text(VALVES)
    recognizer = stentor.Recognizer(learned, grammar=grammar)
    assert acts(recognizer, "start the pump") == ["start the pump"] * 4


def test_a_sharper_network_is_made_as_sure_as_the_old_one(english):
    network = english._parameters.network
    logits = np.random.default_rng(0).normal(0, 3, (2, 50, 801)).astype(np.float32)
    tempered = site_learning._as_sure_as(network, 1.25 * logits, logits)
    np.testing.assert_allclose(tempered.layers[-1].bias, 0.8 * network.layers[-1].bias, 1e-5)


def test_weights_that_have_gained_nothing_are_not_kept(english, noise, monkeypatch):
    monkeypatch.setattr(site_learning, "_NETWORK_S", 200)
    monkeypatch.setattr(site_learning, "_NETWORK_RATE", 1.0)
    learned = english.add_noise(noise, learn=True)
    assert "keeps its old weights" in learned.report
    assert np.array_equal(weights(learned), weights(english))


def test_what_cannot_learn_is_told_the_remedy(english, model, noise, monkeypatch):
    with pytest.raises(stentor.ModelError, match="train --noise"):
        model.add_noise(noise, learn=True)
    with pytest.raises(stentor.AudioError, match="record a minute"):
        english.add_noise(workshop_noise(3, RATE, 0), rate=RATE, learn=True)
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(stentor.OptionError, match="the extra `train`"):
        site_learning.encoder.check_installed()
