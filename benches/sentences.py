"""Continuous speech on `an4`.

python benches/sentences.py tables    Tables 2 and 3 of the paper on discrete mixtures
python benches/sentences.py scale     speed and memory at that paper's scale, partly synthetic
"""

from __future__ import annotations

import json
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import jiwer
import numpy as np
import soundfile
from corpus import CORPUS, DEFAULTS, measured, print_row, streams, unseen_noise

import stentor
from stentor._io.corpus import read_corpus
from stentor._model.lexicon import spell, with_words
from stentor._model.parameters import Mixtures, Parameters, Question
from stentor._training.gaussians import split
from stentor._types import Doubles

AN4, RATE = CORPUS / "an4", 16_000
SEEN = ("dishes", "helicopter", "rain", "exercise_bike")
UNSEEN = ("kitchen", "laundry")
SNRS_DB = (20, 15, 10, 5)
SYSTEMS = {"Gaussian": "multicondition", "Discrete": "dmhmm", "Voted": "rover"}
WORDS, STATES, GAUSSIANS = 5000, 2000, 16
SPEECH = list(streams.sentence_streams(AN4 / "test.tsv"))


def written(folder: Path, noises: list[Doubles | None], snr_db: float) -> list[list[Path]]:
    """The test sentences once, shared out among the noises; a list of files for each noise."""
    paths = [folder / f"{index}.wav" for index in range(len(SPEECH))]
    for index, (path, stream) in enumerate(zip(paths, SPEECH, strict=True)):
        mixed = streams.mix(stream, noises[index % len(noises)], snr_db)
        soundfile.write(path, mixed, RATE, "FLOAT")
    return [paths[index :: len(noises)] for index in range(len(noises))]


def error_rate(model: stentor.Model, groups: list[list[Path]], method: str, heq: str) -> float:
    said, heard = [], []
    for paths in groups:
        recognizer = stentor.Recognizer(
            model,
            method=method,
            lm=AN4 / "unigram.arpa",
            reject=method == "auto",
            heq=paths if heq == "noise" else heq == "utterance",
        )
        said += [SPEECH[int(path.stem)].text for path in paths]
        heard += [getattr(result, "text", "") for result in recognizer.recognize_files(paths)]
    return 100 * jiwer.wer(said, heard)


def tables(folder: Path) -> None:
    """As in the paper, four noises are trained on; the seen test has their unheard last thirds."""
    seen: list[Doubles | None] = []
    (folder / "noises").mkdir()
    for name in SEEN:
        noise = streams.read(CORPUS / "noise" / "library" / f"{name}.flac", RATE)[0]
        soundfile.write(folder / "noises" / f"{name}.wav", noise[: 2 * len(noise) // 3], RATE)
        seen.append(noise[2 * len(noise) // 3 :])
    model = stentor.train(
        AN4 / "train.tsv",
        lexicon=AN4 / "lexicon.dic",
        noise_library=folder / "noises",
        methods=["rover", "auto"],
    )

    def row(noises: list[Doubles | None], snr_db: float) -> list[float]:
        groups = written(folder, noises, snr_db)
        if snr_db in SNRS_DB:  # each ratio gets half the sentences, by turns
            groups = [paths[SNRS_DB.index(snr_db) % 2 :: 2] for paths in groups]
        return [error_rate(model, groups, *column) for column in columns.values()]

    columns = {
        f"{system}, {heq}": (method, heq)
        for heq in ("none", "utterance", "noise")
        for system, method in SYSTEMS.items()
    }
    columns[DEFAULTS] = "auto", "none"
    print_row("Word errors, %; HEQ by", *columns, header=True)
    print_row("Clean", *(f"{wer:.1f}" for wer in row([None], 0)))
    unseen: list[Doubles | None] = [unseen_noise(site, RATE) for site in UNSEEN]
    for name, noises in (("Seen", seen), ("Unseen", unseen)):
        rows = {f"{snr_db} dB": row(noises, snr_db) for snr_db in SNRS_DB}
        for label, found in (rows | {"mean": list(np.mean([*rows.values()], axis=0))}).items():
            print_row(f"{name}, {label}", *(f"{wer:.1f}" for wer in found))


def enlarged(model: Parameters, rng: np.random.Generator) -> Parameters:
    """Synthetic size: leaves split by random questions into jittered copies, and made-up words."""
    assert model.phones
    states, stay = [*split(model.speech, [GAUSSIANS] * len(model.stay), rng)], [*model.stay]
    count, questions = len(model.phones.names), [*model.phones.questions]

    def deepened(answer: int) -> int:
        if answer < 0 or len(states) == STATES:
            return answer
        own = states[answer]
        jitter = rng.normal(0, 0.1 * own.variances**0.5).astype(np.float32)
        states.append(replace(own, means=own.means + jitter))
        stay.append(stay[answer])
        half = rng.permutation(count)[: count // 2].tolist()
        questions.append(Question(bool(rng.integers(2)), half, answer, len(states) - 1))
        return -len(questions)

    while len(states) < STATES:
        for index, asked in enumerate(questions[:]):
            questions[index] = replace(asked, yes=deepened(asked.yes), no=deepened(asked.no))
    phones = replace(model.phones, questions=questions)
    model = replace(model, phones=phones, speech=Mixtures.chain(states), stay=np.array(stay))
    return with_made_up_words(model, WORDS, rng)


def with_made_up_words(model: Parameters, words: int, rng: np.random.Generator) -> Parameters:
    assert model.phones
    made_up = {
        f"word{n}": [tuple(rng.choice(model.phones.names[1:], rng.integers(3, 10)).tolist())]
        for n in range(words - len(model.words))
    }
    return with_words(model, spell(made_up, model.phones.names, ""), made_up)


def scale(folder: Path) -> None:
    rng = np.random.default_rng(0)
    real = stentor.train(AN4 / "train.tsv", lexicon=AN4 / "lexicon.dic", methods="plain")
    model = enlarged(real._parameters, rng)
    stentor.Model(model).save(folder / "large.stentor")
    # The real transcripts, and synthetic sentences whose words follow Zipf's law.
    ranks = 1 / rng.permutation(np.arange(1, WORDS + 1))
    lines = [
        " ".join(words) for words in rng.choice(model.words, (30_000, 10), p=ranks / ranks.sum())
    ]
    lines += [" ".join(clip.words) for clip in read_corpus(AN4 / "train.tsv")] * 10 + model.words
    (folder / "text").write_text("\n".join(lines))
    stentor.build_lm(folder / "text", folder / "lm.arpa")
    counts = (folder / "lm.arpa").read_text().split("\n")[1:4]
    print(
        f"{len(model.words)} words, {len(model.stay)} states, {len(model.speech.weights)} Gaussians"
    )
    print(*counts, sep=", ")

    (paths,), audio_s = written(folder, [None], 0), sum(len(s.samples) for s in SPEECH) / RATE
    print_row("Method", "Times real time", "Peak MB", "Word errors, %", header=True)
    for method in ("plain", "vts"):
        options = ["--lm", folder / "lm.arpa", "--no-reject", "--threads", 1, "--method", method]
        output, elapsed_s, peak_mb = measured(
            "recognize", folder / "large.stentor", *paths, "--json", *options
        )
        heard = [json.loads(line)["text"] for line in output.splitlines()]
        wer = 100 * jiwer.wer([stream.text for stream in SPEECH], heard)
        print_row(f"`{method}`", f"{audio_s / elapsed_s:.0f}", f"{peak_mb:.0f}", f"{wer:.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", stentor.StentorWarning)
    for name in sys.argv[1:] or ["tables", "scale"]:
        with tempfile.TemporaryDirectory() as scratch:
            {"tables": tables, "scale": scale}[name](Path(scratch))
