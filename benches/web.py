"""WebAssembly under Node beside native code, on the same streams, by turns.

    make bench-web

Each runs its `listen` example. The time that it takes with no audio, to start and to load the
model, is given apart and taken off the rest.
"""

from __future__ import annotations

import os
import subprocess
import time
from pathlib import Path

import numpy as np
import soundfile as sf

ROUNDS, RATE, SECONDS, SNR_DB = 5, 16_000, 90, 12
ROOT = Path(__file__).parents[1]
CORPUS = Path(os.environ.get("STENTOR_SHARED", ROOT.parent / "shared")) / "corpus"
NATIVE = [str(ROOT / "target/release/listen")]
WASM = ["node", str(ROOT / "target/site/stentor/listen.js")]


def in_kitchen(paths: list[Path]) -> bytes:
    """Clips a second apart."""
    clips = [sf.read(path)[0] for path in paths]
    speech = np.concatenate([np.pad(clip / clip.std(), (RATE, 0)) for clip in clips])
    noise = sf.read(CORPUS / "noise/sites/kitchen/test.flac")[0]
    speech, noise = (np.resize(x, SECONDS * RATE) for x in (speech, noise))
    mixed = speech + noise / noise.std() * 10 ** (-SNR_DB / 20)
    return bytes(np.round(mixed / np.abs(mixed).max() * 16_000).astype("<i2").tobytes())


def seconds(command: list[str], audio: bytes) -> float:
    started = time.perf_counter()
    subprocess.run(command, input=audio, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - started


def race(name: str, model: str, clips: list[Path], *grammar: str) -> None:
    arguments = [str(ROOT / f"python/stentor/models/{model}.stentor"), str(RATE), *grammar]
    inputs, commands = (b"", in_kitchen(clips)), (NATIVE + arguments, WASM + arguments)
    took = np.array(
        [[[seconds(own, audio) for own in commands] for audio in inputs] for _ in range(ROUNDS)]
    )
    start = np.median(took[:, 0], axis=0)
    decoding = took[:, 1] - start
    ratios, speeds = decoding[:, 1] / decoding[:, 0], SECONDS / np.median(decoding, axis=0)
    print(
        f"| {name}, `builtin:{model}` | {np.median(ratios):.1f} "
        f"({ratios.min():.1f} to {ratios.max():.1f}) | {speeds[1]:.0f} against {speeds[0]:.0f} "
        f"| {start[1]:.2f} s against {start[0]:.2f} s |",
        flush=True,
    )


if __name__ == "__main__":
    print("| In the kitchen | Time over native | Times real time | To start |\n|---|---|---|---|")
    race("Ten words", "commands", sorted(CORPUS.glob("commands/test/*/*.flac"))[::29])
    grammar = (CORPUS / "orders/orders.jsgf").read_text()
    race("Coffee orders", "english", sorted(CORPUS.glob("orders/test/*.opus"))[:20], grammar)
