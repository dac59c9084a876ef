"""The frames of MPEG audio. Only by counting them is an MP3's length known."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import BinaryIO, NamedTuple

_MPEG_1, _LAYER_II, _LAYER_III = 3, 2, 1  # as the header's bits have them
_RATE_DIVISORS = {_MPEG_1: 1, 2: 2, 0: 4}
_KBITS = {
    (True, _LAYER_II): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, _LAYER_III): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    **{
        (False, layer): (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
        for layer in (_LAYER_II, _LAYER_III)
    },
}
_HEAD_BYTES = 48  # to the end of a Xing tag's count
_FEWEST_FRAMES = 3  # fewer in a row are chance


class Frame(NamedTuple):
    size: int
    kind: tuple[int, int, bool]  # layer, rate, mono: what one recording keeps throughout
    tag_at: int  # where a Xing tag would be


class Run(NamedTuple):
    """The frames of one recording."""

    start: int
    end: int
    tag: bytes  # a frame to put before them that states their number, if they lack one


@lru_cache(1024)
def frame_of(header: bytes) -> Frame | None:
    """From a frame's first four bytes. Layer I and free bit rates are not known."""
    bits = int.from_bytes(header)
    version, layer, speed, clock = bits >> 19 & 3, bits >> 17 & 3, bits >> 12 & 15, bits >> 10 & 3
    is_first, is_mono = version == _MPEG_1, bits >> 6 & 3 == 3
    kbits = _KBITS.get((is_first, layer))
    if bits >> 21 != 0x7FF or version == 1 or not kbits or not 0 < speed < 15 or clock == 3:
        return None
    rate = (44_100, 48_000, 32_000)[clock] // _RATE_DIVISORS[version]
    samples = 1152 if is_first or layer == _LAYER_II else 576
    size = samples * 125 * kbits[speed - 1] // rate + (bits >> 9 & 1)
    side_bytes = (17 if is_mono else 32) if is_first else (9 if is_mono else 17)
    return Frame(size, (layer, rate, is_mono), 4 + side_bytes)


def begins(file: BinaryIO) -> bool:
    """Whether a frame comes first, after any tag."""
    return frame_of(_head(file, _id3_bytes(_head(file, 0)))[:4]) is not None


def runs(file: BinaryIO) -> Iterator[Run]:
    at = 0
    while head := _head(file, at):
        if size := _id3_bytes(head):
            at += size
        elif run := _run(file, at):
            yield run
            at = run.end
        else:
            at += min(
                (found for mark in (b"\xff", b"I") if (found := head.find(mark, 1)) > 0),
                default=len(head),
            )


def _head(file: BinaryIO, at: int) -> bytes:
    file.seek(at)
    return file.read(_HEAD_BYTES)


def _id3_bytes(head: bytes) -> int:
    if not re.match(rb"ID3[\2-\4]\0.[\0-\x7f]{4}", head, re.S):
        return 0
    return 10 + sum(byte << 7 * place for place, byte in enumerate(head[9:5:-1]))


def _stated_frames(head: bytes, frame: Frame) -> int | None:
    """None if this frame is no tag, and 0 if it is one without a count."""
    tag = head[frame.tag_at : frame.tag_at + 12]
    if tag[:4] not in (b"Xing", b"Info"):
        return None
    return int.from_bytes(tag[8:]) if int.from_bytes(tag[4:8]) & 1 else 0


def _run(file: BinaryIO, start: int) -> Run | None:
    opening = _head(file, start)
    if (first := frame_of(opening[:4])) is None:
        return None
    stated = _stated_frames(opening, first)
    audio = end = start if stated is None else start + first.size
    count = 0
    while not stated or count < stated:
        head = _head(file, end)
        frame = frame_of(head[:4])
        if not frame or frame.kind != first.kind or _stated_frames(head, frame) is not None:
            break
        end, count = end + frame.size, count + 1
    if count < _FEWEST_FRAMES:
        return None
    if stated or first.kind[0] != _LAYER_III:
        return Run(start, end, b"")
    return Run(audio, end, _xing_tag(opening, count))


def _xing_tag(head: bytes, count: int) -> bytes:
    """Without one, libsndfile stops at a length that it guesses from the first frame's size."""
    header = bytes([0xFF, head[1] | 1, 0x90 | head[2] & 0x0C, head[3]])  # no CRC, a roomy bit rate
    frame = frame_of(header)
    assert frame
    tag = header.ljust(frame.tag_at, b"\0") + b"Xing" + (1).to_bytes(4) + count.to_bytes(4)
    return tag.ljust(frame.size, b"\0")
