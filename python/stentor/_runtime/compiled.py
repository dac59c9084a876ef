"""Parameters in the form that the engine decodes with."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable

from stentor import _core
from stentor._errors import GrammarError, StentorWarning, naming
from stentor._io.text import read_text
from stentor._model.lexicon import with_words
from stentor._model.parameters import Parameters
from stentor._model.parts import pack
from stentor._types import PathLike


class CompiledModel:
    """All that a recogniser needs of a `stentor.Model`, which is one of these."""

    def __init__(self, parameters: Parameters, engine: _core.Model | None = None) -> None:
        self._parameters = parameters
        self._engine = engine or _core.Model(*pack(parameters))

    def _lexicon(self, path: PathLike | None) -> tuple[_core.Lexicon, str | None]:
        """Its words with those of a user's lexicon over them, and that lexicon's text."""
        text = None if path is None else read_text(path, GrammarError)
        with naming(path, GrammarError):
            if path is not None and not _core.parse_lexicon(text or ""):
                message = f"{os.fspath(path)}: has no entry; write lines such as `stop S T AA P`"
                warnings.warn(message, StentorWarning, stacklevel=2)
            return self._engine.lexicon(text), text

    def _listing(self, words: Iterable[str], lexicon: PathLike | None = None) -> Parameters:
        """Its parameters, with those of these words that it can pronounce among `all_words`."""
        if self._parameters.phones is None:
            return self._parameters
        new = sorted({*words} - {*self._parameters.all_words})
        found = zip(new, self._lexicon(lexicon)[0].pronounce(new), strict=True)
        spelled = {
            word: "|".join(" ".join(map(str, phones)) for phones in variants)
            for word, variants in found
            if variants
        }
        return with_words(self._parameters, spelled, own=())
