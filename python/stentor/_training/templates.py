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
from scipy.ndimage import uniform_filter1d

from stentor._io.corpus import Clip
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
_FEWEST_VERSIONS, _ALL_VERSIONS = 3, 1000  # of a take, and of all together
_REACH_STEPS = 2  # a mean over 0.1 s leaves less of the clatter in a step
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
# Noise moves the embeddings most, and in the most ways.
_CHANGED += 2 * [own for own in _CHANGED if own.noise]


@dataclass(frozen=True)
class _Version:
    """Of a take, as the encoder has heard it."""

    embeddings: Floats
    frames: Ints  # of the take, for each step; −1 before it


class TemplateTrainer:
    """Hears each take once, however often its states are aligned anew."""

    def __init__(
        self, large: CompiledModel, noises: Sequence[Floats], seed: int, progress: Progress | None
    ) -> None:
        self._large, self._noises, self._progress = large, noises, progress
        self._rng = np.random.default_rng(seed)
        self._rooms = Rooms([], FAR, RATE, self._rng)
        self._heard: dict[Clip, list[_Version]] = {}

    def with_templates(
        self, model: Parameters, examples: Iterable[tuple[Take, Ints]]
    ) -> Parameters:
        source = self._large._parameters
        assert source.second_pass
        assert source.verifier
        pairs = [(take, states) for take, states in examples if (states != PAUSE).any()]
        pairs = [pairs[own] for own in self._rng.permutation(len(pairs))]
        pairs = pairs[: max(_MOST_TAKES, 5 * len(model.words))]
        count = int(np.clip(_ALL_VERSIONS // len(pairs), _FEWEST_VERSIONS, 1 + len(_CHANGED)))
        embeddings, aligned = [], []
        for done, (take, states) in enumerate(pairs, 1):
            if take.clip not in self._heard:
                self._heard[take.clip] = self._versions(take, states, count)
            for version in self._heard[take.clip]:
                embeddings.append(version.embeddings)
                aligned.append(np.append(states, PAUSE)[version.frames])
            if self._progress:
                self._progress("Hearing the takes with the encoder", done, len(pairs))
        encoder, states = source.second_pass.encoder, np.concatenate(aligned)
        head = _head(np.concatenate(embeddings), states, len(model.stay), encoder.head.window_steps)
        fusion = replace(model.fusion, weight=_WEIGHT, unmet_noise_weight=_WEIGHT)
        return replace(
            model,
            second_pass=SecondPass(replace(encoder, head=head), _SHARE, fusion),
            verifier=(model.verifier or {}) | {"encoder": source.verifier["matched"]},
            eight_bit=[*model.eight_bit, "second_pass"],
            needs=[*model.needs, "second_pass"],
        )

    def _versions(self, take: Take, states: Ints, count: int) -> list[_Version]:
        samples, frames = _spoken_part(take, states)
        changes = [_CHANGED[own] for own in self._rng.permutation(len(_CHANGED))[: count - 1]]
        each = [
            _changed(samples, frames, own, self._noises, self._rooms, self._rng)
            for own in (_AS_IT_IS, *changes)
        ]
        return for_each(lambda own: _embedded(self._large, *own), each)


def _spoken_part(take: Take, states: Ints) -> tuple[Floats, Ints]:
    """Its samples, and the numbers of their frames."""
    samples = resampled(take.samples, take.rate, RATE)
    first, last = np.flatnonzero(states != PAUSE)[[0, -1]]
    start, end = max(first - _MARGIN_FRAMES, 0), min(last + _MARGIN_FRAMES, len(states))
    return samples[start * HOP : end * HOP] / active_rms(samples, RATE), np.arange(start, end)


def _changed(
    samples: Floats,
    frames: Ints,
    changes: _Changes,
    noises: Sequence[Floats],
    rooms: Rooms,
    rng: np.random.Generator,
) -> tuple[Floats, Ints]:
    if changes.noise:
        lead = int(rng.integers(_MOST_LEAD_FRAMES))
        samples = np.pad(samples, (lead * HOP, 0))
        frames = np.pad(frames, (lead, 0), constant_values=-1)
    if changes.voice:
        samples = resampled(samples, int(rng.choice(_WARPS)), _UNWARPED)
    if changes.room:
        samples = rooms.through_any(samples, rng)
    samples = np.array(samples, np.float32)
    if changes.noise:
        noise = noises[int(rng.integers(len(noises)))]
        gain = noise_gain(rng.uniform(*_SNR_DB), noise_rms=noise.std() + 1e-12)
        add_noise(samples, noise, gain, rng, looped=True)
    return samples, frames


def _embedded(large: CompiledModel, samples: Floats, frames: Ints) -> _Version:
    embeddings = large._engine.embed(samples)
    assert embeddings is not None
    middles = (STRIDE * np.arange(len(embeddings)) + STRIDE / 2) * HOP / len(samples)
    places = np.minimum(middles * len(frames), len(frames) - 1).astype(int)
    smoothed = uniform_filter1d(embeddings, 2 * _REACH_STEPS + 1, axis=0)
    return _Version(smoothed.astype(np.float32), frames[places])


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
        reach_steps=_REACH_STEPS,
    )
