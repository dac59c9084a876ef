"""Wake phrases and commands that may be taken for something else."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations, islice, product

import numpy as np

from stentor import _core
from stentor._model.parameters import Parameters
from stentor._runtime.sensitivity import plain
from stentor._types import Floats

_COMPARED_SENTENCES = 2000
_COMPARED_VARIANTS = 4
_MOST_PAIRS = 10
_LEAST_WAKE_PHONES = 6
_LEAST_WAKE_S = 0.6
# Two recorded words are alike under this share of the usual distance between the model's states.
_ALIKE_DISTANCE = 0.2
# ARPAbet's phones that differ in one weak cue, such as voicing, which noise hides first.
_ALIKE_PHONES = "P B,T D,K G,F V TH DH,S Z,SH ZH,CH JH,M N NG,IY IH,EH AE,AA AO,UH UW"
_COMMON_WORDS = """
    a about after again all alright also am an and any are as ask at away back be because been
    before but by call can come could day did do does done down even every everybody everyone
    excuse fine first for from get give go going good got great had has have he hello help her here
    hey hi him his how i i'm if in is it it's just know last let let's like listen little long look
    make man many may maybe me more morning much my need never new next night no not nothing now of
    off oh ok okay on one only or other our out over people please ready really right said say see
    she should so some something sorry start stop sure take tell than thank thanks that that's the
    their them then there these they thing think this three time to today too two up us very wait
    want was way we well were what when where which who why will with work would yeah yes you your
"""

_Sounds = tuple[str, ...]


class Likeness:
    """Compares by phones or, for recorded words, by their states."""

    def __init__(self, model: Parameters, words: _core.Lexicon, grammar: _core.Grammar) -> None:
        self._model, self._words, self._grammar = model, words, grammar
        self._sentences = grammar.samples(_COMPARED_SENTENCES)
        self._variants = cache(self._variants_of)
        if model.phones:
            kinds = {own: kind for kind in _ALIKE_PHONES.split(",") for own in kind.split()}
            self._kinds = [kinds.get(name, name) for name in model.phones.names]
        else:
            self._kinds = _kinds_of_words(model, " ".join(self._sentences))

    def of_wake_phrase(self, phrase: str) -> Iterator[str]:
        words, named = self._words.wake_words(phrase), f"the wake phrase {phrase!r}"
        remedy = "choose a rare name of three syllables or more, or put two words together"
        if self._is_short(words):
            yield f"{named} is so short that talk will pass for it; {remedy}"
        elif {*plain(" ".join(words)).split()} <= {*_COMMON_WORDS.split()}:
            yield f"{named} has only common words, which talk has too; {remedy}"
        own = self._sounds(words)
        for sentence in self._sentences:
            sounds = self._sounds(self._split(sentence))
            if any(one[: len(start)] == start for one, start in product(sounds, own)):
                yield f"{named} sounds like the beginning of {sentence!r}; change one of them"
                return

    def of_commands(self) -> Iterator[str]:
        """One for each pair of words that is all that tells two meanings apart."""
        pairs: dict[frozenset[str], tuple[str, str]] = {}
        for first, second in self._alike():
            differing = frozenset({*plain(first).split()} ^ {*plain(second).split()})
            # Nothing can be done about the sound of numbers.
            if differing in pairs or not any(map(str.isalpha, "".join(differing))):
                continue
            meanings = [json.loads(self._grammar.interpret(own)) for own in (first, second)]
            if meanings[0] != meanings[1] or not (meanings[0] and any(meanings[0].values())):
                pairs[differing] = first, second
            if len(pairs) == _MOST_PAIRS:
                break
        for first, second in pairs.values():
            yield f"{first!r} and {second!r} sound alike; reword one of them"

    def of_letters(self) -> Iterator[str]:
        """Letters that are all that tells sentences apart."""
        rests = defaultdict(set)
        for words in map(str.split, map(plain, self._sentences)):
            for place, word in enumerate(words):
                if re.fullmatch(r"[a-z]\.?", word):
                    rests[*words[:place], "", *words[place + 1 :]].add(word)
        if self._model.spelling and any(len(own) > 1 for own in rests.values()):
            yield "bare letters are often misheard, as B for D; use words, such as those of <nato>"

    def _alike(self) -> Iterator[tuple[str, str]]:
        """Those with the same sounds, or of phones with just one more."""
        owners: dict[_Sounds, list[str]] = {}
        for sentence in self._sentences:
            for sounds in self._sounds(self._split(sentence)):
                owners.setdefault(sounds, []).append(sentence)
        for sounds, sentences in owners.items():
            yield from combinations(sentences, 2)
            for place in range(len(sounds)) if self._model.phones else ():
                yield from product(owners.get(sounds[:place] + sounds[place + 1 :], ()), sentences)

    def _split(self, sentence: str) -> list[str]:
        return [sentence] if sentence in self._model.words else sentence.split()

    def _sounds(self, words: Sequence[str]) -> list[_Sounds]:
        ways = islice(product(*map(self._variants, words)), _COMPARED_VARIANTS)
        return sorted({sum(way, ()) for way in ways})

    def _variants_of(self, word: str) -> list[_Sounds]:
        """A numeral, or part of a recorded word, is like nothing but itself if it has none."""
        found = self._words.pronounce([word])[0]
        return [tuple(self._kinds[unit] for unit in units) for units in found] or [(word,)]

    def _is_short(self, words: Sequence[str]) -> bool:
        if self._model.phones:
            return max(map(len, self._sounds(words))) < _LEAST_WAKE_PHONES
        states = [state for word in words for state in self._model.states_of(word)]
        frames = (1 / (1 - self._model.stay[states])).sum()
        return bool(frames * self._model.features.hop_ms / 1000 < _LEAST_WAKE_S)


def _kinds_of_words(model: Parameters, text: str) -> list[str]:
    """For each recorded word, the first of those in the text that it is like."""
    speech = model.speech
    means = np.stack([state.weights @ state.means for state in speech])
    means = means / np.sqrt(speech.variances.mean(axis=0))
    usual = 2 * means[1:].var(axis=0).sum()
    kinds = list(model.words)
    used = [number for number, word in enumerate(model.words) if word in text]
    for first, second in combinations(used, 2):
        states = (means[model.word_states[own]] for own in (first, second))
        if _warped_distance(*states) < _ALIKE_DISTANCE * usual:
            kinds[second] = kinds[first]
    return kinds


def _warped_distance(first: Floats, second: Floats) -> float:
    """The mean squared distance along the best alignment, where a step takes 0 to 2 states."""
    longer, shorter = sorted((first, second), key=len, reverse=True)
    distances = ((longer[:, None] - shorter) ** 2).sum(axis=2)
    best = np.full(len(shorter) + 2, np.inf)
    best[2] = distances[0, 0]
    for row in distances[1:]:
        best[2:] = row + np.minimum(best[2:], np.minimum(best[1:-1], best[:-2]))
    return float(best[-1] / len(longer))
