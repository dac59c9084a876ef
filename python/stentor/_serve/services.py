"""What the server offers: speech to text, and wake words."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from wyoming.asr import Transcript
from wyoming.event import Eventable
from wyoming.info import AsrModel, AsrProgram, Attribution, Info, WakeModel, WakeProgram
from wyoming.wake import Detection, NotDetected

from stentor import _core
from stentor._runtime.compiled import CompiledModel
from stentor._runtime.recognizer import Recognizer
from stentor._runtime.results import Result
from stentor._runtime.sensitivity import plain
from stentor._runtime.stream import Stream
from stentor._serve.audio import Audio
from stentor._serve.connection import ClientError
from stentor._types import Floats

MAX_UTTERANCE_S = 30  # Home Assistant ends one after 15


class WakeWords:
    """A recogniser without a grammar, which only wakes. A phrase's name is the phrase."""

    def __init__(self, model: CompiledModel, phrases: Sequence[str], **options: Any) -> None:
        self.names = [*{plain(phrase): phrase for phrase in phrases}.values()]
        self.recognizer = Recognizer(model, wake=self.names, **options)


@dataclass(frozen=True)
class Services:
    """All clients share them."""

    model_name: str
    language: str
    commands: Recognizer | None
    wake: WakeWords | None

    def info(self) -> Info:
        spoken = [self.language]
        transcriber = AsrProgram(
            **_artifact("Stentor", "Offline voice commands for loud places"),
            models=[AsrModel(**_artifact(self.model_name, self.model_name), languages=spoken)],
            # Both change the noise from moment to moment, which the model follows by itself.
            prefers_auto_gain_enabled=False,
            prefers_noise_reduction_enabled=False,
        )
        detector = WakeProgram(
            **_artifact("Stentor", "Wake words for loud places"),
            models=[
                WakeModel(**_artifact(name, name), languages=spoken, phrase=name)
                for name in (self.wake.names if self.wake else ())
            ],
        )
        return Info(
            asr=[transcriber] if self.commands else [], wake=[detector] if self.wake else []
        )


def _artifact(name: str, description: str) -> dict[str, Any]:
    return {
        "name": name,
        "description": description,
        "attribution": Attribution(name="Stentor", url=""),
        "installed": True,
        "version": _core.VERSION,
    }


class Transcriber:
    """One utterance, decoded as a recording once it is whole, so that no pause ends it early."""

    def __init__(self, recognizer: Recognizer, language: str) -> None:
        self._recognizer, self._language = recognizer, language
        self._pieces: list[Floats] = []

    def hear(self, samples: Floats, audio: Audio) -> Iterator[Eventable]:
        if audio.seconds > MAX_UTTERANCE_S:
            message = f"the utterance lasts over {MAX_UTTERANCE_S} s; send one command at a time"
            raise ClientError("too-long", message)
        self._pieces.append(samples)
        return iter(())

    def finish(self, audio: Audio | None) -> Iterator[Eventable]:
        text = ""
        if audio and len(samples := np.concatenate(self._pieces)):
            text = self._recognizer.recognize(samples, audio.rate).text
        yield Transcript(text=text, language=self._language)


class Detector:
    """A stream of any length. Phrases that were not asked for still compete with the rest."""

    def __init__(self, wake: WakeWords, wanted: Collection[str]) -> None:
        self._wake, self._wanted = wake, wanted
        self._stream: Stream | None = None
        self._has_detected = False

    def hear(self, samples: Floats, audio: Audio) -> Iterator[Eventable]:
        self._stream = self._stream or self._wake.recognizer.stream(audio.rate)
        return self._detections(self._stream.feed(samples), audio)

    def finish(self, audio: Audio | None) -> Iterator[Eventable]:
        if self._stream and audio:
            yield from self._detections(self._stream.finish(), audio)
        if not self._has_detected:
            yield NotDetected()

    def _detections(self, results: list[Result], audio: Audio) -> Iterator[Eventable]:
        for result in results:
            if result.event == "wake" and result.wake in self._wanted:
                self._has_detected = True
                yield Detection(name=result.wake, timestamp=audio.timestamp_ms)
