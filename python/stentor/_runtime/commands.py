"""Whether what was heard is the command that was said, however either is written."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from functools import cache, cached_property
from typing import Any

from rapidfuzz import fuzz, process

from stentor import _core
from stentor._errors import GrammarError
from stentor._io.corpus import split_words
from stentor._runtime.numerals import NUMERAL, Words, in_digits, in_names, readings, spelled_out

_LISTED_SENTENCES = 2000
_COMPARED_SENTENCES = 10  # the nearest in writing, for a transcript that may be one of them
_LONGEST_READING = 16  # words that one written word may stand for
_ANY_SPEECH = "\N{REPLACEMENT CHARACTER}"  # only a wildcard takes this
_HYPHEN = re.compile(r"(?<=[^\W\d])[-‐‑](?=\w)")
_NUMBER_SLOT = re.compile(r"number\d*")


class Commands:
    """A recogniser's grammar, if it has one, as the judge of transcripts.

    Args:
        options: The recogniser's, as JSON.
        heard: Texts that it gave. A large grammar cannot list all its sentences.
    """

    def __init__(self, lexicon: _core.Lexicon, options: str, heard: Iterable[str]) -> None:
        own = json.loads(options)
        text, imports = own.get("grammar"), own.get("imports", {})
        lists = json.dumps(own.get("lists", {}))
        self._lexicon, self._heard = lexicon, {*heard}
        self._grammar = None if text is None else lexicon.grammar(text, imports, lists)
        self._rules = {name.strip() for name in re.findall(r"<([^<>]*)>", text or "")}
        self._has_wildcard = any("<...>" in part for part in (text or "", *imports.values()))
        # A few transcripts come up again under every condition.
        self.is_same = cache(self._is_same)
        self.spoken = cache(self._spoken)
        self._sentence = cache(self._find_sentence)
        self._meaning = cache(self._interpret)
        self._range = cache(self._range_of)
        self._phones = cache(lambda word: lexicon.pronounce([word])[0])

    @cached_property
    def words(self) -> set[str]:
        """Those of its shortest sentences, and of those that were heard, but for numerals."""
        words = {word for sentence in self._sentences for word in sentence}
        return {word for word in words if not NUMERAL.fullmatch(word)}

    def is_sentence(self, said: Words) -> bool:
        return self._sentence(said) is not None

    def as_said(self, said: Words, heard: str) -> str:
        """What was heard, but as the transcript has it if they are the same words: "tooth 14" and
        "tooth fourteen" are."""
        is_same = self._are_same_words(said, split_words(heard), by_sound=False)
        return " ".join(said) if is_same else heard

    def _is_same(self, said: Words, heard: Words) -> bool:
        # Where the grammar has both "right" and "write", one is not the other.
        by_sound = self._grammar is not None and self._meaning(said) is None
        if self._are_same_words(said, heard, by_sound):
            return True
        if (sentence := self._sentence(said)) is None:
            return False
        meaning = self._meaning(sentence)
        return self._are_same_words(self._without_wildcards(sentence), heard, False) or (
            meaning == self._meaning(heard) and self._tells_the_act(meaning)
        )

    def _spoken(self, said: Words) -> Words:
        """The grammar's words for it: a number of a range has those that it is spoken with."""
        if (sentence := self._sentence(said)) is None:
            return spelled_out(_unhyphenated(said))
        meaning = self._meaning(sentence)
        for place, word in reversed([*enumerate(sentence)]):
            ways = [*readings(word), _unhyphenated((word,))]
            longer = (sentence[:place] + way + sentence[place + 1 :] for way in ways)
            sentence = next((own for own in longer if self._meaning(own) == meaning), sentence)
        return self._without_wildcards(sentence)

    def _tells_the_act(self, meaning: Any) -> bool:
        """A rule's name and a range's slot come unasked, and "open" and "close" may share them."""
        if meaning["intent"] is None:
            return False
        has_slots = not all(map(_NUMBER_SLOT.fullmatch, meaning["slots"]))
        return has_slots or meaning["intent"] not in self._rules

    def _interpret(self, words: Words) -> Any:
        return self._grammar and json.loads(self._grammar.interpret(" ".join(words)))

    @cached_property
    def _sentences(self) -> dict[Words, str]:
        """Each with its numbers spelled out."""
        listed = self._grammar.samples(_LISTED_SENTENCES) if self._grammar else []
        found = sorted({*map(split_words, [*listed, *self._heard])} - {()})
        return {words: " ".join(spelled_out(words)) for words in found}

    def _find_sentence(self, said: Words) -> Words | None:
        """The transcript as the grammar writes it, such as "bay 4" for "bay four"."""

        def wordings() -> Iterator[Words]:
            yield from (said, in_digits(said), spelled_out(said))
            text = " ".join(spelled_out(said))
            nearest = process.extract(
                text, self._sentences, scorer=fuzz.ratio, limit=_COMPARED_SENTENCES
            )
            yield from (own for _, _, own in nearest if self._are_same_words(said, own, True))

        return next(filter(self._meaning, wordings()), None) if self._grammar else None

    def _without_wildcards(self, sentence: Words) -> Words:
        meaning = self._meaning(sentence)
        for place in range(len(sentence) if self._has_wildcard else 0):
            other = (*sentence[:place], _ANY_SPEECH, *sentence[place + 1 :])
            if self._meaning(other) == meaning:
                sentence = other
        return tuple(word for word in sentence if word != _ANY_SPEECH)

    def _are_same_words(self, first: Words, second: Words, by_sound: bool) -> bool:
        """One word of either may be several of the other, as "25" is "twenty five"."""

        def lengths(word: str, words: Words, start: int) -> Iterator[int]:
            for count in range(1, min(len(words) - start, _LONGEST_READING) + 1):
                run = words[start : start + count]
                if self._is_number(word, run) or (by_sound and self._sounds_as(word, run)):
                    yield count

        first, second = _unhyphenated(first), _unhyphenated(second)
        pending, reached = [(0, 0)], set()
        while pending:
            i, j = place = pending.pop()
            if place not in reached and i < len(first) and j < len(second):
                if first[i] == second[j]:
                    pending.append((i + 1, j + 1))
                else:
                    pending += [(i + 1, j + count) for count in lengths(first[i], second, j)]
                    pending += [(i + count, j + 1) for count in lengths(second[j], first, i)]
            reached.add(place)
        return (len(first), len(second)) in reached

    def _is_number(self, word: str, run: Words) -> bool:
        if not (ways := readings(word)):
            return False
        alone = self._range(word)
        return in_names(run) in ways or bool(alone and alone.interpret(" ".join(run)) != "null")

    def _range_of(self, numeral: str) -> _core.Grammar | None:
        """All the ways in which the model hears it."""
        try:
            return self._lexicon.grammar(f"{numeral}..{numeral}")
        except GrammarError:
            return None

    def _sounds_as(self, word: str, run: Words) -> bool:
        rests = self._phones(word)
        for other in run:
            rests = [
                rest[len(own) :]
                for rest in rests
                for own in self._phones(other)
                if rest[: len(own)] == own
            ]
        return [] in rests


def _unhyphenated(words: Words) -> Words:
    return tuple(part for word in words for part in _HYPHEN.split(word))
