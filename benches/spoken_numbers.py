"""The numbers 0 to 999 from synthetic voices, heard by `builtin:english` under `0..999`.

    python benches/spoken_numbers.py [--every N]

It needs the programs `flite` and `espeak-ng`. Voices and readings take turns, and each sentence is
a stream of its own, 30 dB over white noise. A rejected one counts as wrong. Under 95 % right, the
exit code is 1.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import soundfile as sf
import soxr

import stentor
from stentor._types import Doubles

RATE, FLOOR_PERCENT = 16_000, 95
FLITE, ESPEAK = ("slt", "rms", "awb", "kal16"), ("en-us+m3", "en-us+f3", "en-gb+m6")
VOICES = (*FLITE, *ESPEAK)
CARRIER = "set speed to"
SMALL = """zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen
    fifteen sixteen seventeen eighteen nineteen"""
TENS = "twenty thirty forty fifty sixty seventy eighty ninety"


def readings(number: int) -> list[str]:
    """Written here, so that they do not come from what is measured."""
    if number < 20:
        return [SMALL.split()[number]]
    if number < 100:
        tens = TENS.split()[number // 10 - 2]
        return [f"{tens} {readings(number % 10)[0]}" if number % 10 else tens]
    (count,), (rest,) = readings(number // 100), readings(number % 100)
    begun = "a" if count == "one" else count
    if rest == "zero":
        return [f"{count} hundred", f"{begun} hundred"]
    paired = f"{count} oh {rest}" if number % 100 < 10 else f"{count} {rest}"
    return [f"{count} hundred {rest}", f"{begun} hundred and {rest}", paired]


def synthesised(text: str, voice: str, path: Path, seed: int) -> Doubles:
    if voice in FLITE:
        subprocess.run(["flite", "-voice", voice, "-t", text, "-o", path], check=True)
    else:
        subprocess.run(["espeak-ng", "-v", voice, "-s", "160", "-w", path, text], check=True)
    samples, rate = sf.read(path)
    speech = soxr.resample(samples, rate, RATE)
    padded = np.pad(0.05 * speech / speech.std(), (RATE // 2, RATE // 2))
    return np.asarray(padded + np.random.default_rng(seed).normal(0, 0.05 / 10**1.5, len(padded)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="take one number in so many")
    every = parser.parse_args().every
    # A stride would give the same last digits throughout.
    chosen = sorted(np.random.default_rng(0).permutation(1000)[::every].tolist())
    tried, wrong, rejected = Counter[str](), Counter[str](), Counter[str]()
    with tempfile.TemporaryDirectory() as scratch:
        (grammar := Path(scratch, "speed.txt")).write_text(f"{CARRIER} 0..999")
        recognizer = stentor.Recognizer(stentor.load("builtin:english"), grammar=grammar, threads=1)
        for number in chosen:
            voice, ways = VOICES[number % len(VOICES)], readings(number)
            said = ways[number % len(ways)]
            samples = synthesised(f"{CARRIER} {said}", voice, Path(scratch, "said.wav"), number)
            results = recognizer.find_commands(samples, RATE)
            heard = [result.slots["number"] for result in results if result.text]
            tried[voice] += 1
            if heard != [str(number)]:
                (wrong if heard else rejected)[voice] += 1
                weighed = [(own.text, own.sensitivity) for one in results for own in one.candidates]
                print(f"{voice}: {said}: {weighed}", file=sys.stderr, flush=True)
    print("| Synthetic voice | Numbers | Wrong | Rejected |\n|---|---|---|---|")
    for voice in VOICES:
        print(f"| {voice} | {tried[voice]} | {wrong[voice]} | {rejected[voice]} |")
    percent = 100 * (1 - (wrong.total() + rejected.total()) / tried.total())
    print(f"\n{percent:.1f} % right; the floor is {FLOOR_PERCENT} %.")
    sys.exit(percent < FLOOR_PERCENT)


if __name__ == "__main__":
    main()
