"""A second pass for recorded words: what the encoder hears in each of their states.

The takes are heard in other voices, in rooms and in noise. Their embeddings are whitened by the
spread within each state, so that what those change counts for little. A state's template is the
mean direction of its embeddings, and it scores by the cosine with a step's. The search over such
scores is time warping against the takes.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from stentor._model.encoder import Dense, Head
from stentor._model.parameters import PAUSE, Parameters, SecondPass
from stentor._runtime.compiled import CompiledModel
from stentor._signal.encoder_input import HOP, RATE, STRIDE
from stentor._signal.features import resampled
from stentor._signal.mixing import add_noise, noise_gain
from stentor._training.general.rooms import FAR, Rooms
from stentor._training.network.general import directions, whitening_of
from stentor._training.takes import Take, active_rms
from stentor._training.threads import for_each
from stentor._types import Floats, Ints, Progress

_MOST_TAKES = 400
_VERSIONS, _FEWEST_VERSIONS, _ALL_VERSIONS = 9, 3, 1000  # of a take, and of all together
_MARGIN_FRAMES = 35  # of a take's pause, on either side
_UNWARPED, _WARPS = 20, (16, 17, 18, 22, 23, 24)  # of all frequencies, as by other vocal tracts
_SNR_DB = (5, 18)
_MOST_LEAD_FRAMES = 200  # in clatter the encoder starts early, and it hears where a step lies
# Tuned on the development takes: the nats of a cosine of one, and the cosine of other speech.
_SHARPNESS, _OTHER_SPEECH = 14.0, 0.3
# No one template fits all of a site's clatter, which the words would then take in. So the pause
# scores by this share of its cosine, over this floor.
_PAUSE_SHARE, _PAUSE_FLOOR = 0.5, 0.25
_SHARE, _WEIGHT = 0.5, 3.0  # tuned too: of the encoder's matches in the mix, and of that mix


@dataclass(frozen=True)
class _Changes:
    voice: bool
    room: bool
    noise: bool


_AS_IT_IS, *_CHANGED = (_Changes(*own) for own in product((False, True), repeat=3))


def with_templates(
    model: Parameters,
    large: CompiledModel,
    examples: Iterable[tuple[Take, Ints]],
    noises: Sequence[Floats],
    rng: np.random.Generator,
    progress: Progress | None,
) -> Parameters:
    source = large._parameters
    assert source.second_pass
    assert source.verifier
    pairs = [(take, states) for take, states in examples if (states != PAUSE).any()]
    most = max(_MOST_TAKES, 5 * len(model.words))
    pairs = [pairs[own] for own in rng.permutation(len(pairs))[:most]]
    versions = int(np.clip(_ALL_VERSIONS // len(pairs), _FEWEST_VERSIONS, _VERSIONS))
    rooms, heard = Rooms([], FAR, RATE, rng), []
    for done, (take, states) in enumerate(pairs, 1):
        samples, states = _spoken_part(take, states)
        changes = np.resize(rng.permutation(len(_CHANGED)), versions - 1)
        each = [
            _changed(samples, states, own, noises, rooms, rng)
            for own in (_AS_IT_IS, *(_CHANGED[index] for index in changes))
        ]
        heard += for_each(lambda own: _embedded(large, *own), each)
        if progress:
            progress("Hearing the takes with the encoder", done, len(pairs))
    encoder = source.second_pass.encoder
    embeddings, states = map(np.concatenate, zip(*heard, strict=True))
    head = _head(embeddings, states, len(model.stay), encoder.head.window_steps)
    fusion = replace(model.fusion, weight=_WEIGHT, unmet_noise_weight=_WEIGHT)
    return replace(
        model,
        second_pass=SecondPass(replace(encoder, head=head), _SHARE, fusion),
        verifier=(model.verifier or {}) | {"encoder": source.verifier["matched"]},
        eight_bit=[*model.eight_bit, "second_pass"],
        needs=[*model.needs, "second_pass"],
    )


def _spoken_part(take: Take, states: Ints) -> tuple[Floats, Ints]:
    samples = resampled(take.samples, take.rate, RATE)
    first, last = np.flatnonzero(states != PAUSE)[[0, -1]]
    start, end = max(first - _MARGIN_FRAMES, 0), min(last + _MARGIN_FRAMES, len(states))
    return samples[start * HOP : end * HOP] / active_rms(samples, RATE), states[start:end]


def _changed(
    samples: Floats,
    states: Ints,
    changes: _Changes,
    noises: Sequence[Floats],
    rooms: Rooms,
    rng: np.random.Generator,
) -> tuple[Floats, Ints]:
    if changes.noise:
        lead = int(rng.integers(_MOST_LEAD_FRAMES))
        samples = np.pad(samples, (lead * HOP, 0))
        states = np.pad(states, (lead, 0), constant_values=PAUSE)
    if changes.voice:
        samples = resampled(samples, int(rng.choice(_WARPS)), _UNWARPED)
    if changes.room:
        samples = rooms.through_any(samples, rng)
    samples = np.array(samples, np.float32)
    if changes.noise:
        noise = noises[int(rng.integers(len(noises)))]
        gain = noise_gain(rng.uniform(*_SNR_DB), noise_rms=noise.std() + 1e-12)
        add_noise(samples, noise, gain, rng, looped=True)
    return samples, states


def _embedded(large: CompiledModel, samples: Floats, states: Ints) -> tuple[Floats, Ints]:
    """Each step, with the state of a frame in its middle."""
    embeddings = large._engine.embed(samples)
    assert embeddings is not None
    middles = (STRIDE * np.arange(len(embeddings)) + STRIDE / 2) * HOP / len(samples)
    return embeddings, states[np.minimum(middles * len(states), len(states) - 1).astype(int)]


def _head(embeddings: Floats, states: Ints, count: int, window_steps: int) -> Head:
    whitening = whitening_of(embeddings, states)
    sums = np.zeros((count + 1, whitening.outputs), np.float32)
    np.add.at(sums, states, directions(embeddings @ whitening.weights + whitening.bias))
    templates, bias = directions(sums), np.zeros(count + 1, np.float32)
    templates[PAUSE] *= _PAUSE_SHARE
    bias[[PAUSE, -1]] = _PAUSE_FLOOR, _OTHER_SPEECH
    return Head(
        Dense(whitening.outputs, whitening.weights, whitening.bias),
        Dense(count + 1, _SHARPNESS * templates.T, _SHARPNESS * bias),
        window_steps,
        is_cosine=True,
    )
