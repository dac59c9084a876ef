"""Stentor beside its peers on the same work, as ratios of time within one run: `make bench`.

python benches/peers.py [ROW]... [--models DIR] [--every N]
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import jiwer
import kaldi_native_fbank
import numpy as np
import pocketsphinx
import soundfile
from corpus import (
    CORPUS,
    digit_streams,
    in_noise,
    print_row,
    sample,
    seconds,
    streams,
    unseen_noise,
)
from hmmlearn.hmm import GMMHMM
from stream import peak_mb
from threadpoolctl import threadpool_info, threadpool_limits

import stentor
from stentor import _core
from stentor._model.parameters import Mixtures
from stentor._signal.features import Features
from stentor._training.gaussians import split
from stentor.reference.combination import combine_log_normal
from stentor.reference.features import dct_matrix
from stentor.reference.search import Hmm

ROUNDS, RATE = 5, 16_000
IDLE_SECONDS = 300
Work = Callable[[int], object]
# pocketsphinx as a whole process too: its grammar, and then the files.
SPHINX_PROCESS = """
import sys, wave, pocketsphinx
decoder = pocketsphinx.Decoder(samprate=16000, jsgf=sys.argv[1], loglevel="FATAL")
for path in sys.argv[2:]:
    with wave.open(path) as file:
        decoder.start_utt()
        decoder.process_raw(file.readframes(file.getnframes()), full_utt=True)
        decoder.end_utt()
    print(decoder.hyp() and decoder.hyp().hypstr)
"""
Row = tuple[str, str, list[float], str]


def race(ours: Work, theirs: Work) -> list[float]:
    """Their time over ours in each round. The two take turns, and are told the round."""
    ratios = []
    for turn in range(ROUNDS):
        own = seconds(partial(ours, turn))
        ratios.append(seconds(partial(theirs, turn)) / own)
    return ratios


def pcm16(samples: Any) -> Any:
    return np.round(samples / max(1, np.abs(samples).max()) * 32767).astype("<i2")


class Bench:
    def __init__(self, models: Path, scratch: Path, every: int = 1) -> None:
        self.every = every
        self.models, self.scratch, self.grammar = models, scratch, scratch / "commands.jsgf"
        words = sorted(path.name for path in (CORPUS / "commands" / "train").iterdir())
        self.grammar.write_text(f"#JSGF V1.0;\ngrammar g;\npublic <word> = {' | '.join(words)};\n")

    def trained(self, corpus: str, site: str, method: str) -> Path:
        path = self.models / f"{corpus}-{site}-{method}.stentor"
        if not path.exists():
            stentor.train(CORPUS / corpus / "train", noise=sample(site), methods=method).save(path)
        return path

    def on_site(self, site: str) -> Path:
        """`builtin:commands`, once it has heard the site's sample."""
        path = self.models / f"builtin-commands-{site}.stentor"
        if not path.exists():
            stentor.load("builtin:commands").add_noise(sample(site)).save(path)
        return path

    @cached_property
    def commands(self) -> stentor.Model:
        return stentor.load(self.on_site("kitchen"))

    @cached_property
    def files(self) -> list[Path]:
        paths = [self.scratch / f"{index}.wav" for index in range(len(self.clips))]
        for path, (_, samples) in zip(paths, self.clips, strict=True):
            soundfile.write(path, samples, RATE)
        return paths

    @cached_property
    def clips(self) -> list[tuple[str, Any]]:
        """The test clips, by turns at 0 and 10 dB."""
        speech = list(streams.clip_streams(CORPUS / "commands" / "test"))[:: self.every]
        mixed = in_noise(speech[::2], "kitchen", 0) + in_noise(speech[1::2], "kitchen", 10)
        pcm = map(pcm16, mixed)
        return list(zip((stream.text for stream in speech[::2] + speech[1::2]), pcm, strict=True))

    @cached_property
    def features(self) -> Features:
        audio = np.concatenate([samples for _, samples in self.clips[::20]]).astype(np.float32)
        return Features.of(audio, RATE, self.commands._parameters.features)

    @cached_property
    def speech(self) -> Mixtures:
        """With eight Gaussians in every state, as hmmlearn needs."""
        speech = self.commands._parameters.speech
        return split(speech, [8] * len(speech.sizes), np.random.default_rng(0))

    def sphinx(self) -> Any:
        return pocketsphinx.Decoder(samprate=RATE, jsgf=str(self.grammar), loglevel="FATAL")

    def recognizer(self, model: stentor.Model, **options: Any) -> stentor.Recognizer:
        return stentor.Recognizer(model, grammar=self.grammar, reject=False, **options)

    def systems(self) -> dict[str, Callable[[Any], str]]:
        """Each takes 16-bit samples, and gives the text."""
        decoder = self.sphinx()

        def sphinx(samples: Any) -> str:
            decoder.start_utt()
            decoder.process_raw(samples.tobytes(), full_utt=True)
            decoder.end_utt()
            return str(decoder.hyp().hypstr) if decoder.hyp() else ""

        def ours(method: str) -> Callable[[Any], str]:
            recognizer = self.recognizer(self.commands, method=method, threads=1)
            return lambda samples: recognizer.recognize(samples, RATE).text

        return {"auto": ours("auto"), "vts": ours("vts"), "pocketsphinx": sphinx}


def recognition(bench: Bench) -> Iterator[Row]:
    systems = bench.systems()
    took, heard = np.zeros((len(systems), ROUNDS)), [[""] * len(bench.clips) for _ in systems]
    for turn in range(ROUNDS):
        for index, system in enumerate(systems.values()):
            started = time.perf_counter()
            heard[index][turn::ROUNDS] = [system(x) for _, x in bench.clips[turn::ROUNDS]]
            took[index, turn] = time.perf_counter() - started
    wers = [100 * jiwer.wer([text for text, _ in bench.clips], texts) for texts in heard]
    speeds = sum(len(samples) for _, samples in bench.clips) / RATE / took.sum(axis=1)
    for index, method in enumerate(("auto", "vts")):
        note = f"{wers[index]:.1f} against {wers[2]:.1f} % errors; "
        note += f"{speeds[index]:.0f} against {speeds[2]:.0f} times real time"
        yield f"`commands` in a kitchen, `{method}`", "pocketsphinx", [*took[2] / took[index]], note


def idle(bench: Bench) -> Iterator[Row]:
    length = max(IDLE_SECONDS // bench.every, 50) * RATE
    for site in ("laundry", "kitchen"):
        noise = unseen_noise(site, RATE)
        yield streamed(bench, f"`{site}`", site, np.resize(noise / np.abs(noise).max() / 2, length))
    hiss = np.random.default_rng(0).normal(0, 1e-3, length)
    yield streamed(bench, "synthetic faint hiss", "kitchen", hiss)


def streamed(bench: Bench, name: str, site: str, noise: Any) -> Row:
    """Both get the noise in chunks of 100 ms. Each round is an utterance to pocketsphinx."""
    rounds = np.array_split(pcm16(noise).reshape(-1, RATE // 10), ROUNDS)
    model, decoder = stentor.load(bench.on_site(site)), bench.sphinx()
    stream = stentor.Recognizer(model, grammar=bench.grammar, threads=1).stream(RATE)

    def sphinx(turn: int) -> None:
        decoder.start_utt()
        for chunk in rounds[turn]:
            decoder.process_raw(chunk.tobytes())
        decoder.end_utt()

    took: list[float] = []

    def ours(turn: int) -> None:
        took.append(seconds(lambda: [stream.feed(chunk) for chunk in rounds[turn]]))

    ratios = race(ours, sphinx)
    note = f"{len(noise) / RATE / sum(took):.0f} times real time"
    return f"A stream of {name} alone", "pocketsphinx", ratios, note


def process(bench: Bench) -> Iterator[Row]:
    """Once, as it takes long."""

    def run(*arguments: object) -> float:
        command = [sys.executable, *map(str, arguments)]
        return seconds(partial(subprocess.run, command, capture_output=True, check=True))

    ours = ("-m", "stentor", "recognize", bench.on_site("kitchen"), "--grammar", bench.grammar)
    first, own = (run(*ours, "--threads", 1, *paths) for paths in (bench.files[:1], bench.files))
    ratio = run("-c", SPHINX_PROCESS, bench.grammar, *bench.files) / own
    note = f"{own:.1f} s for {len(bench.files)} files, and {first:.2f} s for one"
    yield "`stentor recognize`, the whole process", "pocketsphinx", [ratio], note


def memory(bench: Bench) -> Iterator[Row]:
    """Of the C example, with the clips as one stream. It has no peer, so the table has no ratio."""
    gap = unseen_noise("kitchen", RATE)[:RATE]
    pieces = (piece for _, clip in bench.clips[:200] for piece in (clip, pcm16(gap)))
    peak = peak_mb(bench.on_site("kitchen"), RATE, bench.grammar.read_text(), pieces)
    yield "`builtin:commands` in a kitchen, from C", "", [], f"{peak:.1f} MB at most"


def tree(bench: Bench) -> Iterator[Row]:
    model = stentor.load(bench.trained("digits", "outdoors", "vts"))
    mixed = in_noise(digit_streams(), "outdoors", 5)

    def decoding(**options: Any) -> Work:
        recognizer = stentor.Recognizer(model, threads=1, **options)
        return lambda _: [recognizer.recognize(samples, 8000) for samples in mixed]

    ratios = race(decoding(method="tree"), decoding(method="vts", noise_states=15))
    yield "Long `digits` streams, `tree`", "`vts`, 15 flat states", ratios, ""


def mfcc(bench: Bench) -> Iterator[Row]:
    settings, options = bench.commands._parameters.features, kaldi_native_fbank.MfccOptions()
    options.frame_opts.frame_length_ms, options.frame_opts.dither = settings.frame_ms, 0
    options.mel_opts.num_bins, options.num_ceps = settings.bands, settings.cepstra
    audio = np.concatenate([samples for _, samples in bench.clips[:100]]).astype(np.float32)
    listed = audio.tolist()

    def theirs(_: int) -> None:
        online = kaldi_native_fbank.OnlineMfcc(options)
        online.accept_waveform(RATE, listed)
        online.input_finished()

    ratios = race(lambda _: Features.of(audio, RATE, settings), theirs)
    yield "MFCC", "kaldi-native-fbank", ratios, "Ours with deltas; theirs not fetched"


def gaussians(bench: Bench) -> Iterator[Row]:
    frames, engine = bench.features.cepstra, bench.speech.in_engine()
    squares = np.hstack([frames, frames**2])
    weights = np.hstack([bench.speech.means, bench.speech.variances]).T.copy()
    out = squares @ weights
    ratios = race(lambda _: engine.score(frames), lambda _: np.matmul(squares, weights, out=out))
    kernel = next(pool["architecture"] for pool in threadpool_info() if pool["user_api"] == "blas")
    note = f"Ours also sums each mixture; OpenBLAS's {kernel} kernel"
    yield "Gaussian scoring", "NumPy's matrix product", ratios, note


def hmm(bench: Bench) -> Iterator[Row]:
    """The loop of all words, with no beam. One recording, so our Baum-Welch has one thread too."""
    parameters, speech, frames = (
        bench.commands._parameters,
        bench.speech,
        bench.features.cepstra[:600],
    )
    frames = frames - (frames[:, 0].mean() - speech.means[:, 0].mean()) * (
        np.arange(frames.shape[1]) == 0
    )
    frames, graph = frames.astype(np.float32), parameters.hmms().graph(parameters.words, "", (1, 0))
    flat, engine = Hmm.of(graph), speech.in_engine()
    initial, moves = (
        np.exp(x) / np.exp(x).sum(-1, keepdims=True) for x in (flat.initial, flat.transitions)
    )
    arcs = [(int(i), int(j), float(moves[i, j])) for i, j in np.argwhere(moves)]
    topology = (flat.states.tolist(), initial.tolist(), [1.0] * len(initial), arcs)

    def peer() -> Any:
        model = GMMHMM(len(initial), 8, covariance_type="diag", n_iter=1, init_params="")
        model.startprob_, model.transmat_, model.n_features = initial, moves, frames.shape[1]
        model.weights_ = speech.weights.reshape(-1, 8)[flat.states].astype(float)
        model.means_, model.covars_ = (
            values.reshape(-1, 8, frames.shape[1])[flat.states].astype(float)
            for values in (speech.means, speech.variances)
        )
        return model

    def viterbi(_: int) -> object:
        return _core.search(
            graph, [([], row) for row in engine.score(frames)[..., None]], np.inf, 10**6
        )

    def their_e_step(_: int) -> object:
        model._check()
        return model._do_estep(frames, None)

    model = peer()
    yield "Viterbi", "hmmlearn", race(viterbi, lambda _: model.decode(frames)), ""
    ratios = race(lambda _: _core.expect(engine, [topology], [(0, frames)]), their_e_step)
    yield "Baum-Welch's E step", "hmmlearn", ratios, "Ours drops paths under 10⁻⁹⁰"


def pmc(bench: Bench) -> Iterator[Row]:
    parameters = bench.commands._parameters
    assert parameters.site
    settings, speech, noise = parameters.features, parameters.speech, parameters.site.flat.densities
    mean, variance, engine = noise.means[0], noise.variances[0], speech.in_engine()
    doubles: Any = [x.astype(float) for x in (speech.means, speech.variances, mean, variance)]
    dct = dct_matrix(settings)
    ratios = race(
        lambda _: _core.combine(settings.to_json(), "pmc", engine, mean, variance, 0),
        lambda _: combine_log_normal(doubles[:2], doubles[2:], 0, dct),
    )
    yield "PMC of a whole model", "The NumPy reference", ratios, ""


def threads(bench: Bench) -> Iterator[Row]:
    paths = bench.files[::2]
    one, two = (bench.recognizer(bench.commands, threads=count) for count in (1, 2))
    ratios = race(lambda _: [*two.recognize_files(paths)], lambda _: [*one.recognize_files(paths)])
    yield "Many files, two threads", "One thread", ratios, ""


def loading(bench: Bench) -> Iterator[Row]:
    path = bench.on_site("kitchen")
    ratios = race(
        lambda _: bench.recognizer(stentor.load(path), threads=1).stream(RATE),
        lambda _: bench.sphinx().start_utt(),
    )
    command = [sys.executable, "-m", "stentor", "--help"]
    helps = [seconds(partial(subprocess.run, command, capture_output=True)) for _ in range(ROUNDS)]
    note = f"`stentor --help` takes {1000 * np.median(helps):.0f} ms"
    yield "Loading, until audio is accepted", "pocketsphinx", ratios, note


def main() -> None:
    rows = {
        row.__name__: row
        for row in (
            recognition,
            idle,
            process,
            memory,
            tree,
            mfcc,
            gaussians,
            hmm,
            pmc,
            threads,
            loading,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"of {', '.join(rows)}; by default all")
    parser.add_argument("--models", type=Path, help="keep the models here, and use them again")
    parser.add_argument("--every", type=int, default=1, help="take one clip in so many")
    options = parser.parse_args()
    print_row("Work", "Beside", "Times as fast", f"Range of {ROUNDS}", "", header=True)
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1, "blas"):
        bench = Bench(options.models or Path(scratch), Path(scratch), options.every)
        for name in options.rows or rows:
            for work, peer, ratios, note in rows[name](bench):
                median = f"{np.median(ratios):.2f}" if ratios else ""
                spread = f"{min(ratios):.2f} to {max(ratios):.2f}" if len(ratios) > 1 else ""
                print_row(work, peer, median, spread, note)


if __name__ == "__main__":
    main()
