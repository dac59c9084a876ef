"""Live recognition."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from stentor import _core
from stentor._errors import AudioError, GrammarError, naming
from stentor._io.audio import as_samples
from stentor._runtime.grammars import read_grammar, warn_of
from stentor._runtime.results import Levels, Result, result_of
from stentor._types import PathLike


class Stream:
    """One source of live audio; `Recognizer.stream` opens it. Chunking never matters."""

    def __init__(self, engine: _core.Stream) -> None:
        self._engine = engine

    def feed(self, samples: ArrayLike) -> list[Result]:
        """Takes more mono samples, and returns the utterances that ended in them.

        Rejected ones come too, with an empty text.
        """
        samples = np.asarray(samples)
        if samples.ndim > 1 and samples.size != len(samples):
            raise AudioError("a stream takes one channel; choose one, or average them")
        return _results(self._engine.feed(as_samples(samples.ravel()))) if samples.size else []

    def finish(self) -> list[Result]:
        """Ends the input, and returns what was still undecided. No padding is needed."""
        return _results(self._engine.finish())

    @property
    def partial(self) -> str:
        """The words so far of the utterance under way. They may yet change or be rejected."""
        return self._engine.partial()

    def set_grammar(self, grammar: PathLike | None) -> None:
        """Changes the grammar from the next utterance on.

        None allows any sequence of the model's own words, if it has any.
        """
        text, imports = (None, {}) if grammar is None else read_grammar(grammar)
        with naming(grammar, GrammarError):
            warn_of(grammar, self._engine.set_grammar(text, imports))

    @property
    def levels(self) -> Levels:
        """The tracked levels. Set them on a new stream to carry on from where this one is."""
        speech_db, noise_db = self._engine.levels()
        return Levels(speech_db=speech_db, noise_db=noise_db)

    @levels.setter
    def levels(self, levels: Levels) -> None:
        self._engine.set_levels(levels.speech_db, levels.noise_db)


def _results(lines: list[str]) -> list[Result]:
    return [result_of(line) for line in lines]
