"""Training of the encoder's adapters. It needs the extra `train`."""

import numpy as np
import pytest

from encoders import BANDS, tiny_encoder
from stentor._model.encoder import joined
from stentor._signal.encoder_input import HOP, log_mel
from stentor._training.checkpoints import Checkpoints
from stentor._training.encoder import trainer
from stentor._training.general.scenes import Scene
from stentor._training.network import descent
from stentor.reference.encoder import log_posteriors

pytestmark = pytest.mark.release
STATES = 4


class Tones:
    """Scenes in which each state is a pitch."""

    def draw(self, frames, rng):
        states = np.repeat(rng.integers(STATES, size=frames // 10), 10)
        turns = np.cumsum(np.repeat(0.03 * (1 + states), HOP))
        return Scene(np.sin(2 * np.pi * turns).astype(np.float32), HOP, states)


def trained(folder, progress=None):
    pytest.importorskip("torch")
    base = tiny_encoder(rng := np.random.default_rng(0)).trunk
    start = trainer.initial_adapters(base, 2, 4, STATES, rng)
    work = Checkpoints(folder).of("run", [])
    return base, trainer.train_adapters(base, start, [Tones()], 100, 0.01, 0, work, progress)


def test_the_joined_encoder_has_learned_and_computes_what_training_did(tmp_path):
    base, adapters = trained(tmp_path)
    from stentor._training.encoder.network import AdaptedEncoder

    scene = Tones().draw(200, np.random.default_rng(1))
    found = log_posteriors(joined(base, adapters), scene.samples)
    assert np.mean(found.argmax(axis=1) == scene.states[::2]) > 0.85
    in_training = AdaptedEncoder(base, adapters).log_posteriors(log_mel(scene.samples, BANDS)[None])
    np.testing.assert_allclose(in_training[0].detach().numpy(), found, atol=2e-3)
    assert all(np.abs(change.up).max() > 1e-3 for change in adapters.changes)


def test_a_run_that_is_cut_short_goes_on_to_the_same_adapters(tmp_path, monkeypatch):
    def interrupt(_, done, __):
        if done == 15:
            raise KeyboardInterrupt

    monkeypatch.setattr(descent, "_CHECKPOINT_S", 0)
    with pytest.raises(KeyboardInterrupt):
        trained(tmp_path / "cut", interrupt)
    updates = []
    resumed = trained(tmp_path / "cut", lambda _, done, __: updates.append(done))[1]
    assert updates[0] == 16
    whole = trained(tmp_path / "whole")[1]
    np.testing.assert_allclose(resumed.head.states.weights, whole.head.states.weights, atol=1e-5)
