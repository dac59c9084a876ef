"""The stage for arrays and echo: its share of a core, lag and memory, on synthetic sound."""

from functools import partial
from pathlib import Path

import numpy as np
from corpus import print_row, seconds
from scipy.signal import oaconvolve

from stentor import _core
from stentor._signal.synthetic import workshop_noise
from stentor._types import Floats

RATE, SECONDS, CHUNK = 16_000, 60, 160


def scene() -> Floats:
    """Four microphones that hear a noise and a loudspeaker, and then what that plays."""
    rng = np.random.default_rng(0)
    noise, played = (workshop_noise(SECONDS, RATE, seed) / 30 for seed in (0, 1))
    rooms = rng.normal(0, 0.01, (2, 4000, 4)) * np.exp(-np.arange(4000) / 800)[:, None]
    rooms[0, 10] = rooms[1, 1400] = 1
    heard = oaconvolve(noise[:, None], rooms[0], axes=0) + oaconvolve(
        played[:, None], rooms[1], axes=0
    )
    return np.column_stack([heard[: len(played)], played]).astype(np.float32)


def fed(stage: _core.Microphones, frames: Floats) -> list[int]:
    return [len(stage.push(own)) for own in frames.reshape(-1, CHUNK * frames.shape[1])]


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6


def main() -> None:
    frames = scene()
    print_row(
        "Input", "Share of a core, %", "Most lag, ms", "Growth in ten minutes, MB", header=True
    )
    for name, channels, reference in (
        ("Four microphones and a reference", [0, 1, 2, 3, 4], 5),
        ("Four microphones", [0, 1, 2, 3], None),
        ("One microphone and a reference", [0, 4], 2),
    ):
        own = np.ascontiguousarray(frames[:, channels])
        stage = _core.Microphones(RATE, len(channels), reference, False)
        lag = np.cumsum(CHUNK - np.array(fed(stage, own))).max()
        before = resident_mb()
        took = np.median([seconds(partial(fed, stage, own)) for _ in range(10)])
        grown = resident_mb() - before
        print_row(name, f"{100 * took / SECONDS:.1f}", f"{1000 * lag / RATE:.0f}", f"{grown:.1f}")


if __name__ == "__main__":
    main()
