"""Adapts Whisper's smallest encoder to the speech states of `builtin:english`.

The same command goes on from its checkpoints. `stentor download english-large` joins what it writes
into the package with Whisper; `--model` writes a joined model of your own.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import stentor
from large.options import add_sources, sources_in
from large.recipe import Schedule, make_adapters
from stentor._cli.console import logged_progress
from stentor._model import large, whisper
from stentor._model.built_in import DOWNLOADED, general_model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_sources(parser)
    add = parser.add_argument
    add("--hours", type=float, default=1.5, help="of scenes to learn from")
    add("--rate", type=float, default=0.002, help="the top learning rate")
    add("--mmi-hours", type=float, default=9, help="for the sequence criterion, after those")
    add("--rank", type=int, default=16)
    add("--blocks", type=int, default=4, help="of Whisper's four")
    add("--seed", type=int, default=0)
    add("--start", type=Path, help="go on from these adapters, with their rank and blocks")
    add("--model", type=Path, help="write a whole model here, and leave the package as it is")
    own = parser.parse_args()
    sources = sources_in(own)
    schedule = Schedule(own.hours, own.rate, own.mmi_hours, own.rank, own.blocks, own.seed)
    try:
        base = whisper.read_trunk(whisper.from_hub())
        start = own.start and large.Addition.read(own.start).adapters
        with logged_progress() as progress:
            adapters = make_adapters(base, start, sources, schedule, own.work, progress)
        addition = replace(large.Addition.read(DOWNLOADED["english-large"]), adapters=adapters)
        if own.model:
            stentor.Model(large.with_second_pass(general_model(), base, addition)).save(own.model)
        else:
            addition.save(DOWNLOADED["english-large"])
    except stentor.StentorError as error:
        parser.exit(1, f"error: {error}\n")
    print(f"Wrote {own.model or DOWNLOADED['english-large']}")


if __name__ == "__main__":
    main()
