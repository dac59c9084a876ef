"""Zelinka and Sigmund's Tables 2 and 3 on the `outdoors` site, and what the tree costs.

python benches/noise_tree.py [likelihood] [errors] [speed] [index] [hour]
"""

from __future__ import annotations

import resource
import sys
import time
from dataclasses import replace
from functools import partial

import numpy as np
from corpus import (
    CORPUS,
    DEFAULTS,
    digit_streams,
    errors,
    in_noise,
    print_row,
    sample,
    seconds,
    streams,
    unseen_noise,
)

import stentor
from stentor import Recognizer, TreeSettings, _core
from stentor._io.audio import read_audio
from stentor._model.inspection import leaves
from stentor._model.parameters import NoiseModel
from stentor._signal.features import Features, FeatureSettings
from stentor._training.noise.tree import train_tree
from stentor._types import Floats
from stentor.reference.search import Graph

SITE, RATE = "outdoors", 8000
PAPER = FeatureSettings.for_rate(RATE, frame_ms=32, cepstra=19)
PAPER_TREE = TreeSettings(durations=[5, 1, 0.2])
DEEP_TREE = TreeSettings(layers=4)


def costs_by_layer(model: NoiseModel, frames: Floats, layers: int) -> list[float]:
    """The negative log-likelihood per frame of each layer's best path through noise alone."""
    scores = model.densities.in_engine().score(frames)
    graph: Graph = (
        [(None, None), (0, None), (None, None)],
        [[(1, 0.0)], [(1, 0.0), (2, 0.0)], []],
        0,
        2,
    )
    # Each frame's HMM or, under a state that does not expand, none and that state's density.
    context: list[tuple[int | None, int]] = [(0, 0)] * len(frames)
    costs = []
    for _ in range(layers):
        table, width = [], 1
        for t, (index, density) in enumerate(context):
            if index is None:
                moves, densities = np.ones((width, 1), np.float32), [density]
            else:
                hmm = model.hmms[index]
                goes_on = t > 0 and context[t - 1][0] == index
                moves = hmm.transitions if goes_on else np.tile(hmm.prior, (width, 1))
                densities = hmm.densities
            table.append(([np.log(moves)], scores[t, densities][None]))
            width = len(densities)
        path, _, score = _core.search(graph, table, np.inf, len(frames))
        costs.append(-(score or np.nan) / len(frames))
        context = [
            (index, density)
            if index is None
            else (model.hmms[index].children[state], model.hmms[index].densities[state])
            for (index, density), (_, state) in zip(context, path, strict=True)
        ]
    return costs


def likelihood() -> None:
    recordings = (read_audio(sample(SITE))[0], unseen_noise(SITE, RATE).astype(np.float32))
    features = (Features.of(samples, RATE, PAPER) for samples in recordings)
    seen, unseen = (f.cepstra[~f.silent, : PAPER.cepstra].copy() for f in features)
    print_row(
        "Most Gaussians", "Layer 1", "Layers 1-2", "Layers 1-3", "Flat, 15 states", header=True
    )
    for gaussians in (1, 5, 10, 20, 40):
        tree = replace(PAPER_TREE, gaussians=gaussians)
        flat = replace(tree, durations=[0.2], branching=15)
        layered, level = (
            train_tree([seen], s, PAPER, np.random.default_rng(0)).model for s in (tree, flat)
        )
        costs = costs_by_layer(layered, unseen, 3) + costs_by_layer(level, unseen, 1)
        print_row(gaussians, *(f"{cost:.2f}" for cost in costs))


def word_errors() -> None:
    words = stentor.train(CORPUS / "digits" / "train", methods="tree", frame_ms=32, cepstra=19)
    model, speech, snrs = (
        words.add_noise(sample(SITE), tree=PAPER_TREE),
        digit_streams(),
        (3, 6, 9, 12, 18),
    )
    print_row("Word errors, %", *(f"{snr} dB" for snr in snrs), header=True)
    by_pmc = partial(Recognizer, model, method="tree", combination="pmc")
    rows = {f"{layers} of 3 layers": by_pmc(reject=False, layers=layers) for layers in (1, 2, 3)}
    rows["3 layers, with rejection"] = by_pmc()
    rows[DEFAULTS] = Recognizer(stentor.train(CORPUS / "digits" / "train", noise=sample(SITE)))
    for name, recognizer in rows.items():
        rates = (errors(recognizer, speech, in_noise(speech, SITE, snr)).wer for snr in snrs)
        print_row(name, *(f"{100 * rate:.1f}" for rate in rates))


def speed() -> None:
    words, speech = stentor.train(CORPUS / "digits" / "train", methods="tree"), digit_streams()
    tree, mixed = words.add_noise(sample(SITE)), in_noise(speech, SITE, 5)
    assert tree._parameters.site
    count = leaves(tree._parameters.site.tree.model)
    rivals = {"tree": (tree, "tree")} | {
        f"flat, {states} states": (words.add_noise(sample(SITE), noise_states=states), "vts")
        for states in (15, count)
    }
    times: dict[str, list[float]] = {name: [] for name in rivals}
    for _ in range(5):
        for name, (model, method) in rivals.items():
            times[name].append(
                seconds(partial(errors, Recognizer(model, method=method, threads=1), speech, mixed))
            )
    print_row(
        "At 5 dB", "Word errors, %", "Time against the tree's", "Range of 5 runs", header=True
    )
    for name, (model, method) in rivals.items():
        ratios = np.divide(times[name], times["tree"])
        wer = errors(Recognizer(model, method=method), speech, mixed).wer
        print_row(
            name,
            f"{100 * wer:.1f}",
            f"{np.median(ratios):.2f}",
            f"{ratios.min():.2f} to {ratios.max():.2f}",
        )


def index() -> None:
    """The default method on the clips that `field.py words --dev` has, at 0 and 10 dB by turns."""
    speech = list(streams.clip_streams(CORPUS / "commands" / "test"))[1::4]
    speech = speech[::2] + speech[1::2]
    half = (len(speech) + 1) // 2
    mixed = in_noise(speech[:half], SITE, 0) + in_noise(speech[half:], SITE, 10)
    words = stentor.load("builtin:commands")
    usual, deep = (words.add_noise(sample(SITE), tree=tree) for tree in (TreeSettings(), DEEP_TREE))
    print_row("Noise", "States", "Word errors, %", "Time against the flat HMM's", header=True)
    took = []
    for model, layers in ((usual, None), (usual, 3), (deep, 4)):
        site = model._parameters.site
        assert site
        recognizer = Recognizer(model, layers=layers, reject=False, threads=1)
        started, wer = time.process_time(), errors(recognizer, speech, mixed).wer
        took.append(time.process_time() - started)
        name = f"Index of {layers} layers" if layers else "Flat HMM"
        states = leaves(site.tree.model if layers else site.flat)
        print_row(name, states, f"{100 * wer:.1f}", f"{took[-1] / took[0]:.2f}")


def hour() -> None:
    """The sample played at five speeds makes an hour in which no stretch repeats exactly."""
    samples, _ = read_audio(sample(SITE))
    times = (np.arange(0, len(samples), speed) for speed in (0.9, 0.95, 1, 1.05, 1.1))
    recordings = [
        np.interp(at, np.arange(len(samples)), samples).astype(np.float32) for at in times
    ]
    noise = np.concatenate(recordings)
    words = stentor.train(CORPUS / "digits" / "train", methods="tree")
    took = seconds(lambda: words.add_noise(noise, rate=RATE))
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{len(noise) / RATE / 60:.0f} minutes of noise: {took:.0f} s, at most {peak_mb:.0f} MB")


if __name__ == "__main__":
    parts = {
        "hour": hour,
        "likelihood": likelihood,
        "errors": word_errors,
        "speed": speed,
        "index": index,
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
        print()
