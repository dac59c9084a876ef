"""Sets of commands, with speech that says them and speech that only comes near."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import permutations

import numpy as np

from stentor._types import Floats
from verifier.material import RATE, Material, levelled, trimmed

_STRANGER_WEIGHT = 0.35
_TAKES = 5
_JOINT = "x"  # between two words that are recorded as one


@dataclass(frozen=True)
class Utterance:
    samples: Floats
    words: tuple[str, ...]  # as the grammar would write them
    weight: float = 1.0


@dataclass(frozen=True)
class Vocabulary:
    phrases: list[str]
    utterances: list[Utterance]  # those whose words are no phrase are near misses
    takes: dict[str, list[Floats]] = field(default_factory=dict)  # none if it is typed
    learns_talk: bool = False


def _some(items: Sequence[str], count: int, rng: np.random.Generator) -> list[str]:
    return [str(item) for item in rng.permutation(sorted(items))[:count]]


def _joined(parts: Sequence[Floats], most_gap_s: float, rng: np.random.Generator) -> Floats:
    gaps = (np.zeros(int(rng.uniform(0, most_gap_s) * RATE), np.float32) for _ in parts)
    return np.concatenate([own for part in parts for own in (trimmed(part), next(gaps))])


def _word_of(material: Material, rng: np.random.Generator) -> Callable[[str], Floats]:
    """Words of any one speaker."""
    able = [own for own in material.commands.values() if len(own) == 10]
    own = able[rng.integers(len(able))]
    return lambda word: levelled(own[word][rng.integers(len(own[word]))])


def _all_words(material: Material) -> list[str]:
    return sorted({word for own in material.commands.values() for word in own})


def _read_words(material: Material, count: int, rng: np.random.Generator) -> list[Utterance]:
    cutter = material.unheard
    found = (
        cutter.phrase(cutter.any_clip(rng), int(rng.choice([1, 1, 2])), rng) for _ in range(count)
    )
    return [Utterance(phrase.samples, phrase.words) for phrase in found]


def recorded_by_one(material: Material, speaker: str, rng: np.random.Generator) -> Vocabulary:
    """Words, and pairs of words as one, of which those left out differ by half or by a sound."""
    clips = {word: [*map(levelled, paths)] for word, paths in material.commands[speaker].items()}
    words = [word for word, own in clips.items() if len(own) >= 4]
    singles = _some(words, len(words), rng)
    pairs = _some([_JOINT.join(pair) for pair in permutations(singles[-4:], 2)], 8, rng)
    phrases = singles[:-4] + pairs[:4]

    def said(phrase: str, source: Callable[[str], Floats]) -> Floats:
        parts = [source(word) for word in phrase.split(_JOINT)]
        return _joined(parts, 0.03, rng) if len(parts) > 1 else parts[0]

    def spare(word: str) -> int:
        return max(min(len(clips[word]) - 3, 2), len(clips[word]) - _TAKES)

    def take(index: int) -> Callable[[str], Floats]:
        return lambda word: clips[word][index % (len(clips[word]) - spare(word))]

    def later(word: str) -> Floats:
        return clips[word][-1 - rng.integers(spare(word))]

    takes = {
        phrase: [
            said(phrase, take(index))
            for index in range(max(len(clips[w]) - spare(w) for w in phrase.split(_JOINT)))
        ]
        for phrase in phrases
    }
    utterances = [Utterance(said(own, later), (own,)) for own in 4 * (singles + pairs)]
    for phrase in 3 * phrases:
        utterances.append(
            Utterance(said(phrase, _word_of(material, rng)), (phrase,), _STRANGER_WEIGHT)
        )
    return Vocabulary(phrases, utterances + _read_words(material, 10, rng), takes)


def recorded_by_a_reader(material: Material, speaker: str, rng: np.random.Generator) -> Vocabulary:
    """The words that a reader has said most often and not swallowed, cut out of their sentences."""
    cutter, said = material.aligned.cutter(held=False), defaultdict(list)
    for clip, own in enumerate(material.aligned.speech.clips):
        if own.speaker == speaker and material.aligned.alignments.has_path[clip]:
            for place, (start, end, _) in enumerate(material.aligned.alignments.words(clip)):
                if end - start >= 26:
                    said[own.words[place]].append((clip, place))
    words = sorted(said, key=lambda word: -len(said[word]))[:30]
    words = _some([word for word in words if len(said[word]) > _TAKES], 18, rng)
    cuts = {word: [cutter.cut(*at, 1).samples for at in said[word][:9]] for word in words}
    phrases = words[: len(words) * 6 // 10]
    utterances = [Utterance(one, (word,), 0.6) for word in words for one in 2 * cuts[word][_TAKES:]]
    return Vocabulary(phrases, utterances, {word: cuts[word][:_TAKES] for word in phrases})


def recorded_by_many(material: Material, speakers: int, rng: np.random.Generator) -> Vocabulary:
    """Some words of many speakers, heard from others, with other talk to learn from."""
    words, everyone = _some(_all_words(material), 10, rng), _some([*material.commands], 1000, rng)
    takes = {
        word: [
            levelled(p)
            for own in everyone[:speakers]
            for p in material.commands[own].get(word, [])[:2]
        ]
        for word in words[:7]
    }
    utterances = [
        Utterance(levelled(path), (word,))
        for own in everyone[speakers:]
        for word, paths in material.commands[own].items()
        for path in paths[:1]
    ]
    utterances = [utterances[index] for index in rng.permutation(len(utterances))[:260]]
    return Vocabulary(words[:7], utterances + _read_words(material, 60, rng), takes, speakers > 10)


def typed_words(material: Material, rng: np.random.Generator) -> Vocabulary:
    """Spoken commands of one word and of two, beside short phrases that were read."""
    words, read = _some(_all_words(material), 10, rng), _read_words(material, 24, rng)
    pairs = _some([" ".join(pair) for pair in permutations(_some(words, 4, rng), 2)], 8, rng)
    phrases = words[:6] + pairs[:3] if rng.random() < 0.6 else pairs[:5]
    utterances = [Utterance(_word_of(material, rng)(word), (word,)) for word in 5 * words]
    for pair in 3 * pairs:
        word_of, gap_s = _word_of(material, rng), rng.choice([0.05, 0.3])
        utterances.append(
            Utterance(_joined([*map(word_of, pair.split())], gap_s, rng), tuple(pair.split()))
        )
    return Vocabulary(phrases + [" ".join(own.words) for own in read[:8]], utterances + read)


def typed_sentences(material: Material, rng: np.random.Generator) -> Vocabulary:
    """Phrases that were read. The grammar has some of them with another word in one place."""
    cutter, phrases, utterances = material.unheard, [], []
    lexicon = material.aligned.lexicon
    by_length = defaultdict(list)
    for word in lexicon:
        by_length[len(lexicon[word][0])].append(word)
    for _ in range(60):
        said = cutter.phrase(
            cutter.any_clip(rng), int(rng.choice([1, 2, 2, 3, 3, 4, 6, 9, 12])), rng
        )
        words, kind = [*said.words], rng.random()
        if kind < 0.3:
            place = int(np.argmax([len(word) * rng.random() for word in words]))
            own = lexicon[words[place]][0]
            others = [
                by_length[len(own)][i] for i in rng.integers(len(by_length[len(own)]), size=40)
            ]
            shared = [
                sum(a == b for a, b in zip(own, lexicon[other][0], strict=True)) for other in others
            ]
            words[place] = others[
                int(np.argmax([count * (count < len(own) * 0.7) for count in shared]))
            ]
        if kind < 0.9:
            phrases.append(" ".join(words))
        utterances.append(Utterance(said.samples, said.words))
    return Vocabulary(sorted(set(phrases)), utterances)
