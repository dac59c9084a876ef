"""`builtin:english` beside pocketsphinx on spoken orders: errors, speed, loading and memory.

    make c && python benches/typed.py [--every N] [--model NAME]

Both get the same grammar, one thread and the same audio by turns: the test orders, in quiet and at
6, 12 and 18 dB in the kitchen by turns. Memory is read from /proc, so this needs Linux.
"""

from __future__ import annotations

import argparse
import importlib
import json
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pocketsphinx
from corpus import CORPUS, measured, print_row, sample, seconds, streams, unseen_noise
from stream import peak_mb

import stentor

ROUNDS, RATE = 5, 16_000
GRAMMAR, ORDERS = CORPUS / "orders" / "orders.jsgf", CORPUS / "orders" / "test"


def orders(every: int) -> dict[str, Any]:
    mixed_by_peaks = importlib.import_module("field").mixed_by_peaks
    noise, found = unseen_noise("kitchen", RATE), {}
    for index, path in enumerate(sorted(ORDERS.glob("*.opus"))[::every]):
        x, snr_db = streams.read(path, RATE)[0], (None, 6, 12, 18)[index % 4]
        x = x if snr_db is None else mixed_by_peaks(x, noise, snr_db, path.stem)
        found[path.stem] = np.round(x / np.abs(x).max() * 16383).astype("<i2")
    return found


def race(model: stentor.Model, audio: dict[str, Any]) -> None:
    recognizer = stentor.Recognizer(model, grammar=GRAMMAR, threads=1)
    # Its second pass over the lattice is left out, which only makes it faster.
    decoder = pocketsphinx.Decoder(
        samprate=RATE, jsgf=str(GRAMMAR), bestpath=False, loglevel="FATAL"
    )

    def sphinx(samples: Any) -> str:
        decoder.start_utt()
        decoder.process_raw(samples.tobytes(), full_utt=True)
        decoder.end_utt()
        return str(decoder.hyp().hypstr) if decoder.hyp() else ""

    systems = [lambda samples: recognizer.recognize(samples, RATE).text, sphinx]
    grammar = model._lexicon(None)[0].grammar(GRAMMAR.read_text())
    slots = json.loads((ORDERS / "slots.json").read_text())
    took, failed = np.zeros((2, ROUNDS)), [0, 0]
    for number, (name, samples) in enumerate(audio.items()):
        for index, system in enumerate(systems):
            started = time.perf_counter()
            text = system(samples)
            took[index, number % ROUNDS] += time.perf_counter() - started
            meaning = json.loads(grammar.interpret(text))
            failed[index] += not meaning or meaning["slots"] != slots[name]
    ratios, speeds = took[1] / took[0], sum(map(len, audio.values())) / RATE / took.sum(axis=1)
    ours, theirs = (100 * count / len(audio) for count in failed)
    print_row(
        "Times as fast", f"{np.median(ratios):.1f} ({ratios.min():.1f} to {ratios.max():.1f})"
    )
    print_row("Times real time", f"{speeds[0]:.0f} against {speeds[1]:.0f}")
    print_row(f"Failed of {len(audio)} orders, %", f"{ours:.1f} against {theirs:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="take one order in so many")
    parser.add_argument("--model", default="builtin:english")
    options = parser.parse_args()
    audio = orders(options.every)
    print_row("Figure", "Value", header=True)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "kitchen.stentor"
        took = measured("add-noise", options.model, sample("kitchen"), "-o", path)[1]
        print_row("`add-noise`, whole process, s", f"{took:.1f}")
        model = stentor.load(path)
        took = seconds(lambda: stentor.Recognizer(stentor.load(path), grammar=GRAMMAR).stream(RATE))
        print_row("Loading and compiling the grammar, s", f"{took:.2f}")
        race(model, audio)
        peak = peak_mb(path, RATE, GRAMMAR.read_text(), audio.values())
        print_row("Peak memory from C, MB", f"{peak:.1f}")


if __name__ == "__main__":
    main()
