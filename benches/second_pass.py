"""What the second pass costs a stream: the wait for a short command, and time in noise and talk.

    python benches/second_pass.py

Both built-in models of typed English get the same audio in chunks of 10 ms, on one thread.
"""

from __future__ import annotations

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from corpus import CORPUS, print_row, sample, seconds, streams, unseen_noise

import stentor

RATE, CHUNK = 16_000, 160
MODELS = ("builtin:english", "builtin:english-large")


def waits_s(recognizer: stentor.Recognizer, audio: Any) -> list[float]:
    """From the end of each command to its result, the time to compute it included."""
    stream, found = recognizer.stream(RATE), []
    for start in range(0, len(audio), CHUNK):
        if any(result.text for result in stream.feed(audio[start : start + CHUNK])):
            found.append(stream.metrics.lag_s or 0)
    return found


def main() -> None:
    folder, rng = CORPUS / "commands" / "test", np.random.default_rng(0)
    clips = [streams.read(path, RATE)[0] for path in sorted(folder.glob("*/*"))[::20]]
    commands = np.concatenate([np.pad(own / np.abs(own).max() / 4, RATE) for own in clips])
    commands += rng.normal(0, 1e-3, len(commands))
    talk = sorted((CORPUS / "talk" / "test").rglob("*.opus"))[::20]
    idle = {
        "synthetic hiss": rng.normal(0, 1e-3, 120 * RATE),
        "`laundry`": np.resize(unseen_noise("laundry", RATE), 120 * RATE),
        "talk and music": np.concatenate([streams.read(path, RATE)[0] for path in talk]),
    }
    with tempfile.TemporaryDirectory() as scratch:
        (grammar := Path(scratch) / "words.txt").write_text(
            "\n".join(own.name for own in folder.iterdir())
        )
        models = [stentor.load(name).add_noise(sample("laundry")) for name in MODELS]
        pair = [stentor.Recognizer(own, grammar=grammar, threads=1) for own in models]
    print_row("Figure", *MODELS, header=True)
    medians = (1000 * np.median(waits_s(own, commands)) for own in pair)
    print_row("Median wait for a word, ms", *(f"{own:.0f}" for own in medians))
    for name, audio in idle.items():
        shares = (seconds(partial(waits_s, own, audio)) * RATE / len(audio) for own in pair)
        print_row(f"Share of a core in {name}, %", *(f"{100 * own:.2f}" for own in shares))


if __name__ == "__main__":
    main()
