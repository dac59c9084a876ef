"""Trials of a general model on typed commands: phrases cut from the speakers held aside."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from stentor._model.parameters import Calibration, Heads, Parameters
from stentor._runtime.compiled import CompiledModel
from stentor._runtime.recognizer import Recognizer
from stentor._training.calibration.confidence import Samples, fit_heads, gather
from stentor._training.calibration.held_aside import Speech, Trial, trials_of
from stentor._training.general.phrases import Cutter, Phrase
from stentor._training.general.scenes import Scenes
from stentor._training.threads import for_each
from stentor._types import Floats, Progress

_COMMANDS, _MOST_WORDS = 20, 3  # in a grammar, and in a command
_OTHERS, _TALKS, _TALK_S = 12, 3, 4.0  # phrases and running speech that are no command
_SECONDS_A_GRAMMAR, _MOST_GRAMMARS = 240, 12
_SNRS_DB = (5, 10, 15)
_ROOM_SHARE, _ROOM_TAIL_S = 0.3, 0.2
_NOISES, _NOISE_S = 4, 8
_MOST_MISSED = 0.04  # of the words that were heard rightly


@dataclass(frozen=True)
class _Vocabulary:
    """The trials of one grammar."""

    commands: list[str]
    quiet: list[Trial]
    noisy: list[Trial]
    other_speech: Speech
    noises: list[Floats]


class Trials:
    def __init__(self, cutter: Cutter, scenes: Scenes, rate: int, seed: int) -> None:
        self._cutter, self._scenes, self._rate = cutter, scenes, rate
        self._rng = np.random.default_rng(seed)
        count = int(np.clip(cutter.seconds // _SECONDS_A_GRAMMAR, 1, _MOST_GRAMMARS))
        self._vocabularies = [self._vocabulary() for _ in range(count)]

    def calibration(self, model: Parameters, progress: Progress | None) -> Calibration:
        found = []
        for own in self._vocabularies:
            with _grammar(own.commands, "*") as path:
                trials = [*own.quiet, *own.noisy]
                found.append(gather(model, trials, own.other_speech, own.noises, self._rng, path))
            if progress:
                progress("Calibrating", len(found), len(self._vocabularies))
        right, wrong, in_talk, in_noise = map(np.concatenate, zip(*found, strict=True))
        samples, prior = (right, wrong, in_talk, in_noise), model.calibration
        network = _heads(prior.network, samples) if model.network else prior.network
        return Calibration(_heads(prior.gaussians, samples), network, measured=len(right) > 0)

    def report(self, model: Parameters) -> str:
        """On what a stream makes of them, with rejection."""
        compiled, missed = CompiledModel(model), []
        for own in self._vocabularies:
            with _grammar(own.commands, "") as path:
                recognizer = Recognizer(compiled, grammar=path, threads=1)
            missed.append([self._missed(recognizer, trials) for trials in (own.quiet, own.noisy)])
        count = sum(len(trial.said) for own in self._vocabularies for trial in own.quiet)
        in_quiet, in_noise = np.sum(missed, axis=0) / count
        return (
            f"Expected misses among up to {_COMMANDS} typed commands, from {count} phrases cut out "
            f"of speech held aside: {in_quiet:.0%} in quiet, {in_noise:.0%} in noise at "
            f"{_SNRS_DB[0]} to {_SNRS_DB[-1]} dB."
        )

    def _missed(self, recognizer: Recognizer, trials: Sequence[Trial]) -> int:
        def in_one(trial: Trial) -> int:
            results = [r for r in recognizer.find_commands(trial.samples, self._rate) if r.text]
            heard = [(r.text, (r.words[0].start + r.words[-1].end) / 2) for r in results]
            return sum(
                [text for text, middle in heard if start < middle < end] != [" ".join(words)]
                for words, start, end in trial.said
            )

        return sum(for_each(in_one, trials))

    def _vocabulary(self) -> _Vocabulary:
        cutter, rng, rate = self._cutter, self._rng, self._rate
        phrases = [
            cutter.phrase(cutter.any_clip(rng), int(rng.integers(1, _MOST_WORDS + 1)), rng)
            for _ in range(_COMMANDS + _OTHERS)
        ]
        commands = {phrase.words for phrase in phrases[:_COMMANDS]}
        others = [phrase for phrase in phrases if phrase.words not in commands]
        others += [cutter.stretch(cutter.any_clip(rng), _TALK_S, rng) for _ in range(_TALKS)]
        said = [(phrase.words, self._heard(phrase)) for phrase in phrases[:_COMMANDS]]
        noises = [self._scenes.noises.draw(_NOISE_S * rate, rng) for _ in range(_NOISES)]
        parts = (said[first :: len(_SNRS_DB)] for first in range(len(_SNRS_DB)))
        noisy = [
            trial
            for part, snr_db, noise in zip(parts, _SNRS_DB, noises, strict=False)
            for trial in trials_of(part, [noise], rate, rng, [snr_db], at_least=0)
        ]
        return _Vocabulary(
            sorted(map(" ".join, commands)),
            trials_of(said, [], rate, rng, at_least=0),
            noisy,
            [((), self._heard(phrase)) for phrase in others],
            noises,
        )

    def _heard(self, phrase: Phrase) -> Floats:
        samples = np.pad(phrase.samples, (0, round(_ROOM_TAIL_S * self._rate)))
        if self._rng.random() < _ROOM_SHARE and len(samples) < self._scenes.rooms.most_samples:
            return self._scenes.rooms.through_any(samples, self._rng)
        return samples


def _heads(prior: Heads, samples: Samples) -> Heads:
    """Each bar is set where few right words fall under it."""
    return fit_heads(
        replace(prior, thresholds=[np.inf] * 2) if len(samples[0]) else prior, samples, _MOST_MISSED
    )


def _quoted(command: str) -> str:
    escaped = (word.replace("\\", "\\\\").replace('"', '\\"') for word in command.split())
    return " ".join(f'"{word}"' for word in escaped)


@contextmanager
def _grammar(commands: Sequence[str], repeat: str) -> Iterator[Path]:
    text = f"public <command> = ({' | '.join(map(_quoted, commands))}){repeat};"
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "grammar").write_text(text, encoding="utf-8")
        yield path
