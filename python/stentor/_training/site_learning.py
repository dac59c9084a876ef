"""A general model's networks learn a site's noise, on a few minutes of speech that ship with it.

The scenes are those of the first training, with the site's noise in two thirds of them, so that
rooms and quiet are not forgotten. Some readers and the end of each recording are held aside.
"""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_softmax

from stentor._errors import AudioError, ModelError
from stentor._io.corpus import read_corpus
from stentor._model.built_in import built_in_files
from stentor._model.encoder import joined
from stentor._model.parameters import PAUSE, Network, Parameters, SecondPass
from stentor._runtime.compiled import CompiledModel
from stentor._signal import encoder_input
from stentor._signal.features import resampled
from stentor._training.checkpoints import Checkpoints
from stentor._training.encoder import trainer as encoder
from stentor._training.general.mmi import Mmi
from stentor._training.general.network import (
    SCENE_FRAMES,
    STRIDE,
    aligned_batches,
    halfway,
    train_network,
    updates_in,
)
from stentor._training.general.phrases import Cutter
from stentor._training.general.scenes import Scenes, near_and_far
from stentor._training.general.surroundings import Surroundings
from stentor._training.general.transcribed import aligned_by, pronounced
from stentor._training.network import tdnn
from stentor._training.network.descent import Schedule
from stentor._training.noise.site import Sound
from stentor._types import Floats, Ints, Progress

SPEECH = built_in_files()["english"].with_name("practice") / "sentences.tsv"
_HELD_SHARE = 1 / 6
_LEAST_NOISE_S = 10
# Of scenes, and the top learning rate. With four times as many, it learns the speech by heart.
_NETWORK_S, _NETWORK_RATE = 2700, 3e-4
_ENCODER_S, _ENCODER_RATE, _RANK = 3600, 3e-4, 8
_WARM_UP = 10  # updates
_TEST_SCENES = 150
_FACTORS = np.linspace(0.7, 1, 16, dtype=np.float32)  # on the network's outputs


@dataclass(frozen=True)
class _Outcome:
    name: str
    before: float
    after: float

    @property
    def has_gained(self) -> bool:
        return self.after < self.before

    def __str__(self) -> str:
        verdict = "" if self.has_gained else " It gained nothing, and keeps its old weights."
        return (
            f"In noise that was held aside, the {self.name} mistook {self.before:.1%} of the "
            f"frames before, and {self.after:.1%} after.{verdict}"
        )


def check_learnable(model: Parameters) -> None:
    network = model.network
    if not (model.spelling and network and network.stride == STRIDE and not network.general):
        raise ModelError(
            "only a model of typed commands can learn a site so; for recorded words, give the "
            "noise to `stentor train --noise`"
        )
    if model.second_pass:
        encoder.check_installed()


def learn_site(
    model: Parameters, sounds: Sequence[Sound], seed: int, progress: Progress | None
) -> tuple[Parameters, str]:
    """The model with the networks that have gained, and a report."""
    assert model.network
    rate, rng = model.features.rate, np.random.default_rng(seed)
    noises = [resampled(own.samples, own.rate, rate) for own in sounds]
    if sum(map(len, noises)) < _LEAST_NOISE_S * rate:
        raise AudioError(f"learning needs {_LEAST_NOISE_S} s of noise; record a minute or more")
    parts = [np.split(own, [round((1 - _HELD_SHARE) * len(own))]) for own in noises]
    clips = read_corpus(SPEECH)
    lexicon = pronounced({word for clip in clips for word in clip.words}, model)
    if not (clips := [own for own in clips if lexicon.keys() >= {*own.words}]):
        raise ModelError(
            "the model cannot spell English, which it would practise on; leave out --learn"
        )
    with tempfile.TemporaryDirectory(prefix="stentor-") as folder:
        work = Checkpoints(folder)
        speech, alignments = aligned_by(model, clips, lexicon, work, None, progress)
        readers = np.split(rng.permutation(len(clips)), [round((1 - _HELD_SHARE) * len(clips))])

        def scenes(part: int) -> tuple[Scenes, Scenes]:
            around = Surroundings([], [], [], [], site=[own[part] for own in parts])
            cutter = Cutter(speech, alignments, np.sort(readers[part]), model)
            return near_and_far(cutter, around, model.features, rng)

        practice, (test, _) = scenes(0), scenes(1)
        network, outcome = _network(model, model.network, practice, test, seed, progress)
        outcomes, model = [outcome], replace(model, network=network)
        if model.second_pass:
            second, outcome = _encoder(
                model, model.second_pass, practice, test, seed, work, progress
            )
            outcomes, model = [*outcomes, outcome], replace(model, second_pass=second)
    return model, "\n".join(map(str, outcomes))


def _network(
    model: Parameters,
    old: Network,
    practice: Sequence[Scenes],
    test: Scenes,
    seed: int,
    progress: Progress | None,
) -> tuple[Network, _Outcome]:
    schedule = Schedule(updates_in(_NETWORK_S, model), _NETWORK_RATE, _WARM_UP)
    new = train_network(old, aligned_batches(practice), schedule, seed, None, progress)
    # The prior stays, since a few minutes of speech miss many states.
    new = replace(halfway(old, new), log_prior=old.log_prior)
    log_mel, states, bands = test.batch(_TEST_SCENES, SCENE_FRAMES, np.random.default_rng(seed))
    x = tdnn.inputs(log_mel, STRIDE, None, bands)
    before, after = (tdnn.forward(own.layers, x)[:, own.delay_steps :] for own in (old, new))
    outcome = _Outcome("network", *(_mistaken(own.argmax(2), states) for own in (before, after)))
    return _as_sure_as(new, after, before) if outcome.has_gained else old, outcome


def _as_sure_as(network: Network, logits: Floats, old_logits: Floats) -> Network:
    """Training sharpens the posteriors, and the verifier would then turn right sentences down.
    So its outputs get the temperature at which it is, in speech, as sure as the old network."""
    is_speech = old_logits.argmax(2) != PAUSE

    def certainty(own: Floats) -> float:
        return float(log_softmax(own, axis=1).max(axis=1).mean())

    usual, own, last = certainty(old_logits[is_speech]), logits[is_speech], network.layers[-1]
    factor = min(_FACTORS, key=lambda one: abs(certainty(one * own) - usual))
    last = replace(last, weights=factor * last.weights, bias=factor * last.bias)
    return replace(network, layers=[*network.layers[:-1], last])


def _encoder(
    model: Parameters,
    old: SecondPass,
    practice: Sequence[Scenes],
    test: Scenes,
    seed: int,
    work: Checkpoints,
    progress: Progress | None,
) -> tuple[SecondPass, _Outcome]:
    trunk, rng = old.encoder.trunk, np.random.default_rng(seed)
    start = encoder.initial_adapters(trunk, len(trunk.blocks), _RANK, len(model.stay), rng)
    start, updates = replace(start, head=old.encoder.head), encoder.updates_in(_ENCODER_S)
    # Cross-entropy would undo its sequence training, and cost more orders than the noise does.
    mmi = Mmi.of(practice, encoder_input.STRIDE, len(model.stay))
    adapters = encoder.train_adapters(
        trunk, start, practice, updates, _ENCODER_RATE, seed, work, progress, mmi
    )
    new = replace(old, encoder=joined(trunk, adapters), origin="")
    batches = [encoder.batch([test], trunk.bands, rng) for _ in range(_TEST_SCENES // 6)]

    def mistaken(second: SecondPass) -> float:
        engine = CompiledModel(replace(model, second_pass=second))._engine
        heard = ([np.asarray(engine.encode_frames(own.ravel())) for own in x] for x, _ in batches)
        pairs = zip(heard, batches, strict=True)
        return float(np.mean([mmi.mistaken(np.stack(own), states) for own, (_, states) in pairs]))

    outcome = _Outcome("encoder", mistaken(old), mistaken(new))
    return new if outcome.has_gained else old, outcome


def _mistaken(heard: Ints, states: Ints) -> float:
    """The share of steps whose likeliest state is that of none of their frames."""
    frames = states.reshape(len(states), -1, STRIDE)[:, : heard.shape[1]]
    return float(np.mean((frames != heard[..., None]).all(axis=2)))
