"""Phrases with a sensitivity of their own."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection, Mapping
from numbers import Real

from stentor import _core
from stentor._errors import OptionError, StentorWarning
from stentor._io.corpus import split_words

_COMPARED_SENTENCES = 2000
_HYPHEN = re.compile(r"(?<=[^\W\d])[-‐‑](?=\w)")
_UNIGRAMS = re.compile(r"\\1-grams:(.*?)^\s*\\", re.S | re.M)


def plain(phrase: str) -> str:
    """The form in which phrases are compared."""
    return " ".join(split_words(phrase))


def by_plain_phrase(given: Mapping[str, float] | None) -> dict[str, float]:
    """Of two ways to write a phrase, the later counts."""
    if not isinstance(given, Mapping | None):
        raise OptionError('give the phrases with their sensitivities, as in {"stop": 0.8}')
    for phrase, own in (given or {}).items():
        if not (isinstance(phrase, str) and plain(phrase)):
            raise OptionError(
                f"{phrase!r} is no phrase; give the words that the sensitivity is for"
            )
        if not (isinstance(own, Real) and 0 <= own <= 1):
            raise OptionError(f"the sensitivity of {phrase!r} must be a number from 0 to 1")
    return {plain(phrase): float(own) for phrase, own in (given or {}).items()}


def for_grammar(
    phrases: Mapping[str, float], grammar: _core.Grammar, text: str
) -> dict[str, float]:
    """As the engine needs them. Warns of any that is no sentence of the grammar in `text`."""

    def is_sentence(phrase: str) -> bool:
        return grammar.interpret(phrase) != "null"

    unhyphenated = {}
    for phrase, own in phrases.items():
        # Results write "speed five" as the grammar does, which may be "speed 5".
        if written := grammar.written(phrase):
            unhyphenated[plain(written)] = own
        if written or is_sentence(phrase):
            # A grammar may read "lights-on" as two words, and results then have two.
            unhyphenated[_HYPHEN.sub(" ", phrase)] = own
            continue
        # A large grammar has more sentences than can be listed, so words are also mended singly.
        words = {*re.findall(r"[\w'-]+", text.lower())}
        mended = " ".join(_nearest(word, words) for word in phrase.split())
        sentences = [mended] if is_sentence(mended) else grammar.samples(_COMPARED_SENTENCES)
        _warn(phrase, "is no sentence of the grammar", sentences)
    return unhyphenated | dict(phrases)


def check_words(phrases: Collection[str], words: Collection[str]) -> None:
    """Without a grammar. Warns of any phrase that is not one of the words."""
    known = {*map(plain, words)}
    for phrase in phrases:
        if phrase in known:
            continue
        if " " in phrase:
            _warn(phrase, "is several words, which only a grammar weighs together", words)
        else:
            _warn(phrase, "is not a word that is listened for", words)


def arpa_words(text: str) -> set[str]:
    section = _UNIGRAMS.search(text)
    entries = (line.split() for line in section[1].splitlines()) if section else ()
    return {entry[1] for entry in entries if len(entry) > 1} - {"<s>", "</s>", "<unk>"}


def _nearest(phrase: str, choices: Collection[str]) -> str:
    from rapidfuzz import fuzz  # few starts need it

    return max(sorted(choices), key=lambda one: fuzz.ratio(phrase, plain(one)), default="")


def _warn(phrase: str, fault: str, choices: Collection[str]) -> None:
    remedy = f"; the nearest is {_nearest(phrase, choices)!r}" if choices else ""
    message = f"{phrase!r} {fault}, so its sensitivity does nothing{remedy}"
    warnings.warn(message, StentorWarning, stacklevel=4)
