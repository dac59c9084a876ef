"""A second pass for recorded words: what the encoder hears in each of their states.

The encoder knows the states of phones, whoever says them. A word's state keeps the mean root of
their posteriors, so its dot product with a step's roots is their Bhattacharyya coefficient. The
search over such matches is time warping against the takes.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from stentor._model.parameters import Parameters, SecondPass
from stentor._runtime.compiled import CompiledModel
from stentor._signal.encoder_input import STRIDE
from stentor._signal.features import resampled
from stentor._signal.mixing import add_noise, noise_gain
from stentor._training.general.rooms import FAR, Rooms
from stentor._training.takes import Take, active_rms
from stentor._types import Floats, Ints, Progress

_MOST_TAKES = 400
_UNWARPED, _WARPS = 20, (17, 23)  # of all frequencies, as by other vocal tracts
_SNR_DB = (8, 20)
# Tuned on the development takes: of the encoder's matches in the mix, and of that mix.
_SHARE, _WEIGHT = 0.4, 3.0


def with_templates(
    model: Parameters,
    large: CompiledModel,
    examples: Iterable[tuple[Take, Ints]],
    noises: Sequence[Floats],
    rng: np.random.Generator,
    progress: Progress | None,
) -> Parameters:
    source, rate = large._parameters, model.features.rate
    assert source.second_pass
    assert source.verifier
    sums, rooms = np.zeros((len(model.stay), len(source.stay))), Rooms([], FAR, rate, rng)
    pairs = [*examples]
    pairs = [
        pairs[own] for own in rng.permutation(len(pairs))[: max(_MOST_TAKES, 5 * len(model.words))]
    ]
    for done, (take, states) in enumerate(pairs, 1):
        samples = resampled(take.samples, take.rate, rate)
        for heard in _versions(samples / active_rms(samples, rate), noises, rooms, rng):
            log_posteriors = large._engine.encode(np.ascontiguousarray(heard, np.float32))
            assert log_posteriors is not None
            roots = np.exp(log_posteriors.reshape(-1, sums.shape[1]) / 2)
            steps = np.arange(len(states)) * len(heard) // len(samples) // STRIDE
            np.add.at(sums, states, roots[np.minimum(steps, len(roots) - 1)])
        if progress:
            progress("Hearing the takes with the encoder", done, len(pairs))
    templates = sums / np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-9)
    fusion = replace(model.fusion, weight=_WEIGHT, unmet_noise_weight=_WEIGHT)
    second_pass = SecondPass(
        source.second_pass.encoder, _SHARE, fusion, templates=templates.astype(np.float32)
    )
    return replace(
        model,
        second_pass=second_pass,
        verifier=(model.verifier or {}) | {"encoder": source.verifier["matched"]},
        eight_bit=[*model.eight_bit, "second_pass"],
        needs=[*model.needs, "second_pass"],
    )


def _versions(
    samples: Floats, noises: Sequence[Floats], rooms: Rooms, rng: np.random.Generator
) -> Iterator[Floats]:
    """As it is, in other voices, across a room, and in noise."""
    yield samples
    yield from (resampled(samples, warp, _UNWARPED) for warp in _WARPS)
    yield rooms.through_any(samples, rng)
    noisy, noise = samples.copy(), noises[int(rng.integers(len(noises)))]
    add_noise(
        noisy, noise, noise_gain(rng.uniform(*_SNR_DB)) / (noise.std() + 1e-12), rng, looped=True
    )
    yield noisy
