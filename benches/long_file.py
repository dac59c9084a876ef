"""The memory of `recognize --continuous` on one hour of audio and on ten.

The audio is one speaker's test digits every five minutes, in steady noise. It needs 0.6 GB of disk.
"""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
import soundfile
from corpus import CORPUS, digit_streams, measured, print_row

import stentor

RATE, ROUND_S = 8000, 300


def main(folder: Path) -> None:
    model, audio = folder / "model", folder / "audio.wav"
    stentor.train(CORPUS / "digits" / "train", methods="plain").save(model)
    speech = digit_streams()[0].samples
    samples = np.random.default_rng(0).normal(0, 0.001, ROUND_S * RATE)
    samples[: len(speech)] += 0.5 * speech / np.abs(speech).max()

    print_row("Hours", "Words heard", "Peak MB", header=True)
    for hours in (1, 10):
        with soundfile.SoundFile(audio, "w", RATE, 1) as sound:
            for _ in range(hours * 3600 // ROUND_S):
                sound.write(samples)
        ctm, _, peak_mb = measured(
            "recognize", model, audio, "--continuous", "--ctm", "--method", "plain"
        )
        print_row(hours, len(ctm.splitlines()), f"{peak_mb:.1f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
