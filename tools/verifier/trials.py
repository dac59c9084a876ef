"""Plays shifts to a plan's models, as streams and as recordings, and keeps all that was weighed."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import pairwise
from typing import Any, Literal

import numpy as np

import stentor
from stentor import _core
from stentor._model.parameters import Parameters
from stentor._types import Floats
from verifier import vocabularies
from verifier.material import RATE, Material
from verifier.plans import Plan, vocabulary_of
from verifier.script import HABITS, Script, one_of
from verifier.sentences import SMALL_WORDS, Sentences
from verifier.shifts import Event, Site, shift, snatches

_TALK_S = 30  # in a shift
_RECORDED_SHARE = 0.3  # of the shifts
_SNATCH_SHARE = 0.4  # of the shifts of recorded words with a second pass, which hears faint ones
_WHOLE_SHARE = 0.6  # of those without a grammar, that are heard as long recordings
_MARGIN_S = (0.05, 1.2)  # of a recording, around its speech
_SLACK_S = 0.3

Label = Literal["right", "wrong", "near miss", "talk", "noise"]


@dataclass(frozen=True)
class Trial:
    evidence: dict[str, Any]  # as the engine gives it, and for each word whether it `was_said`
    label: Label
    weight: float  # of missing it


@dataclass(frozen=True)
class Shift:
    """What was played to one model, and the trials that came of it."""

    plan: str
    method: str
    commands: float
    near_misses: int
    talk_s: float
    trials: list[Trial]


def collect(
    plan: Plan, models: Sequence[tuple[Parameters, Site]], material: Material
) -> Iterator[Shift]:
    """What a stream has accepted sways its later evidence a little, so the trials depend a little
    on the verifier that the models have."""
    rng, recorded = plan.rng("shifts"), vocabulary_of(plan, material)
    of_snatches = plan.rng("snatches")
    spoken = material.foreign if plan.kind == "foreign" else material
    sentences = Sentences(spoken)
    engines = [(stentor.Model(own)._engine, site) for own, site in models]
    for number in range(plan.shifts):
        habit, is_recorded = one_of(HABITS, rng), rng.random() < _RECORDED_SHARE
        method = plan.methods[number % len(plan.methods)]
        if plan.kind in ("sentences", "foreign"):
            script = sentences.script(habit, rng)
        else:
            vocabulary = recorded or vocabularies.typed(material, rng)
            script = vocabularies.word_script(vocabulary, material, habit, rng, method)
        model, site = engines[rng.choice(len(engines), p=[0.55, 0.2, 0.25])]
        samples, events = shift(script.utterances, habit, _TALK_S, site, material, rng)
        if recorded and plan.large and of_snatches.random() < _SNATCH_SHARE:
            samples += snatches(len(samples), material, of_snatches)
        lexicon = _lexicon_of(script, spoken) if plan.kind == "foreign" else None
        options = {
            "method": method,
            "grammar": script.grammar,
            "skip": script.skip or None,
            "lexicon": lexicon,
        }
        engine = _core.Recognizer(model, json.dumps(options | {"trials": True, "cache_mb": 96}))
        if script.grammar is None and rng.random() < _WHOLE_SHARE:
            heard = [*_in_long_recordings(engine, samples, events)]
        elif not is_recorded:
            stream = engine.stream(RATE)
            heard = [(0.0, line) for line in stream.feed(samples) + stream.finish()]
        else:
            heard = [*_as_recordings(engine, samples, events, rng)]
        is_sentence = _membership(script, model.lexicon(lexicon))
        yield Shift(
            plan.name,
            method,
            sum(own.weight for own in events if own.words and is_sentence(own.words)),
            sum(bool(own.words) and not is_sentence(own.words) for own in events),
            sum(own.end - own.start for own in events if not own.words),
            [
                labelled(candidate, start, events, script.skip, is_sentence)
                for start, line in heard
                for candidate in json.loads(line)["candidates"]
            ],
        )


def _in_long_recordings(
    engine: _core.Recognizer, samples: Floats, events: Sequence[Event]
) -> Iterator[tuple[float, str]]:
    """One of the utterances, one of the talk, and one of the site alone."""
    last_s = max(own.end for own in events if own.words) + _SLACK_S
    for start, end in pairwise([0, last_s, events[-1].end + 1, len(samples) / RATE]):
        yield start, engine.recognize(samples[int(start * RATE) : int(end * RATE)], RATE)


def _as_recordings(
    engine: _core.Recognizer, samples: Floats, events: Sequence[Event], rng: np.random.Generator
) -> Iterator[tuple[float, str]]:
    """Each event, and each long pause: where its recording starts, and its result."""
    ends, starts = [0, *(own.end for own in events)], [own.start for own in events]
    for event, earliest, latest in zip(events, ends, [*starts[1:], np.inf], strict=False):
        before, after = np.exp(rng.uniform(np.log(_MARGIN_S[0]), np.log(_MARGIN_S[1]), 2))
        spans = [(max(event.start - before, earliest), min(event.end + after, latest))]
        if event.start - earliest > 2:
            spans.append((earliest + 0.6, event.start - 0.4))
        for start, end in spans:
            yield start, engine.recognize(samples[int(start * RATE) : int(end * RATE)], RATE)


def _lexicon_of(script: Script, material: Material) -> str:
    words = {*re.findall(r"\w+", script.grammar or ""), *script.skip} & material.lexicon.keys()
    return "".join(
        f"{word} {' '.join(way)}\n" for word in sorted(words) for way in material.lexicon[word]
    )


def _membership(script: Script, lexicon: _core.Lexicon) -> Callable[[Sequence[str]], bool]:
    """Whether some words are a command."""
    if script.grammar is None:
        return lambda words: all(lexicon.pronounce([*words]))
    grammar = lexicon.grammar(script.grammar)
    return lambda words: (
        grammar.interpret(" ".join(own for own in words if own not in script.skip)) != "null"
    )


def labelled(
    candidate: dict[str, Any],
    offset_s: float,
    events: Sequence[Event],
    skip: Sequence[str],
    is_sentence: Callable[[Sequence[str]], bool],
) -> Trial:
    """By what was said where it lies. A command is still right with an "a" more or less."""
    middle = offset_s + (candidate["start"] + candidate["end"]) / 2
    within = (own for own in events if own.start - _SLACK_S < middle < own.end + _SLACK_S)
    event = min(within, key=lambda own: abs(own.start + own.end - 2 * middle), default=None)
    evidence, spoken = candidate["trial"], event.words if event else ()
    said = [word for word in spoken if word not in skip]
    heard = [word["text"] for word in evidence["words"]]
    blocks = SequenceMatcher(None, heard, said, autojunk=False).get_matching_blocks()
    for place, word in enumerate(evidence["words"]):
        word["was_said"] = any(own.a <= place < own.a + own.size for own in blocks)

    def gist(words: Sequence[str]) -> list[str]:
        return [word for word in words if word not in SMALL_WORDS or len(said) < 4]

    label: Label
    if not spoken:
        label = "talk" if event else "noise"
    elif not evidence["inputs"]["is_grammar"]:
        is_right = evidence["words"][evidence["judged"]["start"]]["was_said"]
        label = "right" if is_right else "wrong" if is_sentence(spoken) else "near miss"
    elif is_sentence(spoken):
        label = "right" if gist(heard) == gist(said) else "wrong"
    else:
        label = "near miss"
    return Trial(evidence, label, event.weight if event else 1)
