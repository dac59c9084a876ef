"""WAV read forwards, as recorders write it: with a false length, or a header for each chunk."""

import io
import re
import struct
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import soundfile

from stentor._errors import AudioError
from stentor._io.blocks import MAX_CHANNELS, Block
from stentor._io.lookahead import Lookahead
from stentor._types import Floats

PCM, FLOAT, _A_LAW, _MU_LAW, _EXTENSIBLE = 1, 3, 6, 7, 0xFFFE
_WIDTHS = {PCM: (1, 2, 3, 4), FLOAT: (4, 8), _A_LAW: (1,), _MU_LAW: (1,)}
_MAX_HEADER_BYTES = 2**26
_OPEN_LENGTH = 0x7FFF0000  # recorders that do not know the length write this or more
_SIGNATURE_BYTES = 12
_MARK = rb"(?:RIFF|RIFX|RF64|BW64)"
SIGNATURE = re.compile(_MARK + rb"....WAVE", re.S)
_SIGNATURE_END = re.compile(rb"WAVE(?<=" + _MARK + rb".{8})", re.S)  # far quicker to search for
_SIGNATURE_START = re.compile(rb"[RB]")
# What may follow the samples: a header, a tag, or a chunk of under 16 MB.
_TRAILER = re.compile(
    SIGNATURE.pattern + rb"|ID3[\2-\4]|TAG|APETAGEX|[A-Za-z_][\w ]{3}(?:...\0|\0\0..)", re.S
)


@dataclass(frozen=True)
class Layout:
    """By default, raw samples as Stentor takes them."""

    rate: int
    channels: int = 1
    coding: int = PCM
    width: int = 2  # bytes of a sample
    order: str = "<"
    unused_bits: int = 0  # at a sample's top

    @property
    def frame_bytes(self) -> int:
        return self.channels * self.width

    def blocks(self, chunks: Iterable[bytes], total_s: float | None = None) -> Iterator[Block]:
        """A chunk may end inside a frame."""
        data = b""
        for chunk in chunks:
            data += chunk
            if whole := len(data) // self.frame_bytes * self.frame_bytes:
                yield Block(self.frames(data[:whole]), self.rate, total_s)
                data = data[whole:]

    def frames(self, data: bytes) -> Floats:
        return self._samples(data).reshape(-1, self.channels)

    def _samples(self, data: bytes) -> Floats:
        if self.coding == FLOAT:
            with np.errstate(over="ignore", invalid="ignore"):
                return np.frombuffer(data, f"{self.order}f{self.width}").astype(np.float32)
        if self.width == 1:
            return _byte_values(self.coding)[np.frombuffer(data, np.uint8)]
        if self.width == 2:
            return np.frombuffer(data, f"{self.order}i2").astype(np.float32) / np.float32(2**15)
        octets = np.frombuffer(data, np.uint8).reshape(-1, self.width)
        widened = np.zeros((len(octets), 4), np.uint8)
        widened[:, 4 - self.width :] = octets if self.order == "<" else octets[:, ::-1]
        integers = widened.view("<i4").ravel() << self.unused_bits
        return np.asarray(integers / 2**31, np.float32)


class Header(NamedTuple):
    layout: Layout
    size: int  # its own bytes
    data_bytes: int  # as stated, like the next
    file_bytes: int

    @property
    def states_length(self) -> bool:
        return 0 < self.data_bytes < _OPEN_LENGTH or 2**32 <= self.data_bytes < 2**62


def peek_header(data: Lookahead) -> Header | None:
    """None unless a whole header comes next, and its samples need no codec."""
    if not SIGNATURE.match(head := data.peek(_SIGNATURE_BYTES)):
        return None
    order = ">" if head.startswith(b"RIFX") else "<"
    (riff_bytes,) = struct.unpack_from(f"{order}I", head, 4)
    at, layout, long_sizes = _SIGNATURE_BYTES, None, None
    while at < _MAX_HEADER_BYTES and len(chunk := data.peek(8, at)) == 8:
        kind, size = struct.unpack(f"{order}4sI", chunk)
        at += 8
        if kind == b"data":
            riff_bytes, size = long_sizes or (riff_bytes, size)
            return Header(layout, at, size, 8 + riff_bytes) if layout else None
        if kind == b"fmt ":
            layout = _layout(data.peek(min(size, 26), at), order)
        elif kind == b"ds64" and len(sizes := data.peek(16, at)) == 16:
            long_sizes = struct.unpack("<QQ", sizes)
        at += size
        # Not every writer pads a chunk of odd size.
        if size % 2 and at < _MAX_HEADER_BYTES and not data.peek(1, at).isalpha():
            at += 1
    return None


def wav_blocks(data: Lookahead, name: str, total_s: float | None = None) -> Iterator[Block]:
    """The samples after each header, to the end of the input."""
    while data.peek(1):
        if (header := peek_header(data)) is None:
            if data.waiting.find(b"data") < 0 and not data.read_more():
                return  # the input ends inside a header
            raise AudioError(
                f"{name}: goes on with a WAV header that is damaged or names a codec; "
                "send PCM or float samples throughout"
            )
        data.take(header.size)
        yield from header.layout.blocks(_sample_bytes(data, header.data_bytes), total_s)


def _layout(fields: bytes, order: str) -> Layout | None:
    if len(fields) < 16:
        return None
    coding, channels, rate, _, frame_bytes, bits = struct.unpack_from(f"{order}HHIIHH", fields)
    width, unused_bits = -(-bits // 8), 0
    if bits == 24 and frame_bytes == 4 * channels:
        # arecord's S24_LE fills the low three bytes of four; an extensible header means the high.
        width, unused_bits = 4, 8 if coding == PCM else 0
    if coding == _EXTENSIBLE and len(fields) == 26:
        (coding,) = struct.unpack_from(f"{order}H", fields, 24)
    if width not in _WIDTHS.get(coding, ()) or not 0 < channels <= MAX_CHANNELS or not rate:
        return None
    return Layout(rate, channels, coding, width, order, unused_bits)


@cache
def _byte_values(coding: int) -> Floats:
    subtype = {PCM: "PCM_U8", _A_LAW: "ALAW", _MU_LAW: "ULAW"}[coding]
    raw = {"format": "RAW", "subtype": subtype, "samplerate": 8000, "channels": 1}
    return np.asarray(soundfile.read(io.BytesIO(bytes(range(256))), **raw)[0], np.float32)


def _sample_bytes(data: Lookahead, stated: int) -> Iterator[bytes]:
    """The stated length is believed only if what follows it is no audio."""
    yield from _until_header(data, stated)
    after, padding = data.peek(_SIGNATURE_BYTES + 1), stated % 2
    is_over = len(after) <= padding or _TRAILER.match(after) or _TRAILER.match(after, padding)
    for chunk in _until_header(data, sys.maxsize):
        if not is_over:
            yield chunk


def _until_header(data: Lookahead, most: int) -> Iterator[bytes]:
    while most and data.peek(1):
        count = len(data.waiting)
        if found := _SIGNATURE_END.search(data.waiting):
            count = found.end() - _SIGNATURE_BYTES
            if not count:
                return
        elif count < most and (
            start := _SIGNATURE_START.search(data.waiting, max(count - _SIGNATURE_BYTES + 1, 0))
        ):
            # These last bytes may begin a header, which the next read will tell.
            if not start.start() and data.read_more():
                continue
            count = start.start() or count
        chunk = data.take(min(count, most))
        most -= len(chunk)
        yield chunk
