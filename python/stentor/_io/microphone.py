"""Live audio from a microphone, through PortAudio."""

from __future__ import annotations

import atexit
import re
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from queue import Empty, Full, Queue
from threading import Event, Thread
from typing import Any

import numpy as np

from stentor._errors import AudioError, OptionError, StentorError, StentorWarning
from stentor._io.blocks import Block
from stentor._types import Floats

NAME = "the microphone"
_BLOCKS_PER_SECOND = 100
_BACKLOG_S = 30  # audio beyond this is dropped, so that memory stays flat
_OPENING_S = 10.0  # a wireless headset takes seconds to start
_STALL_S = 2.0
_POLL_S = 0.1  # on Windows, Ctrl-C does not end a wait
_CLOSING_S = 1.0
_CARD_CHANNELS = 16  # a device that offers more is a sound server, which gives any number
_CARD_NUMBER = re.compile(r" \(hw:\d+,|(?<=\()\d+- ")  # may change when it is plugged in again


@contextmanager
def microphone(
    device: str | None,
    rate: int | None,
    channel: int | None = None,
    channels: int | None = None,
    *,
    waits: bool = True,
    count_lost: Callable[[float], None] = lambda _: None,
) -> Iterator[Iterator[Block]]:
    """`device` is a number or part of a name. The rate is the device's own unless one is given.
    It gives so many `channels`, or all that a sound card has, and at least up to `channel`.

    If it `waits`, a device that has stopped gives silence until it is back; else that is an error.
    `count_lost` is told the seconds of that, and of what the machine was too busy to take.
    """
    capture = _Capture(_sounddevice(), device, rate, max(channel or 0, channels or 0), channels)
    capture.start()
    try:
        yield _blocks(capture, waits, count_lost)
    finally:
        capture.stop()


def _sounddevice() -> Any:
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
    except Exception as error:  # its PortAudioError, which a failed import leaves no name for
        raise AudioError(
            f"PortAudio cannot start ({error}); check that the sound server runs, "
            "or pipe audio in with `-`"
        ) from None
    return sounddevice


def _blocks(capture: _Capture, waits: bool, count_lost: Callable[[float], None]) -> Iterator[Block]:
    if (last := capture.next_block(_OPENING_S)) is None:
        raise AudioError(f"{NAME} gives no audio; check its connection, or choose with --device")
    yield last
    is_away, counted = False, 0
    while True:
        if block := capture.next_block(_STALL_S):
            if is_away:
                _warn(f"{NAME} is back")
            if (lost := capture.lost_blocks) > counted:
                count_lost((lost - counted) / _BLOCKS_PER_SECOND)
                counted = lost
                _warn("audio was lost; the machine is too busy")
            yield (last := block)
        elif not waits:
            raise AudioError(f"{NAME} has stopped; check its connection, and run this again")
        else:
            if not is_away:
                _warn(f"{NAME} has stopped; waiting for it to come back")
            count_lost(_STALL_S)
            # Silence ends the utterance now, not when the device returns, and keeps the clock.
            shape = round(_STALL_S * last.rate), last.frames.shape[1]
            yield Block(np.zeros(shape, np.float32), last.rate)
        is_away = block is None


def _warn(message: str) -> None:
    """Each time, where `warnings.warn` would tell a message only once."""
    warnings.warn_explicit(message, StentorWarning, __file__, 0)


class _Capture(Thread):
    """Makes every call into PortAudio, any of which may hang on a device that has stalled."""

    def __init__(
        self,
        sounddevice: Any,
        device: str | None,
        rate: int | None,
        channel: int,
        channels: int | None,
    ) -> None:
        super().__init__(daemon=True)
        self._portaudio, self._rate, self._channel = sounddevice, rate, channel
        self._channels = channels
        self._device = int(device) if device and device.isdecimal() else device
        self._queue: Queue[Block | StentorError] = Queue(_BACKLOG_S * _BLOCKS_PER_SECOND)
        self._stopping, self._heard = Event(), Event()
        self.lost_blocks = 0  # at least: the system does not say how much it has dropped

    def next_block(self, patience_s: float) -> Block | None:
        deadline = time.monotonic() + patience_s
        while True:
            try:
                item = self._queue.get(timeout=_POLL_S)
            except Empty:
                if time.monotonic() > deadline:
                    return None
                continue
            if isinstance(item, StentorError):
                raise item
            return item

    def stop(self) -> None:
        self._stopping.set()
        self.join(_CLOSING_S)
        if self.is_alive():
            atexit.unregister(self._portaudio._exit_handler)  # it would hang on the same device

    def run(self) -> None:
        failures = ValueError, self._portaudio.PortAudioError
        inputs: dict[int, Any] = {}
        try:
            if not (inputs := self._inputs()):
                raise AudioError("no microphone was found; connect one, or pipe audio in with `-`")
            chosen = self._portaudio.query_devices(self._device, "input")
            stream = self._started_stream(self._device)
        except StentorError as error:
            return self._queue.put(error)
        except failures as error:
            choices = "; ".join(f"{index}: {info['name']}" for index, info in inputs.items())
            message = f"cannot open {NAME} ({error}); choose with --device from: {choices}"
            return self._queue.put(AudioError(message))
        others = {info["name"] for info in inputs.values()} - {chosen["name"]}
        self._watch(stream, _OPENING_S)
        while not self._stopping.wait(_STALL_S / 2):
            # PortAudio lists the devices only as it starts.
            with suppress(*failures):
                self._portaudio._terminate()
            with suppress(*failures, StentorError):
                self._portaudio._initialize()
                device = None if self._device is None else self._found_again(chosen, others)
                self._watch(self._started_stream(device), _OPENING_S / 2)

    def _inputs(self) -> dict[int, Any]:
        devices = enumerate(self._portaudio.query_devices())
        return {index: info for index, info in devices if info["max_input_channels"]}

    def _found_again(self, chosen: Any, others: set[str]) -> int:
        """Its number may now be another device's."""
        for index, info in self._inputs().items():
            names = {_CARD_NUMBER.sub("", one["name"]) for one in (info, chosen)}
            is_alike = len(names) == 1 and info.get("hostapi") == chosen.get("hostapi")
            if is_alike and info["name"] not in others:
                return index
        raise AudioError(f"{NAME} is not there")

    def _started_stream(self, device: int | str | None) -> Any:
        info = self._portaudio.query_devices(device, "input")
        most = info["max_input_channels"]
        if self._channel and self._channel > most:
            raise OptionError(f"{NAME} has no channel {self._channel}; choose from 1 to {most}")
        self._rate = rate = self._rate or round(info["default_samplerate"])

        def deliver(frames: Floats, _count: int, _time: object, status: Any) -> None:
            self._heard.set()
            try:
                self._queue.put_nowait(Block(frames.copy(), rate))
            except Full:
                self.lost_blocks += 1
            if status and status.input_overflow:
                self.lost_blocks += 1

        def opened(channels: int) -> Any:
            return self._portaudio.InputStream(
                samplerate=rate,
                blocksize=rate // _BLOCKS_PER_SECOND,
                device=device,
                channels=channels,
                dtype="float32",
                callback=deliver,
            )

        # Asked for mono, a sound card gives its first channel, and a sound server mixes.
        fewest = min(max(self._channel, 2), most) if self._channel else 1
        fewest = self._channel if self._channels else most if most <= _CARD_CHANNELS else fewest
        for channels in sorted({fewest, max(fewest, min(2, most))} - {most}):
            with suppress(self._portaudio.PortAudioError):
                stream = opened(channels)
                break
        else:
            stream = opened(most)
        stream.start()
        return stream

    def _watch(self, stream: Any, opening_s: float) -> None:
        """Closes the stream once it has stalled, or is no longer wanted."""
        deadline = time.monotonic() + opening_s
        while not self._stopping.wait(_POLL_S):
            if self._heard.is_set():
                self._heard.clear()
                deadline = time.monotonic() + _STALL_S
            elif time.monotonic() > deadline:
                break
        stream.close()  # which drops what is pending, where `stop` would wait for it
