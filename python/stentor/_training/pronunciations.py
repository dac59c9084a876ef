"""Pronunciations from takes, so that recorded commands can stand among typed ones."""

from __future__ import annotations

import json
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein

from stentor import _core
from stentor._errors import DataError, ModelError
from stentor._io.corpus import Clip, read_corpus
from stentor._model.lexicon import with_words
from stentor._model.parameters import Parameters
from stentor._runtime.compiled import CompiledModel
from stentor._types import PathLike

_Phones = tuple[int, ...]

_MOST_WAYS = 5  # that the takes give a word
_MOST_PHONES = 100
_PHONE_NATS = 40.0  # the cost of each, tuned on the development takes
_PAUSE_S, _HISS = 0.4, 0.005


def with_spoken_words(model: CompiledModel, data: PathLike) -> Parameters:
    """Each word of the takes gains the phones that are heard in them, beside any that it has."""
    if not (phones := model._parameters.phones):
        raise ModelError("the model knows whole words, not phones; add the takes and train again")
    listener, lexicon = _phone_loop(model, phones.names), model._lexicon(None)[0]
    heard: dict[str, list[_Phones]] = defaultdict(list)
    for clip in read_corpus(data):
        if not 0 < len(said := _heard_in(clip, listener)) <= _MOST_PHONES * len(clip.words):
            raise DataError(f"{clip.name}: holds no command that can be heard; record it again")
        spelled = [
            ways[0] if ways else [0] * len(word)
            for word, ways in zip(clip.words, lexicon.pronounce([*clip.words]), strict=True)
        ]
        for word, own in zip(clip.words, _shared_out(said, spelled), strict=True):
            heard[word] += [own[:_MOST_PHONES]] * bool(own)
    learned = {}
    for word, typed in zip(heard, lexicon.pronounce([*heard]), strict=True):
        if not (ways := dict.fromkeys([*map(tuple, typed), *_typical(heard[word])])):
            raise DataError(f"{os.fspath(data)}: {word!r} is heard in no take; record it alone")
        learned[word] = "|".join(" ".join(map(str, way)) for way in ways)
    return with_words(model._parameters, learned, own=())


def _phone_loop(model: CompiledModel, names: Sequence[str]) -> _core.Recognizer:
    words = {f"phone{number}": name for number, name in enumerate(names) if number}
    options = {
        "grammar": f"public <phones> = ({' | '.join(words)})+;",
        "lexicon": "".join(f"{word} {name}\n" for word, name in words.items()),
        "word_penalty": _PHONE_NATS,
        "reject": False,
        "skip": [],
    }
    return _core.Recognizer(model._engine, json.dumps(options))


def _heard_in(clip: Clip, listener: _core.Recognizer) -> _Phones:
    samples, rate = clip.read()
    padded = np.pad(samples - samples.mean(), round(_PAUSE_S * rate))
    padded += _HISS * samples.std() * np.random.default_rng(0).standard_normal(len(padded))
    text = json.loads(listener.recognize(padded, rate))["text"]
    return tuple(int(word.removeprefix("phone")) for word in text.split())


def _shared_out(said: _Phones, spelled: Sequence[Sequence[int]]) -> Iterator[_Phones]:
    """Among a phrase's words, by its best alignment with their spelling."""
    steps = Levenshtein.opcodes([phone for own in spelled for phone in own], said)
    places = np.array([(0, 0), *((own.src_end, own.dest_end) for own in steps)])
    ends = np.interp(np.cumsum([*map(len, spelled)]), *places.T).round().astype(int)
    return (tuple(map(int, own)) for own in np.split(np.array(said), ends[:-1]))


def _typical(ways: Sequence[_Phones]) -> list[_Phones]:
    """Those that are most like the others."""
    likest = sorted({*ways}, key=lambda own: (sum(Levenshtein.distance(own, b) for b in ways), own))
    return likest[:_MOST_WAYS]
