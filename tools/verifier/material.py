"""The recordings that the verifier is fitted on. All are freely licensed, and none is a test's."""

from __future__ import annotations

import copy
import string
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from multilingual.speech import HELD_LANGUAGES, transcribed
from stentor._io.audio import read_audio, recordings_in
from stentor._io.corpus import Clip, read_corpus
from stentor._model.built_in import DOWNLOADED, general_model
from stentor._model.large import Addition
from stentor._model.lexicon import Lexicon
from stentor._signal.features import resampled
from stentor._training.checkpoints import Checkpoints
from stentor._training.general.phrases import Cutter
from stentor._training.general.recipe import read_speakers
from stentor._training.general.rooms import FAR, NEAR, Rooms
from stentor._training.general.surroundings import read_surroundings
from stentor._training.general.transcribed import aligned_by, pronounced
from stentor._training.takes import active_rms
from stentor._types import Doubles, Floats

RATE = 16_000
SPEAKERS = Path(__file__).with_name("speakers.txt")
_TALK_CLIPS = (450, 300)  # for the model of talk: in many languages, and of read English


@dataclass(frozen=True)
class Sources:
    read_speech: tuple[Path, ...]  # only its listed speakers are heard, but all its words are known
    speakers: Path
    commands: Path  # single words, by folder, of many speakers
    talk: Path  # in many languages
    music: Path
    noises: tuple[Path, ...]
    rooms: Path


class Material:
    def __init__(self, sources: Sources, work: Checkpoints, rng: np.random.Generator) -> None:
        clips = [clip for corpus in sources.read_speech for clip in read_corpus(corpus)]
        self.lexicon = pronounced({word for clip in clips for word in clip.words}, general_model())
        speakers = read_speakers(sources.speakers, clips)
        self.clips = [
            clip
            for clip in clips
            if clip.speaker in speakers and self.lexicon.keys() >= {*clip.words}
        ]
        self.cutter, self._clip_shares = _aligned(self.clips, self.lexicon, work)

        around = read_surroundings(
            RATE, noises=sources.noises, music=[sources.music], rooms=[sources.rooms]
        )
        self.noises, self.music, self.noise_files = around.noises, around.music, sources.noises
        # Models that are tried may learn from this talk, so none of it is the listed speakers'.
        listed = {clip.path for clip in clips if clip.speaker in speakers}
        self.talk = [path for path in recordings_in([sources.talk]) if path not in listed]
        read = [
            clip.path for clip in read_corpus(sources.read_speech[0]) if clip.path not in listed
        ]
        self.talk_clips = [
            path
            for own, count in zip((self.talk, read), _TALK_CLIPS, strict=True)
            for path in own[:: max(len(own) // count, 1)]
        ]
        self._talk_folder, self._work = sources.talk, work
        self.rooms = [Rooms(around.rooms, own, RATE, rng) for own in (NEAR, FAR)]
        self.commands: dict[str, dict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
        for clip in read_corpus(sources.commands):
            self.commands[clip.speaker or ""][clip.words[0]].append(clip.path)

    @cached_property
    def foreign(self) -> Material:
        """The same with the languages that no network has learned, in place of the English. Their
        words get names of Latin letters, which its lexicon pronounces."""
        model = replace(general_model(), locales=Addition.read(DOWNLOADED["multilingual"]).locales)
        folders = (own for own in sorted(self._talk_folder.iterdir()) if own.name in HELD_LANGUAGES)
        clips, lexicon = transcribed(folders, model)
        to_letters = str.maketrans(string.digits, string.ascii_lowercase[:10])
        names = {word: f"x{number:05}".translate(to_letters) for number, word in enumerate(lexicon)}
        own = copy.copy(self)
        own.lexicon = {names[word]: ways for word, ways in lexicon.items()}
        own.clips = [
            replace(clip, words=tuple(map(names.__getitem__, clip.words))) for clip in clips
        ]
        work = self._work.of("foreign", sorted(own.lexicon.items()))
        own.cutter, own._clip_shares = _aligned(own.clips, own.lexicon, work)
        return own

    def any_clip(self, rng: np.random.Generator, among: Sequence[int] = ()) -> int:
        """One that could be aligned. Speakers with few clips come up more than their share."""
        clips = np.asarray(among or range(len(self.clips)))
        shares = self._clip_shares[clips] + 1e-12
        return int(rng.choice(clips, p=shares / shares.sum()))

    def clips_with(self, words: set[str]) -> list[int]:
        return [
            number
            for number, clip in enumerate(self.clips)
            if self._clip_shares[number] and not words.isdisjoint(clip.words)
        ]

    def any_talk(self, rng: np.random.Generator) -> Floats:
        """A sentence in any language, or some seconds of music."""
        kind = rng.random()
        if kind < 0.45:
            return levelled(self.talk[rng.integers(len(self.talk))])[: 10 * RATE]
        if kind < 0.9:
            return self.cutter.stretch(self.cutter.any_clip(rng), rng.uniform(2, 9), rng).samples
        music = self.music[int(rng.integers(len(self.music)))]
        music = music[rng.integers(max(len(music) - 8 * RATE, 1)) :][: 8 * RATE]
        return music / active_rms(music, RATE)


def _aligned(clips: Sequence[Clip], lexicon: Lexicon, work: Checkpoints) -> tuple[Cutter, Doubles]:
    """By the general model; and how often each clip is to be drawn."""
    speech, alignments = aligned_by(model := general_model(), clips, lexicon, work)
    numbers, counts = np.arange(len(clips)), Counter[str | None]()
    counts.update(clip.speaker for clip in clips)
    shares = alignments.has_path / np.sqrt([counts[clip.speaker] for clip in clips])
    return Cutter(speech, alignments, numbers, model), shares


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
