"""Trains both networks of `builtin:english-large` further on other languages, with the English.

The same command goes on from its checkpoints. `make verifier` must follow it.
"""

import argparse
from pathlib import Path

import stentor
from large.options import add_sources, sources_in
from multilingual.recipe import Course, make_multilingual
from stentor._cli.console import logged_progress
from stentor._model import whisper
from stentor._model.built_in import DOWNLOADED
from stentor._model.large import Addition


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_sources(parser)
    add = parser.add_argument
    add("--languages", type=Path, nargs="+", required=True, help="folders named as de or de.NAME")
    add("--hours", type=float, default=12, help="of scenes for each network")
    add("--rate", type=float, default=0.0007, help="the top learning rate")
    add("--mmi-hours", type=float, default=6, help="for the sequence criterion, after those")
    add(
        "--start", type=Path, default=DOWNLOADED["english-large"], help="the adapters to go on from"
    )
    add("--seed", type=int, default=0)
    add("--output", type=Path, default=DOWNLOADED["multilingual"], help="the file to write")
    own = parser.parse_args()
    course = Course(own.hours, own.rate, own.mmi_hours, own.seed)
    try:
        base, start = whisper.read_trunk(whisper.from_hub()), Addition.read(own.start)
        with logged_progress() as progress:
            made = make_multilingual(
                base, start, sources_in(own), own.languages, course, own.work, progress
            )
        made.save(own.output)
    except stentor.StentorError as error:
        parser.exit(1, f"error: {error}\n")
    print(f"Wrote {own.output}")


if __name__ == "__main__":
    main()
