"""Fits the engine's model of talk and its verifier, and writes them to rust/core/data.

What a stream has accepted sways its later evidence a little, so the trials run on the weights that
the engine has. Build it again afterwards, and then train the built-in models.
"""

import argparse
import pickle
from pathlib import Path

import numpy as np

from stentor._io.audio import recordings_in
from verifier.fit import fit
from verifier.material import Material, Sources
from verifier.talk import talk_mixtures
from verifier.trials import collect, plans
from verifier.writing import DATA, write

_TALK_CLIPS = (450, 300)  # in many languages, and of read English


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("read_speech", nargs="+", type=Path, help="as for train-general")
    for name in ("lexicon", "work", "commands", "talk", "music", "rooms"):
        parser.add_argument(f"--{name}", type=Path, required=True)
    parser.add_argument("--noises", type=Path, nargs="+", required=True)
    parser.add_argument("--only-talk", action="store_true", help="the model of talk alone")
    options = vars(parser.parse_args())
    only_talk, sources, rng = options.pop("only_talk"), Sources(**options), np.random.default_rng(0)
    if only_talk:
        corpora = [recordings_in([own]) for own in (sources.talk, sources.read_speech[0])]
        pairs = zip(corpora, _TALK_CLIPS, strict=True)
        clips = [clip for own, count in pairs for clip in own[:: len(own) // count]]
        return write(DATA / "talk.json", talk_mixtures(clips, rng))

    material, trials = Material(sources, rng), []
    (work := sources.work / "verifier").mkdir(exist_ok=True)
    for plan in plans():
        if not (path := work / f"{plan.key}.pickle").exists():
            path.write_bytes(pickle.dumps([*collect(plan, material, work)]))
        trials += [own for row in pickle.loads(path.read_bytes()) for own in row["trials"]]
        print(f"{plan.key}: {len(trials)} trials so far", flush=True)
    write(DATA / "verifier.json", fit(trials, np.random.default_rng(0)))


main()
