"""Two whole jobs on synthetic audio: typed commands, and commands learned from takes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from stentor._api.model import Model, load
from stentor._api.training import train
from stentor._io.audio import write_audio
from stentor._runtime.recognizer import Recognizer
from stentor._signal.mixing import add_noise, noise_gain
from stentor._signal.synthetic import TEST_VOICES, TRAINING_VOICES, speak, workshop_noise
from stentor._types import Progress

COMMANDS = ("lights on", "lights off", "start drill", "stop", "faster", "slower")
_RATE = 16_000
_STYLES = ((140, 40), (165, 55), (190, 48))  # words a minute, pitch


@dataclass(frozen=True)
class Trial:
    said: str
    snr_db: int
    heard: list[str]  # by each recogniser


class Demo:
    """Leaves the noise, the grammar, the test clips, the takes and the models in `folder`."""

    def __init__(self, folder: Path) -> None:
        (folder / "test").mkdir(parents=True, exist_ok=True)
        self._folder, self._grammar = folder, folder / "commands.txt"
        self._noise = folder / "synthetic-workshop.wav"
        write_audio(self._noise, 0.03 * workshop_noise(60, _RATE, seed=1), _RATE)
        self._grammar.write_text("\n".join(COMMANDS) + "\n")
        other_noise, rng = workshop_noise(60, _RATE, seed=2), np.random.default_rng(0)
        self._clips: list[tuple[str, int, Path]] = []
        for snr_db, voice, command in product((5, 0, -5), TEST_VOICES, COMMANDS):
            speech = speak(command, voice, words_per_minute=160, pitch=50, rate=_RATE)
            mixed = np.pad(speech, _RATE)
            add_noise(mixed, other_noise, noise_gain(snr_db, speech.std()), rng)
            path = folder / "test" / f"synthetic_{len(self._clips)}_{snr_db}dB.wav"
            write_audio(path, 0.9 * mixed / np.abs(mixed).max(), _RATE)
            self._clips.append((command, snr_db, path))

    def typed(self, progress: Progress | None) -> list[Trial]:
        """By the general model as it comes, and after it has heard the workshop."""
        general = load("builtin:english")
        on_site = general.add_noise(self._noise, progress=progress)
        on_site.save(self._folder / "typed.stentor")
        return list(self._trials([(general, "auto"), (on_site, "auto")]))

    def recorded(self, progress: Progress | None) -> list[Trial]:
        """By a model of other voices' takes, without its noise model and with it."""
        takes = list(product(COMMANDS, TRAINING_VOICES, _STYLES))
        for index, (command, voice, (speed, pitch)) in enumerate(takes):
            (own := self._folder / "commands" / command).mkdir(parents=True, exist_ok=True)
            samples = speak(command, voice, words_per_minute=speed, pitch=pitch, rate=_RATE)
            write_audio(own / f"synthetic_{index}.wav", samples, _RATE)
            if progress:
                progress("Synthesising takes", index + 1, len(takes))
        model = train(self._folder / "commands", noise=self._noise, progress=progress)
        model.save(self._folder / "workshop.stentor")
        return list(self._trials([(model, "plain"), (model, "auto")]))

    def _trials(self, systems: Sequence[tuple[Model, str]]) -> Iterator[Trial]:
        recognizers = [
            Recognizer(model, method=method, grammar=self._grammar, reject=False)
            for model, method in systems
        ]
        for command, snr_db, path in self._clips:
            yield Trial(command, snr_db, [one.recognize(path).text for one in recognizers])
