"""Live audio: a microphone, or raw samples on a pipe."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BufferedIOBase

import numpy as np

from stentor._errors import AudioError, OptionError, StentorWarning
from stentor._types import Floats


@dataclass(frozen=True)
class Source:
    rate: int
    chunks: Iterator[Floats]  # mono, at a full scale of one


def piped(pipe: BufferedIOBase, rate: int) -> Source:
    """16-bit little-endian mono, passed on as soon as any has come."""

    def chunks() -> Iterator[Floats]:
        data = b""
        while more := pipe.read1(1 << 14):
            data += more
            yield np.divide(np.frombuffer(data, "<i2", len(data) // 2), 32768, dtype=np.float32)
            data = data[len(data) // 2 * 2 :]

    return Source(rate, chunks())


@contextmanager
def microphone(device: str | None, rate: int | None) -> Iterator[Source]:
    """`device` is a number or part of a name. The rate is the device's own unless one is given."""
    try:
        import sounddevice
    except ImportError:
        raise OptionError(
            "the microphone needs sounddevice; run `pip install sounddevice`"
        ) from None
    except OSError:
        raise AudioError(
            "the microphone needs the PortAudio library; install it (on Debian, libportaudio2)"
        ) from None

    def chunks() -> Iterator[Floats]:
        while True:
            samples, overflowed = stream.read(rate_hz // 100)
            if overflowed:
                warnings.warn(
                    "audio was lost; the machine is too busy", StentorWarning, stacklevel=1
                )
            yield samples[:, 0]

    inputs = [
        f"{index}: {info['name']}"
        for index, info in enumerate(sounddevice.query_devices())
        if info["max_input_channels"]
    ]
    if not inputs:
        raise AudioError(
            "no microphone was found; connect one, or pipe raw audio in with `- --rate HZ`"
        )
    chosen = int(device) if device and device.isdecimal() else device
    try:
        rate_hz = rate or round(sounddevice.query_devices(chosen, "input")["default_samplerate"])
        stream = sounddevice.InputStream(rate_hz, device=chosen, channels=1, dtype="float32")
    except (ValueError, sounddevice.PortAudioError) as error:
        raise AudioError(
            f"cannot open the microphone ({error}); choose with --device from: {'; '.join(inputs)}"
        ) from None
    try:
        with stream:
            yield Source(rate_hz, chunks())
    except sounddevice.PortAudioError as error:
        raise AudioError(f"the microphone failed ({error}); check its connection") from None
