"""The Gaussians once more, on speech as it reaches a microphone: in rooms, and cut into commands.

Noise is left out, since they are combined with it when they decode.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stentor._model.parameters import PAUSE, Mixtures, Parameters
from stentor._training.gaussians import fit_mixture, maximise, thinned
from stentor._training.general.network import SCENE_FRAMES
from stentor._training.general.scenes import Scenes
from stentor._training.speech.aligned import Alignment, moments_of
from stentor._training.speech.hmms import GENERIC_SPEECH_GAUSSIANS, allow_for_levels
from stentor._types import Progress

_FRAMES_PER_GAUSSIAN = 200
_ITERATIONS = 5
_PRIOR_FRAMES = 12.0


def refit_in_rooms(
    model: Parameters,
    start: Mixtures,
    scenes: Sequence[Scenes],
    seed: int,
    progress: Progress | None,
) -> Parameters:
    """From the `start` that Baum-Welch left, by EM within each state. The scenes take turns."""
    rng, count = (
        np.random.default_rng(seed),
        1 + _FRAMES_PER_GAUSSIAN * len(start.weights) // SCENE_FRAMES,
    )
    cepstra = np.empty((count, SCENE_FRAMES, start.means.shape[1]), np.float32)
    states = np.empty((count, SCENE_FRAMES), np.int64)
    for index in range(count):
        cepstra[index], states[index] = scenes[index % len(scenes)].without_noise(SCENE_FRAMES, rng)
        if progress:
            progress("Hearing it in rooms", index + 1, count)
    frames, speech = cepstra.reshape(states.size, -1), start
    by_state = Alignment(states.ravel(), len(start.sizes)).by_state(frames)
    by_state[PAUSE] = thinned(by_state[PAUSE])
    for _ in range(_ITERATIONS):
        speech = maximise(speech, moments_of(speech, by_state), _PRIOR_FRAMES)
    any_speech = fit_mixture(
        thinned(frames[states.ravel() != PAUSE]), GENERIC_SPEECH_GAUSSIANS, rng
    )
    return replace(model, speech=allow_for_levels(speech, model.features), any_speech=any_speech)
