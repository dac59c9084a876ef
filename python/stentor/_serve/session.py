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
from stentor._runtime.sensitivity import plain
from stentor._serve.audio import Audio
from stentor._serve.connection import ClientError
from stentor._serve.listeners import Detector, Endpointer, Transcriber
from stentor._serve.services import Services, WakeWords
from stentor._types import Floats


class Session:
    """`transcribe` or `detect` holds for all the streams that follow it.

    Clients that only stream chunks, as satellites do, need send no `audio-start`.
    """

    def __init__(self, services: Services, host: str) -> None:
        self._services, self._host = services, host
        self._request = (Transcribe() if services.commands else Detect()).event()
        self._listener: Transcriber | Detector | None = None
        self._audio: Audio | None = None

    @property
    def awaits_wake_word(self) -> bool:
        """A satellite that is muted sends nothing, for hours."""
        return isinstance(self._listener, Detector)

    def answers(self, event: Event) -> Iterator[Eventable]:
        """The protocol asks that unknown events be passed over."""
        if AudioChunk.is_type(event.type):
            self._audio = self._audio or Audio(event, self._services.reference_channel)
            if (samples := self._audio.push(event)) is not None:
                yield from self._hear(samples, self._audio)
        elif AudioStop.is_type(event.type):
            if self._audio:
                yield from self._hear(self._audio.finish(), self._audio)
            yield from self._listening().finish(self._audio)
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
        self._listener, self._audio, services = None, None, self._services
        if Transcribe.is_type(self._request.type):
            if not services.commands:
                message = "this server has no commands; start it with --grammar"
                raise ClientError("not-served", message)
        elif not services.wake:
            raise ClientError("not-served", "this server has no wake words; start it with --wake")
        else:
            wanted = _wanted(Detect.from_event(self._request).names, services.wake)
            self._listener = Detector(services, wanted, self._host)

    def _listening(self) -> Transcriber | Detector:
        """An utterance gets the grammar of the moment at which its audio begins."""
        services = self._services
        if not self._listener and Detect.is_type(self._request.type):
            self._listener = Detector(services, _wanted(None, services.wake), self._host)
        elif not self._listener:
            assert services.commands
            if (said := services.collect(self._host)) or services.ends_utterances:
                self._listener = Endpointer(services, services.commands, said)
            else:
                self._listener = Transcriber(services, services.commands)
        return self._listener

    def _hear(self, samples: Floats, audio: Audio) -> Iterator[Eventable]:
        self._services.tally.hear(len(samples) / audio.rate)
        return self._listening().hear(samples, audio)


def _wanted(names: object, wake: WakeWords | None) -> list[str]:
    """Other engines' names have underscores, as in `hey_jarvis`."""
    offered = wake.names if wake else []
    if not names:
        return offered
    given = names if isinstance(names, list) else []
    asked = {plain(own.replace("_", " ")) for own in given if isinstance(own, str)}
    if known := [name for name in offered if plain(name.replace("_", " ")) in asked]:
        return known
    message = f"no wake word is among {reprlib.repr(names)}; list some of {listed(offered)}"
    raise ClientError("not-served", message)
