"""Plays shifts to models of many vocabularies, and keeps all that the engine weighed."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import soundfile

import stentor
from stentor import _core
from stentor._training.network import trainer
from stentor._types import Floats
from verifier import vocabularies
from verifier.material import RATE, Material
from verifier.shifts import Event, Site, any_site, crowded, shift
from verifier.vocabularies import Vocabulary

_UTTERANCES_A_SHIFT, _TALK_A_SHIFT_S = 22, 45
_BACKGROUND_CLIPS = 300
_SLACK_S = 0.3


@dataclass(frozen=True)
class Plan:
    name: str
    rate: int = RATE
    own_network: bool = False  # also tried with a network that does not stand on the general one
    is_crowded: bool = False  # the same models, on half the speech, at a site that is added

    @property
    def key(self) -> str:
        return self.name + "-crowded" * self.is_crowded


def plans() -> list[Plan]:
    many = [Plan("many-100", own_network=True), Plan("many-4"), Plan("many-6", 8000)]
    one = [Plan(f"one-{n}", 8000 if n % 4 == 3 else RATE, n % 3 == 0) for n in range(8)]
    readers = [Plan(f"reader-{n}", own_network=n == 0) for n in range(2)]
    typed = [Plan(f"{kind}-{n}") for n in range(8) for kind in ("words", "sentences")]
    usual = [*one, *readers, *many, *typed]
    return usual + [replace(plan, is_crowded=True) for plan in usual]


def collect(plan: Plan, material: Material, work: Path) -> Iterator[dict[str, Any]]:
    """A row for each shift and kind of model. Trained models are kept in `work`."""
    rng = np.random.default_rng([*plan.name.encode()])
    vocabulary, site = _vocabulary(plan.name, material, rng), any_site(material, rng)
    engines, models = [], _models(plan, vocabulary, site, material, work)
    if plan.is_crowded:
        site = crowded(site, material, rng)
        added = {id(own): own.add_noise(site.sample, rate=RATE) for own in {m for m, _ in models}}
        models = [(added[id(model)], method) for model, method in models]
    for model, method in models:
        # Without a grammar, each word is weighed on its own.
        is_free = bool(vocabulary.takes) and rng.random() < 0.25
        grammar = None if is_free else "\n".join(vocabulary.phrases)
        options = {"method": method, "grammar": grammar, "trials": True, "cache_mb": 96}
        engines.append(_core.Recognizer(model._engine, json.dumps(options)))
    order = rng.permutation(len(vocabulary.utterances))[:: 1 + plan.is_crowded]
    for part in np.array_split(order, 1 + len(order) // _UTTERANCES_A_SHIFT):
        utterances = [vocabulary.utterances[index] for index in part]
        samples, events = shift(utterances, _TALK_A_SHIFT_S, site, material, rng)
        for number, engine in enumerate(engines):
            stream = engine.stream(RATE)
            results = map(json.loads, stream.feed(samples) + stream.finish())
            found = [one for result in results for one in result["candidates"]]
            yield {
                "plan": f"{plan.key}/{number}",
                "commands": sum(
                    own.weight for own in events if " ".join(own.words) in vocabulary.phrases
                ),
                "others": sum(
                    bool(own.words) and " ".join(own.words) not in vocabulary.phrases
                    for own in events
                ),
                "talk_s": sum(own.end - own.start for own in events if not own.words),
                "trials": [
                    _labelled(one, events, vocabulary) | {"is_crowded": plan.is_crowded}
                    for one in found
                ],
            }


def _labelled(
    candidate: dict[str, Any], events: list[Event], vocabulary: Vocabulary
) -> dict[str, Any]:
    """With what was said there: a command, another word, talk or nothing."""
    middle = (candidate["start"] + candidate["end"]) / 2
    within = (own for own in events if own.start - _SLACK_S < middle < own.end + _SLACK_S)
    event = min(within, key=lambda own: abs(own.start + own.end - 2 * middle), default=None)
    said = event.words if event else ()
    heard = candidate["text"].split()
    if event is None or not said:
        label = "talk" if event else "noise"
    elif " ".join(said) in vocabulary.phrases:
        label = "right" if tuple(heard) == said else "wrong"
    else:
        label = "other"
    weight = event.weight if event and label == "right" else 1
    return dict(candidate["trial"]) | {
        "label": label,
        "weight": weight,
        "heard": heard,
        "said": said,
    }


def _vocabulary(name: str, material: Material, rng: np.random.Generator) -> Vocabulary:
    kind, number = name.split("-")[0], int(name.split("-")[1])
    if kind == "one":
        clips = {own: sum(map(len, words.values())) for own, words in material.commands.items()}
        speaker = sorted(clips, key=lambda own: (-clips[own], own))[number]
        return vocabularies.recorded_by_one(material, speaker, rng)
    if kind == "reader":
        speech = material.aligned.speech
        seconds: dict[str, float] = {}
        for clip, own in zip(speech.clips, speech.seconds, strict=True):
            seconds[clip.speaker or ""] = seconds.get(clip.speaker or "", 0) + own
        speaker = sorted(filter(None, seconds), key=lambda own: -seconds[own])[number]
        return vocabularies.recorded_by_a_reader(material, speaker, rng)
    if kind == "many":
        return vocabularies.recorded_by_many(material, number, rng)
    return {"words": vocabularies.typed_words, "sentences": vocabularies.typed_sentences}[kind](
        material, rng
    )


def _models(
    plan: Plan, vocabulary: Vocabulary, site: Site, material: Material, work: Path
) -> list[tuple[stentor.Model, str]]:
    def kept(name: str, knows_talk: bool) -> stentor.Model:
        if not (path := work / f"{plan.name}-{name}.stentor").exists():
            _trained(plan, vocabulary, site, material, knows_talk).save(path)
        return stentor.load(path)

    general = kept("general", vocabulary.learns_talk)
    if not vocabulary.takes:
        return [(general, "fused")]
    models = [(general, "fused"), (general, "vts")]
    if plan.own_network:
        # As the first release trained them, and as features that the general one cannot hear are.
        with patch.object(trainer, "general_network", return_value=None):
            models.append((kept("own", knows_talk=False), "fused"))
    return models


def _trained(
    plan: Plan, vocabulary: Vocabulary, site: Site, material: Material, knows_talk: bool
) -> stentor.Model:
    if not vocabulary.takes:
        return stentor.load("builtin:english").add_noise(site.sample, rate=RATE)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def write(path: Path, samples: Floats) -> Path:
            path.parent.mkdir(parents=True, exist_ok=True)
            soundfile.write(path, samples / 40, RATE, "FLOAT")
            return path

        for phrase, takes in vocabulary.takes.items():
            for number, take in enumerate(takes):
                write(folder / "takes" / phrase / f"voice_{number}.wav", take)
        talk = material.talk[:: len(material.talk) // _BACKGROUND_CLIPS] if knows_talk else []
        # Many speakers make a ready-made model, which meets its site later.
        noise = [] if vocabulary.learns_talk else [write(folder / "site.wav", site.sample)]
        model = stentor.train(folder / "takes", noise=noise, background=talk, rate=plan.rate)
    return model if noise else model.add_noise(site.sample, rate=RATE)
