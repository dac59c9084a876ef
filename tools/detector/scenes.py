"""Scenes as a device hears them all day: long stretches of noise, and now and then a command."""

from __future__ import annotations

import numpy as np

from stentor._model.parameters import PAUSE
from stentor._signal.mixing import add_noise
from stentor._training.general.scenes import Scenes
from stentor._training.general.surroundings import Noises
from stentor._types import Floats, Ints

_SPOKEN_SHARE = 0.45  # of the stretches between pauses; the others are left out
_STRETCHES = 3
_MURMUR_SHARE, _MURMUR_DB = 0.4, (-14, -3)


class SparseScenes(Scenes):
    def __init__(self, dense: Scenes, far: Scenes) -> None:
        super().__init__(dense._cutter, _Murmuring(dense.noises, far), dense.rooms, dense._settings)

    def _phrases(
        self, count: int, of_commands: bool, rng: np.random.Generator
    ) -> tuple[Floats, Ints]:
        samples, states = super()._phrases(count, of_commands, rng)
        paused = np.flatnonzero(states == PAUSE)
        cuts = np.sort(rng.choice(paused, _STRETCHES - 1)) if len(paused) else paused
        for start, end in zip([0, *cuts], [*cuts, len(states)], strict=True):
            if rng.random() > _SPOKEN_SHARE:
                samples[start * self._hop : end * self._hop], states[start:end] = 0, PAUSE
        return samples, states


class _Murmuring(Noises):
    """Often with somebody who talks far off, under the noise. That is no command."""

    def __init__(self, plain: Noises, far: Scenes) -> None:
        vars(self).update(vars(plain))
        self._far = far

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        noise, cutter = super().draw(count, rng), self._far._cutter
        for _ in range(rng.integers(1, 4) if rng.random() < _MURMUR_SHARE else 0):
            voice = cutter.stretch(cutter.any_clip(rng), 6, rng).samples
            voice = self._far.rooms.through_any(np.pad(voice, (0, int(rng.integers(count)))), rng)
            add_noise(noise, voice, 10 ** (rng.uniform(*_MURMUR_DB) / 20), rng, looped=True)
        return noise
