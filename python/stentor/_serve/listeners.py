"""What hears a client's stream: for one transcript, or for wake words."""

from __future__ import annotations

import time
from collections.abc import Collection, Iterator

import numpy as np
from wyoming.asr import Transcript
from wyoming.event import Eventable
from wyoming.wake import Detection, NotDetected

from stentor._runtime.recognizer import Recognizer
from stentor._runtime.results import Result
from stentor._runtime.stream import Stream
from stentor._serve.audio import Audio
from stentor._serve.connection import ClientError
from stentor._serve.services import Services, WakeWords
from stentor._types import Floats

MAX_UTTERANCE_S = 30  # Home Assistant ends one after 15
_FIRST_WORD_S, _SECOND_TRY_S, _LONGEST_WAIT_S = 6.0, 1.5, 15.0


class Transcriber:
    """One utterance, decoded as a recording once it is whole, so that no pause ends it early."""

    def __init__(self, services: Services, recognizer: Recognizer) -> None:
        self._services, self._recognizer = services, recognizer
        self._pieces: list[Floats] = []

    def hear(self, samples: Floats, audio: Audio) -> Iterator[Eventable]:
        if audio.seconds > MAX_UTTERANCE_S:
            message = f"the utterance lasts over {MAX_UTTERANCE_S} s; send one command at a time"
            raise ClientError("too-long", message)
        self._pieces.append(samples)
        return iter(())

    def finish(self, audio: Audio | None) -> Iterator[Eventable]:
        result, started = None, time.perf_counter()
        if audio and len(samples := np.concatenate(self._pieces)):
            result = self._recognizer.recognize(samples, audio.rate)
            self._services.tally.lag_s = time.perf_counter() - started
        yield self._transcript(result)

    def _transcript(self, result: Result | None) -> Transcript:
        if result:
            self._services.tally.count(result)
        text = self._services.written(result.text, result.slots) if result else ""
        return Transcript(text=text, language=self._services.language)


class Endpointer(Transcriber):
    """It answers at the first command, or once none is to be expected, and then hears no more."""

    def __init__(self, services: Services, recognizer: Recognizer, said: Result | None) -> None:
        """`said` is a command that came in one breath with the wake word."""
        super().__init__(services, recognizer)
        self._stream: Stream | None = None
        self._best, self._deadline_s, self._is_done = said, _FIRST_WORD_S, False

    def hear(self, samples: Floats, audio: Audio) -> Iterator[Eventable]:
        if self._is_done:
            return
        self._stream = self._stream or self._recognizer.stream(audio.rate)
        for result in self._stream.feed(samples):
            self._consider(result)
            if result.rejected != "noise":
                self._deadline_s = audio.seconds + _SECOND_TRY_S
        if self._stream.partial:
            self._deadline_s = max(self._deadline_s, audio.seconds + _SECOND_TRY_S)
        is_late = audio.seconds > min(self._deadline_s, _LONGEST_WAIT_S)
        if is_late or (self._best and self._best.text):
            yield from self.finish(audio)

    def finish(self, audio: Audio | None) -> Iterator[Eventable]:
        if self._is_done:
            return
        self._is_done = True
        if self._stream:
            self._services.tally.lag_s = self._stream.metrics.lag_s or self._services.tally.lag_s
            for result in self._stream.finish():
                self._consider(result)
        yield self._transcript(self._best)

    def _consider(self, result: Result) -> None:
        if not (self._best and self._best.text):
            self._best = result


class Detector:
    """A stream of any length. Phrases that were not asked for still compete with the rest."""

    def __init__(self, services: Services, wanted: Collection[str], host: str) -> None:
        self._services, self._wanted, self._host = services, wanted, host
        self._wake: WakeWords | None = None
        self._stream: Stream | None = None
        self._has_detected = False

    def hear(self, samples: Floats, audio: Audio) -> Iterator[Eventable]:
        wake = self._services.wake
        assert wake
        if not self._stream:
            self._stream = wake.recognizer.stream(audio.rate)
            self._services.tally.watch(self._stream)
        elif wake is not self._wake:
            self._stream.set_recognizer(wake.recognizer)
        self._wake = wake
        return self._detections(self._stream.feed(samples), audio)

    def finish(self, audio: Audio | None) -> Iterator[Eventable]:
        if self._stream and audio:
            yield from self._detections(self._stream.finish(), audio)
        if not self._has_detected:
            yield NotDetected()

    def _detections(self, results: list[Result], audio: Audio) -> Iterator[Eventable]:
        for at, result in enumerate(results):
            if result.event == "wake" and result.wake in self._wanted:
                # The client starts speech to text only now, too late for a command that is over.
                if command := next((own for own in results[at:] if own.text), None):
                    self._services.leave(command, self._host)
                self._has_detected = True
                self._services.tally.count(result)
                yield Detection(name=result.wake, timestamp=audio.timestamp_ms)
