"""A whole job on synthetic audio: train, then recognise other voices under other noise."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from stentor._api.training import train
from stentor._io.audio import write_audio
from stentor._runtime.recognizer import Recognizer
from stentor._signal.mixing import add_noise, noise_gain
from stentor._signal.synthetic import TEST_VOICES, TRAINING_VOICES, speak, workshop_noise
from stentor._types import Progress

COMMANDS = ("lights on", "lights off", "start drill", "stop", "faster", "slower")
METHODS = ("plain", "auto")
_RATE = 16_000
_STYLES = ((140, 40), (165, 55), (190, 48))  # words a minute, pitch


@dataclass(frozen=True)
class Trial:
    said: str
    snr_db: int
    heard: dict[str, str]  # by method


def run_demo(folder: Path, progress: Progress | None) -> Iterator[Trial]:
    """Leaves the takes, the noise, the grammar, the model and the test clips in `folder`."""
    takes = list(product(COMMANDS, TRAINING_VOICES, _STYLES))
    for index, (command, voice, (speed, pitch)) in enumerate(takes):
        (folder / "commands" / command).mkdir(parents=True, exist_ok=True)
        samples = speak(command, voice, words_per_minute=speed, pitch=pitch, rate=_RATE)
        write_audio(folder / "commands" / command / f"synthetic_{index}.wav", samples, _RATE)
        if progress:
            progress("Synthesising takes", index + 1, len(takes))
    noise, grammar = folder / "synthetic-workshop.wav", folder / "commands.txt"
    write_audio(noise, 0.03 * workshop_noise(60, _RATE, seed=1), _RATE)
    grammar.write_text("\n".join(COMMANDS) + "\n")
    model = train(folder / "commands", noise=noise, progress=progress)
    model.save(folder / "workshop.stentor")

    recognizers = {
        name: Recognizer(model, method=name, grammar=grammar, reject=False) for name in METHODS
    }
    other_noise, rng = workshop_noise(60, _RATE, seed=2), np.random.default_rng(0)
    (folder / "test").mkdir(exist_ok=True)
    for index, (snr_db, voice, command) in enumerate(product((10, 5, 0), TEST_VOICES, COMMANDS)):
        speech = speak(command, voice, words_per_minute=160, pitch=50, rate=_RATE)
        mixed = np.pad(speech, _RATE)
        add_noise(mixed, other_noise, noise_gain(snr_db, speech.std()), rng)
        path = folder / "test" / f"synthetic_{index}_{snr_db}dB.wav"
        write_audio(path, 0.9 * mixed / np.abs(mixed).max(), _RATE)
        yield Trial(
            command, snr_db, {name: r.recognize(path).text for name, r in recognizers.items()}
        )
