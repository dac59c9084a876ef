"""The recordings that the verifier is fitted on. All are freely licensed, and none is a test's."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stentor._io.audio import read_audio, recordings_in
from stentor._io.corpus import read_corpus
from stentor._model.built_in import general_model
from stentor._model.lexicon import read_lexicon
from stentor._signal.features import resampled
from stentor._training.general.phrases import Cutter
from stentor._training.general.recipe import EPOCHS, GeneralRecipe, aligned_speech
from stentor._training.general.rooms import FAR, NEAR, Rooms
from stentor._training.general.surroundings import read_surroundings
from stentor._training.takes import active_rms
from stentor._types import Floats

RATE = 16_000
_ROOM_SAMPLES = 12 * RATE


@dataclass(frozen=True)
class Sources:
    read_speech: Sequence[Path]  # as the general model was trained on, with its lexicon and work
    lexicon: Path
    work: Path
    commands: Path  # single words, by folder, of many speakers
    talk: Path  # in many languages
    music: Path
    noises: Sequence[Path]
    rooms: Path


class Material:
    def __init__(self, sources: Sources, rng: np.random.Generator) -> None:
        around = read_surroundings(
            RATE, noises=sources.noises, music=[sources.music], rooms=[sources.rooms]
        )
        recipe = GeneralRecipe(
            clips=[clip for corpus in sources.read_speech for clip in read_corpus(corpus)],
            lexicon=read_lexicon(sources.lexicon),
            settings=general_model().features,
            surroundings=around,
            work=sources.work,
            spells=True,
            epochs=EPOCHS,
            seed=0,
            executor=None,
            progress=None,
        )
        self.aligned = aligned_speech(recipe)
        self.unheard: Cutter = self.aligned.cutter(held=True)
        self.noises, self.music = around.noises, around.music
        self.talk = recordings_in([sources.talk])
        self.rooms = [Rooms(around.rooms, own, RATE, _ROOM_SAMPLES, rng) for own in (NEAR, FAR)]
        self.commands: dict[str, dict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
        for clip in read_corpus(sources.commands):
            self.commands[clip.speaker or ""][clip.words[0]].append(clip.path)

    def any_talk(self, rng: np.random.Generator) -> Floats:
        """A sentence in any language, or some seconds of music."""
        kind = rng.random()
        if kind < 0.5:
            return levelled(self.talk[rng.integers(len(self.talk))])[:_ROOM_SAMPLES]
        if kind < 0.9:
            return self.unheard.stretch(self.unheard.any_clip(rng), rng.uniform(2, 9), rng).samples
        music = self.music[int(rng.integers(len(self.music)))]
        music = music[rng.integers(max(len(music) - 8 * RATE, 1)) :][: 8 * RATE]
        return music / active_rms(music, RATE)


def levelled(path: Path) -> Floats:
    """With an active level of one."""
    samples = resampled(*read_audio(path), RATE)
    samples = samples - samples.mean()
    return np.asarray(samples / active_rms(samples, RATE))


def trimmed(samples: Floats) -> Floats:
    """To what lies within 30 dB of its loudest 20 ms."""
    block = RATE // 50
    power = np.mean(samples[: len(samples) // block * block].reshape(-1, block) ** 2, axis=1)
    first, last = np.flatnonzero(power > power.max() / 1000)[[0, -1]]
    return samples[first * block : (last + 1) * block]
