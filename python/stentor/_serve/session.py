"""The protocol: which answers each of a client's events gets."""

import reprlib
from collections.abc import Iterator

from wyoming.asr import Transcribe
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.event import Event, Eventable
from wyoming.info import Describe
from wyoming.ping import Ping, Pong
from wyoming.wake import Detect

from stentor._io.text import listed
from stentor._serve.audio import Audio
from stentor._serve.connection import ClientError
from stentor._serve.services import Detector, Services, Transcriber, WakeWords


class Session:
    """`transcribe` or `detect` holds for all the streams that follow it.

    Clients that only stream chunks, as satellites do, need send no `audio-start`.
    """

    def __init__(self, services: Services) -> None:
        self._services = services
        self._request = (Transcribe() if services.commands else Detect()).event()
        self._listener = _listener(self._request, services)
        self._audio: Audio | None = None

    def answers(self, event: Event) -> Iterator[Eventable]:
        """The protocol asks that unknown events be passed over."""
        if AudioChunk.is_type(event.type):
            self._audio = self._audio or Audio(event)
            if (samples := self._audio.push(event)) is not None:
                yield from self._listener.hear(samples, self._audio)
        elif AudioStop.is_type(event.type):
            if self._audio:
                yield from self._listener.hear(self._audio.finish(), self._audio)
            yield from self._listener.finish(self._audio)
            self._begin()
        elif AudioStart.is_type(event.type):
            self._begin()
        elif Transcribe.is_type(event.type) or Detect.is_type(event.type):
            self._request = event
            self._begin()
        elif Describe.is_type(event.type):
            yield self._services.info()
        elif Ping.is_type(event.type):
            text = Ping.from_event(event).text
            yield Pong(text=text if isinstance(text, str) else None)

    def _begin(self) -> None:
        """Forgets any stream that is under way."""
        self._listener, self._audio = _listener(self._request, self._services), None


def _listener(request: Event, services: Services) -> Transcriber | Detector:
    if Transcribe.is_type(request.type):
        if not services.commands:
            raise ClientError("not-served", "this server has no commands; start it with --grammar")
        return Transcriber(services.commands, services.language)
    if not services.wake:
        raise ClientError("not-served", "this server has no wake words; start it with --wake")
    return Detector(services.wake, _wanted(Detect.from_event(request).names, services.wake))


def _wanted(names: object, wake: WakeWords) -> list[str]:
    if not names:
        return wake.names
    if known := [name for name in wake.names if isinstance(names, list) and name in names]:
        return known
    message = f"no wake word is among {reprlib.repr(names)}; list some of {listed(wake.names)}"
    raise ClientError("not-served", message)
