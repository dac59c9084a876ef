"""Scripts of spoken sentences. The speech stays as it was read, and the grammar is made around it:
it has each sentence among others like it, or has only those others."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein

from stentor._signal.features import resampled
from verifier.material import Material
from verifier.script import Habit, Script, Utterance, one_of, some

_UTTERANCES = 24
_LENGTHS = (1, 1, 2, 2, 3, 3, 4, 5, 6, 8, 10, 12, 14)
_LONG = 5  # words
_NAMES = 300  # in a long list
SMALL_WORDS = ("a", "the", "to", "my", "of", "and", "some", "with", "on", "up")
_NEGATIONS = {"not", "never", "don't", "didn't", "can't", "cannot", "couldn't", "won't", "no"}
_NEVER_SKIPPED = {*_NEGATIONS, "nor", "none", "except", "dont"}
_DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_NUMBERS = {
    *_DIGITS,
    "ten",
    "twelve",
    "fifteen",
    "twenty",
    "thirty",
    "fifty",
    "hundred",
    "thousand",
}

_Pattern = list[list[str]]
"""The words that each place of a sentence allows."""
_Made = tuple[Utterance, _Pattern]


class Sentences:
    def __init__(self, material: Material) -> None:
        self._material, self._by_length = material, defaultdict(list)
        for word, ways in material.lexicon.items():
            self._by_length[len(ways[0])].append(word)
        self._negated = material.clips_with(_NEGATIONS)
        self._numbered = material.clips_with(_NUMBERS - {"one"})

    def script(self, habit: Habit, rng: np.random.Generator) -> Script:
        if self._numbered and rng.random() < 0.05:
            return self._of_numbers(rng)
        kinds: list[Callable[[np.random.Generator], _Made]] = [
            *[self._with_a_word_changed] * 8,
            *[self._with_a_word_added] * 3,
            *[self._with_a_word_left_out] * 3,
            *[self._within_a_longer_one] * 2,
            *[self._with_an_unlisted_name] * 2,
            *[self._after_a_negation] * bool(self._negated),
        ]
        made = []
        for _ in range(_UTTERANCES):
            is_near_miss = rng.random() < habit.near_miss_share
            made.append((one_of(kinds, rng) if is_near_miss else self._as_typed)(rng))
        skip = self._skip_words(made, rng) if rng.random() < 0.3 else ()
        patterns = ([place for place in own if place[0] not in skip] for _, own in made)
        rules = " | ".join(self._rule(own, rng) for own in patterns if own)
        return Script(f"public <command> = {rules};", [own for own, _ in made], skip)

    def _as_typed(self, rng: np.random.Generator, fewest: int = 1) -> _Made:
        count = one_of([own for own in _LENGTHS if own >= fewest], rng)
        phrase = self._material.cutter.phrase(self._material.any_clip(rng), count, rng)
        return self._made(Utterance(phrase.samples, phrase.words), rng)

    def _made(self, said: Utterance, rng: np.random.Generator) -> _Made:
        """In another voice, and with rivals for some of its longer words."""
        samples = resampled(said.samples, 20, int(rng.integers(19, 24)))
        pattern = [[word] for word in said.words]
        for _ in range(rng.integers(2 + len(pattern) // 2)):
            place = self._telling_place(pattern, rng)
            pattern[place] += self._rivals(said.words[place], int(rng.integers(1, 5)), rng)
        return Utterance(samples, said.words), pattern

    def _with_a_word_changed(self, rng: np.random.Generator) -> _Made:
        said, pattern = self._as_typed(rng)
        place = self._telling_place(pattern, rng)
        pattern[place] = self._rivals(said.words[place], int(rng.integers(1, 7)), rng)
        return said, pattern

    def _with_an_unlisted_name(self, rng: np.random.Generator) -> _Made:
        said, pattern = self._as_typed(rng, 2)
        place = max(range(len(pattern)), key=lambda own: len(said.words[own]))
        names = [self._any_word(int(rng.integers(4, 9)), rng) for _ in range(_NAMES)]
        # The list has it half of the time, or a long list would tell the verdict.
        pattern[place] = [said.words[place]] * (rng.random() < 0.5) + names
        return said, pattern

    def _with_a_word_added(self, rng: np.random.Generator) -> _Made:
        said, pattern = self._as_typed(rng, 2)
        if len(pattern) > 1:
            del pattern[self._telling_place(pattern, rng)]
        return said, pattern

    def _with_a_word_left_out(self, rng: np.random.Generator) -> _Made:
        said, pattern = self._as_typed(rng)
        place = one_of([0, len(pattern), int(rng.integers(len(pattern) + 1))], rng)
        words = [self._any_word(int(rng.integers(2, 6)), rng) for _ in range(rng.integers(1, 8))]
        return said, [*pattern[:place], words, *pattern[place:]]

    def _within_a_longer_one(self, rng: np.random.Generator) -> _Made:
        said, pattern = self._as_typed(rng, 5)
        count = int(rng.integers(1, max(len(pattern) - 1, 2)))
        first = one_of([0, len(pattern) - count, int(rng.integers(len(pattern) - count + 1))], rng)
        return said, pattern[first : first + count]

    def _after_a_negation(self, rng: np.random.Generator) -> _Made:
        clip = self._material.any_clip(rng, self._negated)
        words = self._material.clips[clip].words
        place = one_of([own for own, word in enumerate(words) if word in _NEGATIONS], rng)
        first = max(place - int(rng.integers(3)), 0)
        end = min(place + int(rng.integers(3, 7)), len(words))
        phrase = self._material.cutter.cut(clip, first, end - first)
        said, pattern = self._made(Utterance(phrase.samples, phrase.words), rng)
        return said, pattern[place + 1 - first :]

    def _of_numbers(self, rng: np.random.Generator) -> Script:
        """Spoken numbers, of which some have a digit too many or too few, or lie past the range."""
        utterances = []
        for _ in range(_UTTERANCES):
            clip = self._material.any_clip(rng, self._numbered)
            is_number = [word in _NUMBERS for word in self._material.clips[clip].words]
            first = one_of(np.flatnonzero(is_number).tolist(), rng)
            while first and is_number[first - 1] and rng.random() < 0.8:
                first -= 1
            count = [*is_number[first:], False].index(False)
            phrase = self._material.cutter.cut(clip, first, count)
            utterances.append(self._made(Utterance(phrase.samples, phrase.words), rng)[0])
        digit = f"({' | '.join(some(_DIGITS, one_of([8, 10, 10], rng), rng))}) {{digit=}} "
        count = one_of([len(own.words) for own in utterances], rng)
        small = " | ".join(sorted(_NUMBERS - {"hundred", "thousand"}))
        return Script(f"public <number> = {digit * count} | {small};", utterances)

    def _skip_words(self, made: Sequence[_Made], rng: np.random.Generator) -> tuple[str, ...]:
        """Read speech has no "um" and few a "please", so some of its own words stand in."""
        places = [place for _, pattern in made for place in pattern]
        words = [word for place in places for word in place]
        alone = {own[0] for own in places if len(own) == 1 and words.count(own[0]) == 1}
        short = sorted(
            own for own in alone - _NEVER_SKIPPED if 2 <= len(own) <= 6 and "'" not in own
        )
        return (*some(short, 6, rng), "um", "uh")

    def _telling_place(self, pattern: _Pattern, rng: np.random.Generator) -> int:
        """Most often that of a long word, as in a slot."""
        lengths = [len(self._material.lexicon[place[0]][0]) for place in pattern]
        return int(np.argmax(np.minimum(lengths, 5) * rng.uniform(0.35, 1, len(lengths))))

    def _any_word(self, phones: int, rng: np.random.Generator) -> str:
        return one_of(self._by_length[min(self._by_length, key=lambda own: abs(own - phones))], rng)

    def _rivals(self, word: str, count: int, rng: np.random.Generator) -> list[str]:
        """Words of about its length. Some are unlike it, and some share up to two thirds of it."""
        lexicon, found = self._material.lexicon, []
        ways = lexicon[word]

        def likeness(other: str) -> float:
            own = max(Levenshtein.normalized_similarity(a, b) for a in ways for b in lexicon[other])
            return own if own < 0.7 else -1

        for _ in range(count):
            phones = max(len(ways[0]) + int(rng.integers(-1, 2)), 2)
            drawn = [self._any_word(phones, rng) for _ in range(one_of([2, 2, 8, 40], rng))]
            found.append(max(drawn, key=likeness))
        return found

    def _rule(self, pattern: _Pattern, rng: np.random.Generator) -> str:
        """In JSGF. A choice of words is mostly a slot. Some words may be left unsaid, and some may
        be added."""
        has_slots, parts = rng.random() < 0.7, []
        for number, words in enumerate(pattern):
            chance = rng.random() if number else 1
            if chance < 0.08:
                parts.append(f"[{one_of(SMALL_WORDS, rng)}]")
            elif chance < 0.12:
                added = self._any_word(int(rng.integers(3, 6)), rng)
                parts.append(f"[{added}{f' {{added{number}=}}' * has_slots}]")
            is_optional = 0.12 <= chance < 0.22 and words[0] not in SMALL_WORDS
            tag = f" {{slot{number}=}}" * (has_slots and (len(words) > 1 or is_optional))
            parts.append(f"({' | '.join(words)}){tag}")
            parts[-1] = f"[{parts[-1]}]" if is_optional else parts[-1]
        if len(pattern) >= _LONG and rng.random() < 0.2:
            last = int(rng.integers(1, 4))
            parts[-last:] = [f"[({' '.join(parts[-last:])}){' {last=}' * has_slots}]"]
        return " ".join(parts)
