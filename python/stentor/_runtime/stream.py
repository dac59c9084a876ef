"""Live recognition."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from stentor import _core
from stentor._errors import AudioError, GrammarError, StentorWarning, naming
from stentor._io.audio import as_samples, is_bytes
from stentor._io.wav import SIGNATURE
from stentor._runtime.grammars import list_values, read_grammar, warn_of
from stentor._runtime.results import Levels, Result, result_of
from stentor._types import PathLike


class Stream:
    """One source of live audio; `Recognizer.stream` opens it. Chunking never matters."""

    def __init__(self, engine: _core.Stream) -> None:
        self._engine = engine
        self._half_sample = b""

    def feed(self, samples: ArrayLike | bytes | bytearray | memoryview) -> list[Result]:
        """Takes more mono samples, and returns the utterances that ended in them.

        Rejected ones come too, with an empty text, as do events. Bytes are 16-bit little-endian
        samples, and may end inside one.
        """
        if is_bytes(samples):
            data = self._half_sample + bytes(samples)
            if SIGNATURE.match(data):
                message = "a WAV header was fed as samples; feed only what follows it, at its rate"
                warnings.warn(message, StentorWarning, stacklevel=2)
            samples = np.frombuffer(data, "<i2", len(data) // 2)
            self._half_sample = data[samples.nbytes :]
        samples = np.asarray(samples)
        if samples.ndim > 1 and samples.size != len(samples):
            raise AudioError("a stream takes one channel; choose one, or average them")
        return _results(self._engine.feed(as_samples(samples.ravel()))) if samples.size else []

    def finish(self) -> list[Result]:
        """Ends the input, and returns what was still undecided. No padding is needed."""
        return _results(self._engine.finish())

    @property
    def partial(self) -> str:
        """The words so far of the command under way. They may yet change or be rejected."""
        return self._engine.partial()

    def set_grammar(self, grammar: PathLike | None) -> None:
        """Changes the grammar from the next utterance on.

        None allows any sequence of the model's own words, if it has any. The last 16 grammars of
        a recogniser's streams stay compiled.
        """
        text, imports = (None, {}) if grammar is None else read_grammar(grammar)
        with naming(grammar, GrammarError):
            warn_of(grammar, self._engine.set_grammar(text, imports))

    def set_list(self, name: str, phrases: Iterable[str] | Mapping[str, str]) -> None:
        """Replaces what `<name>` stands for from the next utterance on, also in later grammars.

        A mapping gives each phrase the value that a slot gets for it. After an error the stream
        keeps the list that it had.
        """
        self._engine.set_list(name, json.dumps(list_values(name, phrases)))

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
