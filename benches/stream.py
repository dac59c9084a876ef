"""The C example's memory over ten hours of audio, and the time that 10 ms chunks take.

    make c && python benches/stream.py MODEL

MODEL is `digits` trained with the kitchen's noise. The audio is the test digits under that noise,
from 0 to 20 dB, over and over. Memory is read from /proc, so this needs Linux.
"""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterable
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from corpus import digit_streams, in_noise, seconds

import stentor

EXAMPLE, RATE = Path(__file__).parents[1] / "target" / "release" / "listen", 8000


def memory_mb(process: int, field: str) -> float:
    status = dict(
        line.split(":") for line in Path(f"/proc/{process}/status").read_text().splitlines()
    )
    return int(status[field].split()[0]) / 1024


def peak_mb(model: Path, rate: int, grammar: str, pieces: Iterable[Any]) -> float:
    """The most that the C example holds while it hears these 16-bit samples."""
    command = [str(EXAMPLE), str(model), str(rate), grammar]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as process:
        assert process.stdin
        for samples in pieces:
            process.stdin.write(samples.tobytes())
        return memory_mb(process.pid, "VmHWM")


def main(path: str) -> None:
    recordings = [x for snr_db in (0, 20, 10) for x in in_noise(digit_streams(), "kitchen", snr_db)]
    pieces = [np.round(x / np.abs(x).max() * 32767).astype("<i2") for x in recordings]

    stream, samples = (
        stentor.Recognizer(stentor.load(path), threads=1).stream(RATE),
        np.concatenate(pieces),
    )
    chunks = samples[: len(samples) // 80 * 80].reshape(-1, 80)
    took_ms = 1000 * np.array([seconds(partial(stream.feed, chunk)) for chunk in chunks])
    median, p99 = np.percentile(took_ms, [50, 99])
    print(f"10 ms chunks, through Python: median {median:.3f} ms, 99 % under {p99:.2f} ms")

    with subprocess.Popen(
        [EXAMPLE, path, str(RATE)], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL
    ) as process:
        assert process.stdin
        fed, endless = 0, cycle(pieces)
        for minutes in (10, 60, 600):
            while fed < minutes * 60 * RATE:
                fed += process.stdin.write(next(endless).tobytes()) // 2
            now, peak = (memory_mb(process.pid, field) for field in ("VmRSS", "VmHWM"))
            print(
                f"After {minutes} minutes: {now:.1f} MB resident, {peak:.1f} MB at most", flush=True
            )


if __name__ == "__main__":
    main(sys.argv[1])
