"""The real corpus and the scorer's own mixer, for the benchmarks."""

from __future__ import annotations

import importlib
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jiwer
import numpy as np

import stentor
from stentor._types import Doubles

SHARED = Path(os.environ.get("STENTOR_SHARED", Path(__file__).parents[2] / "shared"))
CORPUS = SHARED / "corpus"
if not CORPUS.is_dir():
    sys.exit(f"The benchmarks need the corpus in {SHARED}; set STENTOR_SHARED if it is elsewhere.")
NARROWBAND_SITES = ("machinegun", "pink", "factory", "babble", "car", "kitchen")
DEFAULTS = "The default settings"  # as a row of a paper's table
sys.path.append(str(SHARED / "bench"))
streams = importlib.import_module("streams")


def sample(site: str) -> Path:
    return CORPUS / "noise" / "sites" / site / "sample.flac"


def unseen_noise(site: str, rate: int) -> Doubles:
    return np.asarray(streams.read(sample(site).with_name("test.flac"), rate)[0])


def digit_streams() -> list[Any]:
    """Each speaker's 50 test digits in one recording."""
    return list(streams.word_streams(CORPUS / "digits" / "test"))


def in_noise(speech: Sequence[Any], site: str | None, snr_db: float) -> list[Doubles]:
    noise = unseen_noise(site, speech[0].rate) if site else None
    return [streams.mix(stream, noise, snr_db) for stream in speech]


def errors(
    recognizer: stentor.Recognizer, speech: Sequence[Any], mixed: Sequence[Doubles]
) -> jiwer.WordOutput:
    heard = [recognizer.recognize(samples, speech[0].rate).text for samples in mixed]
    return jiwer.process_words([stream.text for stream in speech], heard)


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


_MEASURED = """
import sys
from stentor._cli import main
try:
    main()
finally:
    print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0], file=sys.stderr)
"""


def measured(*arguments: object) -> tuple[str, float, float]:
    """The output of a `stentor` command, its seconds and its peak of memory in megabytes."""
    command, started = [sys.executable, "-c", _MEASURED, *map(str, arguments)], time.perf_counter()
    done = subprocess.run(command, capture_output=True, check=True, text=True)
    return done.stdout, time.perf_counter() - started, int(done.stderr.split()[-1]) / 1024


def print_row(*cells: object, header: bool = False) -> None:
    """A row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if header:
        print("|" + "---|" * len(cells))
