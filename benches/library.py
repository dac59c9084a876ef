"""The comparisons of the papers behind `multiset` and `plt`, on `digits` in unseen noise.

python benches/library.py [multiset] [plt] [defaults]
"""

from __future__ import annotations

import sys
from dataclasses import replace
from typing import Any

import numpy as np
from corpus import (
    CORPUS,
    DEFAULTS,
    NARROWBAND_SITES,
    digit_streams,
    errors,
    in_noise,
    print_row,
    seconds,
)
from scipy import signal

import stentor
from stentor._io.corpus import read_corpus
from stentor._model.parameters import Library, Mixtures
from stentor._signal.features import Features, FeatureSettings
from stentor._training.noise.groups import Node
from stentor._training.noise.library import LibraryTrainer, Plan, read_library
from stentor._training.speech.hmms import SpeechTrainer
from stentor._training.speech.noisy_sets import NoisySpeech
from stentor._training.takes import read_takes
from stentor._training.threads import for_each
from stentor._types import Doubles

RATE = 8000
TELEPHONE = signal.butter(4, [300, 3400], "bandpass", fs=RATE, output="sos")


class Bench:
    def __init__(self) -> None:
        settings = FeatureSettings.for_rate(RATE)
        takes = read_takes(read_corpus(CORPUS / "digits" / "train"), settings, 0, None)
        words = SpeechTrainer(takes, settings, 0, None)
        self.parameters, self.speech = words.parameters(), digit_streams()
        noisy = NoisySpeech(takes, words.alignments, self.parameters, np.random.default_rng(0))
        library = read_library(CORPUS / "noise" / "library", settings)
        self.trainer = LibraryTrainer(noisy, library, settings, 0, None)

    def recognizer(
        self, library: Library, reject: bool = False, **options: Any
    ) -> stentor.Recognizer:
        model = stentor.Model(replace(self.parameters, library=library))
        return stentor.Recognizer(model, threads=1, reject=reject, **options)

    def mixed(self, snr_db: float, telephone: bool = False) -> list[list[Doubles]]:
        sites = [in_noise(self.speech, site, snr_db) for site in NARROWBAND_SITES]
        return [[signal.sosfilt(TELEPHONE, x) if telephone else x for x in xs] for xs in sites]

    def conditions(self) -> dict[str, list[list[Doubles]]]:
        columns = {f"{snr_db} dB": self.mixed(snr_db) for snr_db in (0, 5, 15)}
        return columns | {"5 dB, telephone band": self.mixed(5, telephone=True)}

    def compare(
        self, systems: dict[str, stentor.Recognizer], columns: dict[str, list[list[Doubles]]]
    ) -> None:
        def mean(recognizer: stentor.Recognizer, sites: list[list[Doubles]]) -> str:
            found = for_each(lambda mixed: errors(recognizer, self.speech, mixed).wer, sites)
            return f"{100 * np.mean(found):.1f}"

        print_row("Word errors, %", *columns, header=True)
        for name, recognizer in systems.items():
            print_row(name, *(mean(recognizer, sites) for sites in columns.values()))
        print()


def multiset(bench: Bench) -> None:
    library = bench.trainer.library({"multicondition", "multiset"}, None, "speech")
    systems = {
        "`plain`": bench.recognizer(library, method="plain"),
        "`multicondition`": bench.recognizer(library, method="multicondition"),
        "`multiset --no-adapt`": bench.recognizer(library, method="multiset", adapt=False),
        "`multiset`": bench.recognizer(library, method="multiset"),
        "`multiset`, with rejection": bench.recognizer(library, method="multiset", reject=True),
    }
    bench.compare(systems, bench.conditions())


def defaults(bench: Bench) -> None:
    model = stentor.train(CORPUS / "digits" / "train", noise_library=CORPUS / "noise" / "library")
    bench.compare({DEFAULTS: stentor.Recognizer(model, threads=1)}, bench.conditions())


def plt(bench: Bench) -> None:
    def system(sets: list[Any], **options: Any) -> stentor.Recognizer:
        return bench.recognizer(Library(plt=sets), method="plt", **options)

    by_noise, by_speech = (bench.trainer.plt(None, way) for way in ("noise", "speech"))
    systems = {"The clean model, `plain`": bench.recognizer(Library(), method="plain")}
    for count in (2, 8):
        leaves = (p for p in bench.trainer.plan_trees(count, "noise") if not p.node.children)
        plans = [Plan(plan.name, Node(plan.node.members), plan.snr_db) for plan in leaves]
        flat = bench.trainer.train(plans, selectable=True)
        systems[f"{count} flat clusters of noise"] = system(flat, adapt=False)
    systems["Tree of noise"] = system(by_noise, adapt=False)
    systems["Tree of noisy speech"] = by_gmm = system(by_speech, adapt=False)
    systems["The same, chosen by HMM"] = by_hmm = system(by_speech, adapt=False, selection="hmm")
    systems["Chosen by GMM, with MLLR"] = system(by_speech)
    systems["Chosen by HMM, with MLLR"] = system(by_speech, selection="hmm")
    systems["Chosen by GMM, with MLLR and rejection"] = system(by_speech, reject=True)
    bench.compare(systems, {f"{snr_db} dB": bench.mixed(snr_db) for snr_db in (5, 15)})

    # Both sides favour the HMMs: their time is less the GMMs', and every node's GMM is scored.
    samples = in_noise(bench.speech, "factory", 10)[0].astype(np.float32)
    frames = Features.of(samples, RATE, bench.parameters.features).cepstra[::3].copy()
    mixtures = Mixtures.chain([node.any_frame for node in by_speech if node.any_frame]).in_engine()
    with_hmm, with_gmm, gmm = (
        min(seconds(work) for _ in range(5))
        for work in (
            lambda: by_hmm.recognize(samples, RATE),
            lambda: by_gmm.recognize(samples, RATE),
            lambda: mixtures.score(frames),
        )
    )
    print(
        f"Selection by GMM is at least {(with_hmm - with_gmm) / gmm:.0f} times as fast as by HMM."
    )


if __name__ == "__main__":
    bench = Bench()
    parts = {"multiset": multiset, "plt": plt, "defaults": defaults}
    for name in sys.argv[1:] or parts:
        parts[name](bench)
