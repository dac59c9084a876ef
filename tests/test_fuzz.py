"""Seeded mutations of the files that we parse: they work, or are refused with a typed error.

`make fuzz` runs far more rounds. A panic in the engine is no `StentorError`, so it fails a test.
"""

import copy
import io
import json
import os
import random
import re
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf

import stentor
from sounds import RATE, sentence
from stentor import _core
from stentor._io.audio import read_audio
from stentor._io.ctm import rover

ROUNDS = int(os.environ.get("STENTOR_FUZZ_ROUNDS", 400))
DATA = Path(__file__).with_name("data")
SAMPLES = sentence(["go"], gap_s=0.1)[0]
ODD_TOKENS = [
    *'()[]<>{}|*+/;="\\#\n\t\r\0.-_ß\u202e\ufeff',
    *("1e999", "-inf", "nan", "0", "-0", "99", "-99", "4294967296", "1e-46", "<s>", "</s>"),
    *("<NULL>", "<VOID>", "(" * 300, "\\end\\", "\\data\\", "ngram 4=0", "\\3-grams:", "(2)", "/*"),
]
ODD_VALUES = [
    None,
    True,
    0,
    1,
    -1,
    2,
    200,
    -(2**31),
    2**32,
    10**12,
    0.5,
    1e30,
    "",
    "x",
    "1 1|",
    [],
    [0],
    [[]],
    {},
]


def mutations(text):
    rng, original = random.Random(0), re.findall(r"[\w.-]+|\W", text)
    for _ in range(ROUNDS):
        tokens = original.copy()
        for _ in range(rng.choice([1, 1, 2, 5])):
            at, other = rng.randrange(len(tokens) + 1), rng.randrange(len(original))
            new = rng.choice(
                [[], [rng.choice(ODD_TOKENS)], original[other : other + rng.choice([1, 9])]]
            )
            tokens[at : at + rng.choice([0, 1, 1, 6])] = new
        yield "".join(tokens)


def with_grammar(model, path):
    stentor.Recognizer(model, method="plain", grammar=path).recognize(SAMPLES, RATE)


def with_lm(model, path):
    stentor.Recognizer(model, method="plain", lm=path, lattice=True).recognize(SAMPLES, RATE)


def with_lexicon(model, path):
    stentor.Recognizer(model.add_words(path), method="plain").recognize(SAMPLES, RATE)


@pytest.mark.parametrize(
    ("name", "use"),
    [
        ("grammar.jsgf", with_grammar),
        ("trigram.arpa", with_lm),
        ("lexicon.dic", with_lexicon),
        ("heard.ctm", lambda _, path: list(rover([path, DATA / "heard.ctm"]))),
    ],
)
def test_text_works_or_is_refused_by_name(name, use, tmp_path):
    model, refused = stentor.load(DATA / "phones-1.stentor"), 0
    use(model, DATA / name)
    for text in mutations((DATA / name).read_text()):
        (tmp_path / name).write_text(text)
        try:
            with warnings.catch_warnings(action="ignore", category=stentor.StentorWarning):
                use(model, tmp_path / name)
        except stentor.StentorError as error:
            assert name in str(error)
            refused += 1
    assert 0 < refused < ROUNDS


@pytest.mark.filterwarnings("ignore::stentor.StentorWarning")
@pytest.mark.parametrize("container", ["WAVEX", "RF64", "MP3", "OGG"])
def test_joined_audio_is_read_or_refused_by_name(container, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))  # without ffmpeg, whose parsers are not ours
    sf.write(buffer := io.BytesIO(), SAMPLES, RATE, format=container)
    rng, one, refused = random.Random(0), buffer.getvalue(), 0
    for _ in range(ROUNDS // 4):
        content = bytearray(2 * one)
        for _ in range(rng.choice([1, 2, 5])):
            at = rng.choice([0, len(one)]) + rng.randrange(rng.choice([80, len(one)]))
            new = rng.choice([b"\0", b"\xff", rng.randbytes(1)]) * rng.choice([1, 1, 4])
            content[at : at + rng.choice([len(new)] * 4 + [0, len(one)])] = new
        (tmp_path / "mutated").write_bytes(content)
        try:
            assert np.isfinite(read_audio(tmp_path / "mutated")[0]).all()
        except stentor.AudioError as error:
            assert "mutated" in str(error)
            refused += 1
    assert 0 < refused < ROUNDS // 4


def places(value):
    for key, item in value.items() if isinstance(value, dict) else enumerate(value[:3]):
        yield value, key
        if isinstance(item, dict | list):
            yield from places(item)


@pytest.mark.parametrize("name", ["words-1.stentor", "phones-1.stentor"])
def test_wrong_content_under_a_right_checksum_is_refused_or_harmless(name, tmp_path):
    (text, original), rng, path = _core.read_parts(DATA / name), random.Random(0), tmp_path / name
    methods, refused = stentor.load(DATA / name)._parameters.methods, 0
    for _ in range(ROUNDS):
        header, tensors = json.loads(text), dict(original)
        if rng.random() < 0.7:
            owner, key = rng.choice(list(places(header)))
            owner[key] = copy.deepcopy(rng.choice(ODD_VALUES))
        else:
            key, factor = rng.choice(sorted(tensors)), rng.choice([0, -1, 1e-6, 50, 1e30, np.nan])
            tensors[key] = rng.choice([tensors[key] * factor] * 3 + [tensors[key][1:]])
        _core.write_parts(path, json.dumps(header), tensors)
        try:
            model = stentor.load(path)
        except stentor.ModelError as error:
            assert name in str(error)
            refused += 1
            continue
        with (
            suppress(stentor.ModelError, stentor.OptionError),
            warnings.catch_warnings(action="ignore"),
        ):
            options = {"method": rng.choice(methods), "heq": rng.random() < 0.2}
            stentor.Recognizer(model, **options).recognize(SAMPLES, RATE)
    assert 0 < refused < ROUNDS
