"""A client's chunks of PCM, as mono samples."""

import reprlib

import numpy as np
from wyoming.event import Event

from stentor._io.blocks import MAX_CHANNELS, MAX_RATE, MIN_RATE
from stentor._io.channels import Microphones
from stentor._io.wav import Layout
from stentor._serve.connection import ClientError
from stentor._types import Floats

_RANGES = {"rate": (MIN_RATE, MAX_RATE), "width": (1, 4), "channels": (1, MAX_CHANNELS)}
# Home Assistant sends 10 ms at a time. Streams that take turns so often spoil each other's caches.
_BATCH_S = 0.08


class Audio:
    """One stream, in the format of its first chunk. A chunk may end inside a frame."""

    def __init__(self, first: Event, reference: int | None = None) -> None:
        """A client of one channel has no `reference`."""
        self._format = {name: first.data.get(name) for name in _RANGES}
        self.rate, width, channels = (_checked(first, name) for name in _RANGES)
        if 1 < channels < (reference or 0):
            raise ClientError(
                "bad-audio", f"the audio has no channel {reference} for the reference"
            )
        self._layout = Layout(self.rate, channels, width=width)
        self._microphones = Microphones(
            self.rate, channels, "a client's audio", reference if channels > 1 else None
        )
        self._waiting, self._bytes = bytearray(), 0
        self._stamp: object = None

    @property
    def seconds(self) -> float:
        return self._bytes / self._layout.frame_bytes / self.rate

    @property
    def timestamp_ms(self) -> int:
        """The last chunk's own or, if it has none, the time since the first."""
        return self._stamp if isinstance(self._stamp, int) else round(1000 * self.seconds)

    def push(self, chunk: Event) -> Floats | None:
        """The samples so far, once they are worth decoding."""
        if any(chunk.data.get(name) != value for name, value in self._format.items()):
            raise ClientError("bad-audio", "the audio changes its format; send audio-start first")
        self._waiting += chunk.payload or b""
        self._bytes += len(chunk.payload or b"")
        self._stamp = chunk.data.get("timestamp")
        is_enough = len(self._waiting) >= _BATCH_S * self.rate * self._layout.frame_bytes
        return self._taken() if is_enough else None

    def finish(self) -> Floats:
        return np.concatenate([self._taken(), self._microphones.finish()])

    def _taken(self) -> Floats:
        whole = len(self._waiting) - len(self._waiting) % self._layout.frame_bytes
        frames = self._layout.frames(bytes(self._waiting[:whole]))
        del self._waiting[:whole]
        return self._microphones.push(frames)


def _checked(chunk: Event, name: str) -> int:
    value, (least, most) = chunk.data.get(name), _RANGES[name]
    if not isinstance(value, int | float) or value not in range(least, most + 1):
        fault = f"the audio's {name} is {reprlib.repr(value)}"
        raise ClientError("bad-audio", f"{fault}; give a whole number from {least} to {most}")
    return int(value)
