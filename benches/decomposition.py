"""Varga and Moore's Tables 1 to 4, two talkers at once, and the quality of `separate`.

python benches/decomposition.py [tables] [talkers] [separation]
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path
from typing import Any

import jiwer
import numpy as np
from corpus import CORPUS, DEFAULTS, digit_streams, errors, in_noise, print_row, sample

import stentor
from stentor import Recognizer
from stentor._types import Doubles

TRAIN = CORPUS / "digits" / "train"
SNRS = (21, 15, 9, 3, -3, -9, -15)
SYSTEMS: dict[str, dict[str, Any]] = {
    "`plain`": {"method": "plain", "reject": False},
    "`klatt`": {"method": "klatt", "reject": False},
    "`decompose --no-deltas`": {"method": "decompose", "deltas": False, "reject": False},
    "`decompose`": {"method": "decompose", "reject": False},
    "`decompose`, with rejection": {"method": "decompose"},
}


def own_model(speaker: str, **options: Any) -> stentor.Model:
    """From ten takes of each word by one speaker, as in the paper."""
    takes = (
        take for word in sorted(TRAIN.iterdir()) for take in sorted(word.glob(f"{speaker}_*"))[:10]
    )
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "takes.tsv"
        table.write_text(
            "audio\ttext\n" + "".join(f"{t.resolve()}\t{t.parent.name}\n" for t in takes)
        )
        return stentor.train(table, **options)


def tables() -> None:
    speech = digit_streams()
    words = [own_model(stream.name, methods="decompose", bands=27) for stream in speech]
    usual = [own_model(stream.name) for stream in speech]
    for site, states in (("pink", 1), ("machinegun", 5)):
        models = [model.add_noise(sample(site), noise_states=states) for model in words]
        rows = {
            name: [Recognizer(model, **options) for model in models]
            for name, options in SYSTEMS.items()
        }
        rows[DEFAULTS] = [Recognizer(model.add_noise(sample(site))) for model in usual]
        mixed = [in_noise(speech, site, snr) for snr in SNRS]
        print_row(
            f"{site}: missed (inserted) of 300", *(f"{snr:+} dB" for snr in SNRS), header=True
        )
        for name, recognizers in rows.items():
            cells = []
            for recordings in mixed:
                counts = [
                    errors(r, [s], [x])
                    for r, s, x in zip(recognizers, speech, recordings, strict=True)
                ]
                missed = sum(c.substitutions + c.deletions for c in counts)
                cells.append(f"{missed} ({sum(c.insertions for c in counts)})")
            print_row(name, *cells)
        print()


def talkers() -> None:
    """Each speaker's stream over the next one's, 6 dB down."""
    model, speech = stentor.train(TRAIN, methods="decompose"), digit_streams()
    pairs = list(zip(speech, speech[1:] + speech[:1], strict=True))
    mixed = []
    for loud, quiet in pairs:
        samples = np.random.default_rng(0).normal(
            0, 10 ** (-45 / 20), max(len(loud.samples), len(quiet.samples))
        )
        samples[: len(loud.samples)] += loud.samples / loud.level
        samples[: len(quiet.samples)] += quiet.samples / quiet.level * 10 ** (-6 / 20)
        mixed.append(samples)
    said_loud, said_quiet = ([pair[side].text for pair in pairs] for side in (0, 1))
    print_row("Word errors, %", "Louder talker", "Quieter talker", header=True)
    for name, talker in (("plain", False), ("decompose", False), ("decompose", True)):
        results = [
            Recognizer(model, method=name, talker=talker, reject=False).recognize(x, model.rate)
            for x in mixed
        ]
        loud_wer = jiwer.wer(said_loud, [result.text for result in results])
        quiet_wer = jiwer.wer(
            said_quiet, [" ".join(word.word for word in r.background) for r in results]
        )
        print_row(
            name + " --talker" * talker, f"{100 * loud_wer:.1f}", f"{100 * quiet_wer:.1f}" * talker
        )


def sdr_db(clean: Doubles, estimate: Doubles) -> float:
    return float(10 * np.log10(np.sum(clean**2) / np.sum((clean - estimate) ** 2)))


def separation() -> None:
    model, speech = (
        stentor.train(TRAIN, methods="decompose", noise=sample("machinegun")),
        digit_streams(),
    )
    ratios = [
        [
            sdr_db(stream.samples, x)
            for x in (
                mixed,
                stentor.separate(model, mixed, model.rate).components["speech"].astype(np.float64),
            )
        ]
        for stream, mixed in zip(speech, in_noise(speech, "machinegun", 0), strict=True)
    ]
    before, after = np.mean(ratios, axis=0)
    print(f"Machine gun at 0 dB: signal-to-distortion ratio {before:.1f} dB, then {after:.1f} dB")


if __name__ == "__main__":
    parts = {"tables": tables, "talkers": talkers, "separation": separation}
    for part in sys.argv[1:] or parts:
        parts[part]()
