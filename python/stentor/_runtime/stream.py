"""Live recognition."""

from __future__ import annotations

import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, NoReturn, Protocol

import numpy as np
from numpy.typing import ArrayLike

from stentor import _core
from stentor._errors import AudioError, GrammarError, OptionError, StentorWarning, naming
from stentor._io.audio import STREAMED_SAMPLES, as_samples, is_bytes
from stentor._io.channels import Microphones
from stentor._io.wav import SIGNATURE
from stentor._runtime.grammars import as_json, list_values, read_grammar, warn_of
from stentor._runtime.health import Health
from stentor._runtime.results import Levels, Metrics, Result, result_of
from stentor._types import Floats, PathLike

if TYPE_CHECKING:
    from stentor._runtime.excerpts import Saver


class _Recognizer(Protocol):
    _engine: _core.Recognizer
    _site_levels_db: list[float] | None

    def _sensitivity_of(self, phrase: str) -> float: ...


class Stream:
    """One source of live audio; `Recognizer.stream` opens it. Chunking never matters."""

    def __init__(
        self,
        engine: _core.Stream,
        rate: int,
        health: Health | None = None,
        saver: Saver | None = None,
        microphones: Microphones | None = None,
    ) -> None:
        """Without `health` it is not live: a file has no faults to tell, and no time of day."""
        self._engine, self._rate, self._health, self._saver = engine, rate, health, saver
        self._has_clock, self._is_muted = health is not None, False
        self._microphones = microphones or Microphones(rate, 1, "the stream")
        self._half_sample = b""
        self._results: list[Result] = []  # kept if Ctrl-C ends a call, for the next one
        self._samples, self._lost_s, self._counts = 0, 0.0, Counter[str]()
        self._lag_s: float | None = None

    def __reduce__(self) -> NoReturn:
        raise OptionError("a stream cannot be pickled; pickle its model, and open another")

    def feed(self, samples: ArrayLike | bytes | bytearray | memoryview) -> list[Result]:
        """Takes more samples, and returns the utterances that ended in them.

        Rejected ones come too, with an empty text, as do events. Bytes are 16-bit little-endian
        samples, and may end inside one. Channels come as (frames, channels), or interleaved.
        """
        if is_bytes(samples):
            data = self._half_sample + bytes(samples)
            if SIGNATURE.match(data):
                message = "a WAV header was fed as samples; feed only what follows it, at its rate"
                warnings.warn(message, StentorWarning, stacklevel=2)
            samples = np.frombuffer(data, "<i2", len(data) // 2)
            self._half_sample = data[samples.nbytes :]
        samples = np.asarray(samples)
        if samples.ndim > 1 and samples.size != (count := self._microphones.count) * len(samples):
            takes = "one channel" if count == 1 else f"frames of {count} channels"
            raise AudioError(f"this stream takes {takes}; for others, open one with `channels`")
        checked = _as_floats(samples)
        # The engine cannot be interrupted within a chunk.
        for start in range(0, len(checked), STREAMED_SAMPLES):
            self._hear(self._microphones.push(checked[start : start + STREAMED_SAMPLES]))
        return self._hand_out()

    def feed_reference(self, samples: ArrayLike | bytes | bytearray | memoryview) -> None:
        """Takes, as mono, what the device plays during the samples that are fed next, at their
        rate. It may be given up to a minute ahead. Where none was given, nothing was played."""
        if self._microphones.engine is None:
            raise OptionError("this stream has no reference; open one with `reference_apart=True`")
        own = (
            np.frombuffer(samples, "<i2", len(bytes(samples)) // 2)
            if is_bytes(samples)
            else np.asarray(samples)
        )
        if own.size != len(own):
            raise AudioError("a reference has one channel; average those that are played")
        self._microphones.engine.push_reference(_as_floats(own))

    def finish(self) -> list[Result]:
        """Ends the input, and returns what was still undecided. No padding is needed."""
        self._hear(self._microphones.finish())
        self._take(self._engine.finish, is_last=True)
        return self._hand_out()

    def flush(self) -> list[Result]:
        """Ends the utterance, as when a button is let go, and returns what was still undecided.
        The stream goes on, with its levels."""
        self._take(self._engine.flush, is_last=True)
        return self._hand_out()

    def mute(self) -> list[Result]:
        """From now on, what is fed only counts as time: it is neither heard nor learned from.

        It returns the utterances that had ended and were still undecided. One that is under way
        is dropped, since half of it may mean another.
        """
        self._take(self._engine.mute, is_last=True)
        self._is_muted = True
        return self._hand_out()

    def unmute(self) -> None:
        self._engine.unmute()
        self._is_muted = False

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
        found = self._engine.set_list(name, as_json(list_values(name, phrases)))
        warn_of("the grammar", [own for own in found if f"<{name}>" in own])

    def set_context(self, name: str | None) -> None:
        """Listens for one of the grammar's contexts or, with None, for all its sentences.

        That holds for speech which has already begun, too.
        """
        self._engine.set_context(name)

    def set_recognizer(self, recognizer: _Recognizer) -> None:
        """Goes on with another `Recognizer`'s model, grammar and options, once no utterance is
        under way. Times run on, no audio is lost, and the context stays if the new grammar has it.
        """
        if not isinstance(getattr(recognizer, "_engine", None), _core.Recognizer):
            raise OptionError("give a `stentor.Recognizer`, made from the new model")
        self._engine.set_recognizer(recognizer._engine)
        if self._saver:
            self._saver.sensitivity_of = recognizer._sensitivity_of
        if self._health:
            self._health.site_levels_db = recognizer._site_levels_db

    def count_lost(self, seconds: float) -> None:
        """Tells `metrics` of audio that the source has dropped."""
        self._lost_s += seconds

    @property
    def metrics(self) -> Metrics:
        return Metrics(
            audio_s=self._samples / self._rate,
            lost_s=self._lost_s,
            results=dict(self._counts),
            lag_s=self._lag_s,
            level_db=self._health.level_db if self._health else None,
            levels=self.levels,
            faults=self._health.faults if self._health else [],
        )

    @property
    def levels(self) -> Levels:
        """The tracked levels. Set them on a new stream to carry on from where this one is."""
        speech_db, noise_db = self._engine.levels()
        return Levels(speech_db=speech_db, noise_db=noise_db)

    @levels.setter
    def levels(self, levels: Levels) -> None:
        self._engine.set_levels(levels.speech_db, levels.noise_db)

    def _hear(self, chunk: Floats) -> None:
        if self._saver:
            self._saver.hear(chunk * np.float32(not self._is_muted))
        self._take(lambda: self._engine.feed(chunk))
        self._samples += len(chunk)
        if self._health and not self._is_muted:
            self._health.hear(chunk)

    def _take(self, step: Callable[[], list[str]], *, is_last: bool = False) -> None:
        started = time.perf_counter()
        for result in map(result_of, step()):
            self._counts[result.event or result.rejected or "command"] += 1
            if result.words and result.at is not None:
                waited_s = result.at - result.words[-1].end + time.perf_counter() - started
                self._lag_s = round(waited_s, 3)
            if self._has_clock:
                now = datetime.now().astimezone().isoformat(timespec="milliseconds")
                result = replace(result, time=now)
            self._results.append(self._saver.named(result, self.levels) if self._saver else result)
        if self._saver:
            self._saver.save(is_last=is_last)

    def _hand_out(self) -> list[Result]:
        results, self._results = self._results, []
        return results


def _as_floats(samples: np.ndarray) -> Floats:
    if samples.dtype == np.int16:  # as most devices give them, and beyond need of a check
        scaled: Floats = np.multiply(samples.ravel(), np.float32(2**-15), dtype=np.float32)
        return scaled
    return as_samples(samples.ravel()) if samples.size else np.empty(0, np.float32)
