"""Parameters in the form that the engine decodes with."""

from __future__ import annotations

import copy
import os
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Self

from stentor import _core
from stentor._errors import GrammarError, OptionError, StentorWarning, naming
from stentor._io.text import read_text
from stentor._model.lexicon import with_words
from stentor._model.parameters import Parameters
from stentor._model.parts import pack
from stentor._types import PathLike

if TYPE_CHECKING:
    from stentor._runtime.espeak import Espeak


class CompiledModel:
    """All that a recogniser needs of a `stentor.Model`, which is one of these."""

    def __init__(self, parameters: Parameters, engine: _core.Model | None = None) -> None:
        self._parameters = parameters
        self._engine = engine or _core.Model(*pack(parameters))
        self._language: str | None = None
        self._espeak: Espeak | None = None

    def _speaking(self, language: str | None) -> Self:
        """The same, for grammars in the language with this code."""
        if language is None:
            return self
        from stentor._runtime.espeak import Espeak, tags_of

        if not (isinstance(language, str) and language.isascii()):
            raise OptionError(f'{language!a:.40} is no language; give a code such as "de"')
        words, own = self._engine.lexicon(None, language), copy.copy(self)
        is_foreign = self._parameters.locales and "en" not in tags_of(language)
        own._language, own._espeak = language, Espeak.of(language) if is_foreign else None
        if own._espeak:
            own._espeak.expect(*words.number_texts())
        return own

    def _lexicon(self, path: PathLike | None) -> tuple[_core.Lexicon, str | None]:
        """Its words with those of a user's lexicon over them, and that lexicon's text."""
        text = None if path is None else read_text(path, GrammarError)
        with naming(path, GrammarError):
            if path is not None and not _core.parse_lexicon(text or ""):
                message = f"{os.fspath(path)}: has no entry; write lines such as `stop S T AA P`"
                warnings.warn(message, StentorWarning, stacklevel=2)
            return self._engine.lexicon(text, self._language, self._espeak), text

    def _listing(self, words: Iterable[str], lexicon: PathLike | None = None) -> Parameters:
        """Its parameters, with those of these words that it can pronounce among `all_words`."""
        if self._parameters.phones is None:
            return self._parameters
        new = sorted({*words} - {*self._parameters.all_words})
        if self._espeak:
            self._espeak.expect(*new)
        found = zip(new, self._lexicon(lexicon)[0].pronounce(new), strict=True)
        spelled = {
            word: "|".join(" ".join(map(str, phones)) for phones in variants)
            for word, variants in found
            if variants
        }
        return with_words(self._parameters, spelled, own=())
