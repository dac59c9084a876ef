"""Trains the network of `builtin:english` further, on what the large model makes of many scenes.

The same command goes on from its checkpoints. `make verifier` and `make builtin` must follow it.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import stentor
from large.options import add_sources, sources_in
from small.recipe import Course, distil
from stentor._cli.console import logged_progress
from stentor._model.built_in import built_in_files, general_model

_PRIOR_SCALE = 0.38  # a taught network is less sure of itself, and would lose short words


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_sources(parser)
    add = parser.add_argument
    add("--teacher", default="builtin:english-large")
    add("--hours", type=float, default=36, help="of scenes that the teacher hears")
    add("--epochs", type=float, default=4, help="over those")
    add("--rate", type=float, default=0.002, help="the top learning rate")
    add("--mmi-hours", type=float, default=18, help="for the sequence criterion, after those")
    add("--seed", type=int, default=0)
    add("--model", type=Path, default=built_in_files()["english"], help="the file to write")
    own = parser.parse_args()
    course = Course(own.hours, own.epochs, own.rate, own.mmi_hours, own.seed)
    try:
        with logged_progress() as progress:
            network = distil(stentor.load(own.teacher), sources_in(own), course, own.work, progress)
        fusion = replace(general_model().fusion, prior_scale=_PRIOR_SCALE)
        stentor.Model(replace(general_model(), network=network, fusion=fusion)).save(own.model)
    except stentor.StentorError as error:
        parser.exit(1, f"error: {error}\n")
    print(f"Wrote {own.model}")


if __name__ == "__main__":
    main()
