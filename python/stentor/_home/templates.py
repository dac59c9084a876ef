"""Sentence templates, as `hassil` parses them, in JSGF.

A template is about letters, as in `minute[s]` and `day[ ]light`, and JSGF about words. So groups
that touch other text are multiplied out until every group stands between spaces.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NoReturn

from hassil.expression import (
    Alternative,
    Expression,
    ListReference,
    Permutation,
    RuleReference,
    Sentence,
    Sequence,
    TextChunk,
)
from hassil.intents import RangeSlotList, SlotList, TextSlotList

_MOST_STEPS = 20_000  # for one template; permutations grow as a factorial
_SPACE = TextChunk(" ")
_STEPS = {"halves": 0.5, "tenths": 0.1}


class Unspeakable(Exception):
    """Why a template has no sentence that can be heard."""


@dataclass
class Translator:
    rules: Mapping[str, Sentence]
    lists: Mapping[str, SlotList]
    given: Mapping[str, str] = field(default_factory=dict)
    """The lists that come apart from the grammar, each with its name there."""
    can_say: Callable[[str], bool] = lambda _: True
    _steps: int = 0

    def jsgf(self, template: Expression) -> str:
        self._steps = 0
        try:
            return self._sequence([template]) or _fail("it has no word")
        except RecursionError:
            raise Unspeakable("a rule refers to itself") from None

    def _sequence(self, items: list[Expression], *, is_strict: bool = False) -> str:
        """Empty for no words."""
        self._steps += 1
        if self._steps > _MOST_STEPS:
            raise RecursionError
        runs = itertools.groupby(self._flat(items), lambda item: item is _SPACE)
        parts = [self._run([*run], is_strict) for is_space, run in runs if not is_space]
        return " ".join(filter(None, parts))

    def _flat(self, items: list[Expression]) -> Iterator[Expression]:
        """Only spaces, text without any, alternatives and lists."""
        for item in items:
            if isinstance(item, TextChunk):
                for piece in re.findall(r"\s+|\S+", item.original_text):
                    yield _SPACE if piece.isspace() else TextChunk(piece)
            elif isinstance(item, RuleReference):
                rule = self.rules.get(item.rule_name) or _fail(f"no rule is <{item.rule_name}>")
                yield from self._flat([rule.expression])
            elif isinstance(item, Sequence):
                yield from self._flat(item.items)
            elif isinstance(item, Permutation):
                orders = itertools.islice(itertools.permutations(item.items), _MOST_STEPS)
                spaced = ([own for part in order for own in (part, _SPACE)] for order in orders)
                yield from (_SPACE, Alternative([*map(Sequence, spaced)]), _SPACE)
            else:
                yield item

    def _run(self, run: list[Expression], is_strict: bool) -> str:
        """Items that touch. If strict, a list may touch nothing."""
        for at, item in enumerate(run):
            if isinstance(item, Alternative):
                choices = [[*run[:at], own, *run[at + 1 :]] for own in item.items]
                return self._any_of(choices, is_strict)
        lists = [at for at, item in enumerate(run) if isinstance(item, ListReference)]
        if not lists:
            return self._word("".join(own.text for own in run if isinstance(own, TextChunk)))
        before, (reference, *after) = run[: lists[0]], run[lists[0] :]
        assert isinstance(reference, ListReference)
        if is_strict and len(run) > 1:
            raise Unspeakable("a list touches other text")
        spoken = self._sequence(before), self._list(reference), self._sequence(after)
        return " ".join(filter(None, spoken))

    def _any_of(self, choices: list[list[Expression]], is_strict: bool) -> str:
        """`5%` and `5-minute` are said as `5 percent` and `5 minute`, which are often there too."""
        found: dict[str, None] = {}
        for strictly in [True] if is_strict else [True, False]:
            for choice in choices:
                try:
                    found[self._sequence(choice, is_strict=strictly)] = None
                except Unspeakable as error:
                    reason = str(error)
            if found:
                spoken = " | ".join(filter(None, found))
                return spoken and (f"[{spoken}]" if "" in found else f"({spoken})")
        raise Unspeakable(reason)

    def _word(self, word: str) -> str:
        if not re.search(r"[\w%°&+]", word):  # punctuation
            return ""
        if not self.can_say(word):
            raise Unspeakable(f"the model cannot spell {word!r}")
        return word if word.isalpha() else quoted(word)

    def _list(self, reference: ListReference) -> str:
        name, own = reference.list_name, self.lists.get(reference.list_name)
        if name in self.given:
            spoken = f"<{self.given[name]}>"
        elif limits := reference.get_inline_range():
            spoken = "..".join(map(str, limits))
        elif isinstance(own, RangeSlotList):
            step = _STEPS[own.fraction_type.value] if own.fraction_type and own.step == 1 else None
            spoken = f"{own.start}..{own.stop}..{step or own.step}"
        elif isinstance(own, TextSlotList):
            spoken = f"({' | '.join(self._values(own)) or _fail(f'{{{name}}} has no words')})"
        else:
            raise Unspeakable(f"{{{name}}} is free speech" if own else f"no list is {{{name}}}")
        return f"{spoken} {tag(reference.slot_name, '')}"

    def _values(self, values: TextSlotList) -> Iterator[str]:
        for value in values.values:
            try:
                if spoken := self._sequence([value.text_in]):
                    yield f"{spoken} => {quoted(str(value.value_out))}"
            except Unspeakable:
                continue


def quoted(text: str) -> str:
    return '"' + re.sub(r'[\\"]', r"\\\g<0>", text) + '"'


def tag(key: str, value: str) -> str:
    return "{" + "=".join(re.sub(r"[\\}=]", r"\\\g<0>", own) for own in (key, value)) + "}"


def _fail(reason: str) -> NoReturn:
    raise Unspeakable(reason)
