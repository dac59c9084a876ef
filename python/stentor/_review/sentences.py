"""What a clip may be corrected to."""

from __future__ import annotations

import re
from collections.abc import Iterable

from rapidfuzz import fuzz, process

from stentor import _core
from stentor._errors import DataError, GrammarError, naming
from stentor._runtime.compiled import CompiledModel
from stentor._runtime.grammars import compile_grammar, read_grammar
from stentor._runtime.sensitivity import plain
from stentor._types import PathLike

_LISTED = 5000
MOST_CHOICES = 9  # each has a digit for its key


class Sentences:
    """Those of a grammar or, without one, any words."""

    def __init__(self, model: CompiledModel, path: PathLike | None) -> None:
        self._grammar, self._listed = None, dict[str, str]()
        if path is None:
            return
        text, imports = read_grammar(path)
        lexicon = (
            model._lexicon(None)[0]
            if model._language
            else _of_any_script(model, path, [text, *imports.values()])
        )
        self._grammar = compile_grammar(path, text, imports, lexicon)
        self.offer(self._grammar.samples(_LISTED))

    def offer(self, sentences: Iterable[str]) -> None:
        """A large grammar cannot list all of its own, so those that have come up are added."""
        for own in filter(None, sentences):
            if plain(own) not in self._listed and self._is_sentence(own):
                self._listed[plain(own)] = own

    def choices(self, like: str) -> list[str]:
        """All, always in one order, if they are few; else the nearest."""
        if len(self._listed) <= MOST_CHOICES:
            return [*self._listed.values()]
        if written := self._grammar and self._grammar.written(like):
            self.offer([like := written])
        nearest = process.extract(
            plain(like), [*self._listed], scorer=fuzz.WRatio, limit=MOST_CHOICES
        )
        return [self._listed[own] for own, _, _ in nearest]

    def written(self, typed: str) -> str:
        """As a result would have it, so that "tooth fourteen" and "tooth 14" are one label."""
        if not plain(typed):
            raise DataError("there are no words; type what is said")
        if self._grammar is None or plain(typed) in self._listed:
            return self._listed.get(plain(typed), typed)
        if found := self._grammar.written(typed) or (self._is_sentence(typed) and typed):
            return found
        raise DataError(
            f"{typed!r} is no sentence of the grammar; choose one, or mark it as no command"
        )

    def _is_sentence(self, text: str) -> bool:
        return self._grammar is None or self._grammar.interpret(text) != "null"


def _of_any_script(english: CompiledModel, path: PathLike, texts: list[str]) -> _core.Lexicon:
    """As recorded words may be. Here it does not matter how they sound."""
    words = sorted({*re.findall(r"[^\s<>()\[\]{}|;=\"]+", " ".join(texts))})
    spoken = english._engine.lexicon(None).pronounce(words)
    foreign = (w for w, ways in zip(words, spoken, strict=True) if not (ways or w.isascii()))
    with naming(path, GrammarError):
        return english._engine.lexicon(
            "".join(f"{plain(own)} ZH OY\n" for own in foreign if plain(own))
        )
