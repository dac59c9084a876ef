"""Two ways to mix typed and recorded commands: `train --typed`, and `add-words` on a typed model.

    python benches/typed_beside_takes.py

Each development speaker of `own` records five Mandarin commands five times, and types five English
ones. Their other takes of all ten are heard as a stream, in quiet and in the kitchen at 10 dB.
"""

from __future__ import annotations

import importlib
import shutil
import tempfile
from collections import Counter
from pathlib import Path

from corpus import CORPUS, print_row, sample, unseen_noise

import stentor

RATE, COMMANDS, TAKES, SNR_DB = 16_000, 5, 5, 10


def main() -> None:
    field = importlib.import_module("field")
    noises = {"quiet": None, "noisy": unseen_noise("kitchen", RATE)}
    missed, said = Counter[tuple[str, str, str]](), Counter[tuple[str, str, str]]()
    for speaker, takes in field.takes_by_speaker(CORPUS / "own" / "dev").items():
        typed = sorted(word for word in takes if word.isascii())[:COMMANDS]
        recorded = sorted(word for word in takes if not word.isascii())[:COMMANDS]
        clips = [(word, path) for word in typed + recorded for path in takes[word][TAKES:]]
        stream, events = field.shift(speaker, clips, field.GAP_S)
        with tempfile.TemporaryDirectory() as scratch:
            folder, grammar = Path(scratch) / "takes", Path(scratch) / "commands.txt"
            grammar.write_text("\n".join(typed + recorded))
            for word in recorded:
                (folder / word).mkdir(parents=True)
                for path in takes[word][:TAKES]:
                    shutil.copy(path, folder / word)
            english = stentor.load("builtin:english").add_noise(sample("kitchen"))
            models = {
                "`train --typed`": stentor.train(folder, noise=sample("kitchen"), typed=typed),
                "`add-words`": english.add_words(folder),
            }
            for way, model in models.items():
                recognizer = stentor.Recognizer(model, grammar=grammar)
                for condition, noise in noises.items():
                    samples = field.pcm16(field.mix(stream, noise, SNR_DB))
                    heard = [
                        (own.text, (own.words[0].start + own.words[-1].end) / 2)
                        for own in recognizer.find_commands(samples, RATE)
                        if own.text
                    ]
                    for kind, words in (("typed", typed), ("recorded", recorded)):
                        counts = field.tally([own for own in events if own.text in words], heard)
                        said[way, kind, condition] += counts["commands"]
                        missed[way, kind, condition] += counts["missed"]
    print_row("Missed, %, quiet / noisy", "Typed", "Recorded", header=True)
    for way in models:
        cells = (
            " / ".join(
                f"{100 * missed[way, kind, own] / said[way, kind, own]:.0f}" for own in noises
            )
            for kind in ("typed", "recorded")
        )
        print_row(way, *cells)


if __name__ == "__main__":
    main()
