"""Scripts of short commands, from single words as people say them to a machine."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import permutations, product

import numpy as np

from stentor._types import Floats
from verifier.material import RATE, Material, levelled, trimmed
from verifier.script import Habit, Script, Utterance, one_of, some

_STRANGER_WEIGHT = 0.35  # a model of one voice is not meant for others
_TAKES = 5
_JOINT = "x"  # between two words that are recorded as one
_SPLICE = "q"  # between the two whose halves make a word that sounds nearly like either
_FADE_S = 0.02
_UTTERANCES = 24

Voice = Callable[[str], Floats]
"""Says any word of the corpus."""


@dataclass(frozen=True)
class Vocabulary:
    words: list[str]
    others: list[str]  # that are spoken too
    takes: dict[str, list[Floats]]  # none if it is typed
    voice: Callable[[np.random.Generator], tuple[Voice, float]]  # any, and the weight of its misses
    twins: Sequence[str] = ()  # spliced, and so nearer to the words than the others are


def _joined(parts: Sequence[Floats], most_gap_s: float, rng: np.random.Generator) -> Floats:
    if len(parts) == 1:
        return parts[0]
    gaps = (np.zeros(int(rng.uniform(0, most_gap_s) * RATE), np.float32) for _ in parts)
    return np.concatenate([own for part in parts for own in (trimmed(part), next(gaps))])


def _said(word: str, voice: Voice, rng: np.random.Generator) -> Floats:
    parts = [reduce(_spliced, map(voice, own.split(_SPLICE))) for own in word.split(_JOINT)]
    return _joined(parts, 0.03, rng)


def _spliced(first: Floats, second: Floats) -> Floats:
    """The start of one and the end of the other. Each is cut where half its energy is spent."""
    fade = np.linspace(0, 1, round(_FADE_S * RATE), dtype=np.float32)
    first, second = (np.pad(own, len(fade)) for own in (first, second))
    energies = (np.cumsum(own**2) for own in (first, second))
    end, start = (int(np.searchsorted(own, own[-1] / 2)) for own in energies)
    overlap = (1 - fade) * first[end:][: len(fade)] + fade * second[start:][: len(fade)]
    return np.concatenate([first[:end], overlap, second[start + len(fade) :]])


def _twin(word: str, donors: Sequence[str], rng: np.random.Generator) -> str:
    """A word that differs from this one in half a syllable."""
    parts = word.split(_JOINT)
    place = int(rng.integers(len(parts)))
    donor = one_of([own for own in donors if own != parts[place]], rng)
    parts[place] = _SPLICE.join(some([parts[place], donor], 2, rng))
    return _JOINT.join(parts)


def _all_words(material: Material) -> list[str]:
    return sorted({word for own in material.commands.values() for word in own})


def _voice_among(material: Material, speakers: Sequence[str], rng: np.random.Generator) -> Voice:
    count = len(_all_words(material))
    able = [own for own in speakers if len(material.commands[own]) == count]
    clips = material.commands[one_of(able, rng)]
    return lambda word: levelled(one_of(clips[word], rng))


def recorded_by_one(
    material: Material, rank: int, rng: np.random.Generator, is_for_all: bool
) -> Vocabulary:
    """Words, and pairs of words as one, of which those left out differ by half, by a sound, or by a
    splice. The speaker is the one with the most clips, after so many others. If the model
    `is_for_all`, strangers speak as often, and count as much."""
    counts = {own: sum(map(len, words.values())) for own, words in material.commands.items()}
    speaker = sorted(counts, key=lambda own: (-counts[own], own))[rank]
    clips = {word: [*map(levelled, paths)] for word, paths in material.commands[speaker].items()}
    singles = some(sorted(word for word, own in clips.items() if len(own) >= 4), len(clips), rng)
    pairs = some([_JOINT.join(pair) for pair in permutations(singles[-4:], 2)], 8, rng)
    kept = {word: min(max(len(own) - 2, 3), _TAKES) for word, own in clips.items()}

    def take(index: int) -> Voice:
        return lambda word: clips[word][index % kept[word]]

    def voice(rng: np.random.Generator) -> tuple[Voice, float]:
        if rng.random() < (0.5 if is_for_all else 0.7):
            return lambda word: one_of(clips[word][kept[word] :], rng), 1
        stranger = _voice_among(material, sorted(counts.keys() - {speaker}), rng)
        return stranger, 1 if is_for_all else _STRANGER_WEIGHT

    takes = {
        word: [
            _said(word, take(index), rng)
            for index in range(max(kept[part] for part in word.split(_JOINT)))
        ]
        for word in singles[:-4] + pairs[:4]
    }
    twins = [_twin(word, singles, rng) for word in [*takes, *pairs[:4]]]
    return Vocabulary([*takes], singles[-4:] + pairs[4:], takes, voice, twins)


def recorded_by_many(material: Material, speakers: int, rng: np.random.Generator) -> Vocabulary:
    """Some words of so many speakers, heard from the others."""
    words, everyone = (
        some(own, len(own), rng) for own in (_all_words(material), sorted(material.commands))
    )
    takes = {
        word: [
            levelled(path)
            for own in everyone[:speakers]
            for path in material.commands[own].get(word, [])[:2]
        ]
        for word in words[:7]
    }
    return Vocabulary(
        words[:7],
        words[7:],
        takes,
        lambda rng: (_voice_among(material, everyone[speakers:], rng), 1),
    )


def typed(material: Material, rng: np.random.Generator) -> Vocabulary:
    words, count = some(_all_words(material), 10, rng), int(rng.choice([2, 5, 7, 7]))
    everyone = sorted(material.commands)
    return Vocabulary(
        words[:count], words[count:], {}, lambda rng: (_voice_among(material, everyone, rng), 1)
    )


def word_script(
    vocabulary: Vocabulary, material: Material, habit: Habit, rng: np.random.Generator, method: str
) -> Script:
    """Commands of one word or of a few, and others that have one changed, added or left out."""
    words, lengths = vocabulary.words, one_of([[1], [1], [1], [1, 2, 2], [2, 2, 3]], rng)
    # Gaussians alone cannot tell a twin, and would only grow unsure of the right words.
    others = [*vocabulary.others, *(vocabulary.twins if method == "fused" else ())]
    sentences: list[tuple[str, ...]] = [(word,) for word in words]
    if lengths != [1]:
        few = some(words, 5, rng)
        sentences = sorted({tuple(some(few, one_of(lengths, rng), rng)) for _ in range(8)})
    if lengths[-1] == 3 and rng.random() < 0.5:  # any so many of them, as with digits
        sentences = [*product(some(words, 4, rng), repeat=int(rng.integers(3, 5)))]
    is_free = lengths == [1] and bool(vocabulary.takes) and rng.random() < 0.55
    # A few recorded words leave more to be said beside them than a typed grammar does.
    odds = habit.near_miss_share / (1 - habit.near_miss_share) * (2 if vocabulary.takes else 1)
    utterances = []
    for _ in range(_UTTERANCES):
        said, (voice, weight) = [*one_of(sentences, rng)], vocabulary.voice(rng)
        if rng.random() < odds / (1 + odds):
            kind, place = rng.random(), int(rng.integers(len(said)))
            if kind < (0.25 if len(said) == 1 else 0.05):
                cut = material.cutter.phrase(material.any_clip(rng), one_of([1, 1, 2], rng), rng)
                utterances.append(Utterance(cut.samples, cut.words))
                continue
            if kind < 0.3 and len(said) > 1:
                del said[place]
            elif kind < 0.42 and not is_free:
                said.insert(place + int(rng.integers(2)), one_of(words + others, rng))
            else:
                said[place] = one_of(others + words * (len(said) > 1), rng)
        parts = [_said(word, voice, rng) for word in said]
        utterances.append(Utterance(_joined(parts, rng.choice([0.05, 0.2]), rng), (*said,), weight))
    return Script(None if is_free else "\n".join(map(" ".join, sentences)), utterances)
