"""The words that a number in digits stands for. A grammar's ranges are read in English."""

from __future__ import annotations

import re

Words = tuple[str, ...]

NUMERAL = re.compile(r"(-?)(0|[1-9][0-9]{0,8})(?:\.([0-9]+))?")
_SMALL = """zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen
fifteen sixteen seventeen eighteen nineteen"""
_TENS = "twenty thirty forty fifty sixty seventy eighty ninety"
_SCALES = ((1_000_000, "million"), (1000, "thousand"), (100, "hundred"))
_NAMES = {
    str(value): name
    for value, name in zip(
        [*range(20), *range(20, 100, 10)], f"{_SMALL} {_TENS}".split(), strict=True
    )
}
_NUMERALS = {name: numeral for numeral, name in _NAMES.items()}


def in_names(words: Words) -> Words:
    """Word for word: "4" as "four", but "25" as it is."""
    return tuple(_NAMES.get(word, word) for word in words)


def in_digits(words: Words) -> Words:
    return tuple(_NUMERALS.get(word, word) for word in words)


def readings(word: str) -> list[Words]:
    """In full and digit by digit, each by names and by numerals; none if it is no number."""
    if not (found := NUMERAL.fullmatch(word)):
        return []
    sign, whole, fraction = found.groups()
    before, after = ("minus",) if sign else (), ("point", *fraction) if fraction else ()
    ways = [(*before, *own, *after) for own in (_cardinal(int(whole)) or ("0",), tuple(whole))]
    return [written for way in ways for written in (in_names(way), way)]


def spelled_out(words: Words) -> Words:
    return tuple(part for word in words for part in next(iter(readings(word)), (word,)))


def _cardinal(value: int) -> Words:
    for unit, name in _SCALES:
        if value >= unit:
            return (*_cardinal(value // unit), name, *_cardinal(value % unit))
    parts = (value,) if value < 20 else (value - value % 10, value % 10)
    return tuple(str(part) for part in parts if part)
