"""The options that name the speech and its surroundings. The small network's are the same."""

import argparse
from pathlib import Path

from large.recipe import Sources


def add_sources(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("speech", nargs="+", type=Path, help="as for train-general")
    add("--work", type=Path, required=True, help="for checkpoints")
    add("--hold-aside", type=Path, required=True, help="the speakers not to learn from")
    for name in ("noises", "music", "background", "rooms"):
        add(f"--{name}", type=Path, nargs="+", default=[])
    add("--no-synthesis", action="store_true", help="add no synthetic voices")


def sources_in(own: argparse.Namespace) -> Sources:
    around = own.noises, own.music, own.background, own.rooms
    return Sources(own.speech, own.hold_aside, *around, not own.no_synthesis)
