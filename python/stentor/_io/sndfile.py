"""Files decoded by libsndfile, which must be given each of several joined recordings alone."""

import io
import os
import re
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache, partial
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO, NamedTuple

import soundfile

from stentor._io import mpeg
from stentor._io.blocks import Block
from stentor._io.cuts import is_cut, warn_of_cut
from stentor._types import Floats

_STARTS = {
    "OGG": re.compile(rb"OggS\x00\x02\x00{8}"),  # the first page of a logical stream
    "FLAC": re.compile(rb"fLaC[\0\x80]\0\0\x22"),
}
_GROUP_BYTES = 512  # Ogg streams that begin this close together play together
_SCAN_BYTES = 2**18
_UNKNOWN_FRAMES = 2**62


class _Part(NamedTuple):
    start: int
    end: int
    prefix: bytes = b""


class _ForwardFile(soundfile.SoundFile):  # type: ignore[misc]
    """Keeps soundfile from seeking after each read, which fails in a FLAC of unknown length."""

    def seekable(self) -> bool:
        return False


def sndfile_blocks(path: Path, name: str, block_samples: int, start_s: float) -> Iterator[Block]:
    """Memory follows what is read, since a header's length may lie."""
    status = path.stat()
    parts = _parts(path.absolute(), status.st_size, status.st_mtime_ns)
    lengths_s = [seconds for _, seconds in parts if seconds is not None]
    total_s = sum(lengths_s) if len(lengths_s) == len(parts) else None
    for part, stated_s in parts:
        if stated_s is not None and start_s >= stated_s:
            start_s -= stated_s
            continue
        with _opened(path, part) as (sound, read):
            rate, done = sound.samplerate, 0
            skipped = round(start_s * rate)
            if skipped and stated_s is not None and soundfile.SoundFile.seekable(sound):
                done = sound.seek(skipped)
            while len(frames := read(min(sound.frames + 1, block_samples // sound.channels))):
                if done + len(frames) > skipped:
                    yield Block(frames[max(skipped - done, 0) :], rate, total_s)
                done += len(frames)
        start_s = max(start_s - done / rate, 0)
        if stated_s is not None and done / rate < 0.99 * stated_s - 0.1:
            warn_of_cut(name, done / rate, stated_s)
        elif is_cut(path, part.start, part.end) if part else is_cut(path):
            warn_of_cut(name, done / rate)


@lru_cache(8)
def _parts(path: Path, size: int, _changed_ns: int) -> list[tuple[_Part | None, float | None]]:
    """Each recording with its stated seconds; None is the whole file. Kept for further segments."""
    with path.open("rb") as file:
        parts = _split(path, file, size)
    found = []
    for part in parts if len(parts) > 1 or any(part.prefix for part in parts) else [None]:
        with _opened(path, part) as (sound, _):
            found.append((part, _seconds(sound)))
    return found


def _split(path: Path, file: BinaryIO, size: int) -> list[_Part]:
    if not mpeg.begins(file):  # opened whole, joined MP3s make libmpg123 print a warning
        with _opened(path, None) as (sound, _):
            container, codec, frames = sound.format, sound.subtype, sound.frames
        file.seek(0)
        if container in _STARTS:
            return [_Part(*edges) for edges in pairwise([*_starts(file, container), size])]
        if container in ("WAV", "WAVEX") and not frames:
            return _with_open_length(file.read(_SCAN_BYTES), size)
        if codec not in ("MPEG_LAYER_II", "MPEG_LAYER_III"):
            return []
    return [_Part(*run) for run in mpeg.runs(file)]


def _with_open_length(head: bytes, size: int) -> list[_Part]:
    """A piped WAV's length of 0 becomes 0xFFFFFFFF, which libsndfile reads to the end."""
    header, found, _ = head.partition(b"data\0\0\0\0")
    # A true outer length means a finished file, where only tags follow empty data.
    if not found or 8 + int.from_bytes(head[4:8], "little") == size:
        return []
    return [_Part(len(header + found), size, header + b"data\xff\xff\xff\xff")]


def _seconds(sound: _ForwardFile) -> float | None:
    return float(sound.frames / sound.samplerate) if sound.frames < _UNKNOWN_FRAMES else None


def _starts(file: BinaryIO, container: str) -> list[int]:
    starts: list[int] = []
    at = 0
    while data := file.read(_SCAN_BYTES + 16):
        for found in _STARTS[container].finditer(data):
            if not starts or at + found.start() > starts[-1] + _GROUP_BYTES:
                starts.append(at + found.start())
        at = file.seek(at + _SCAN_BYTES)
    return starts


@contextmanager
def _opened(
    path: Path, part: _Part | None
) -> Iterator[tuple[_ForwardFile, Callable[[int], Floats]]]:
    """The sound, and a function that reads so many frames of it."""
    if part is None:
        # As bytes, a name that is not valid UTF-8 opens too.
        with _ForwardFile(str(path) if os.name == "nt" else os.fsencode(path)) as sound:
            yield sound, partial(sound.read, dtype="float32", always_2d=True)
        return
    # libsndfile reads a part through callbacks, which would swallow Ctrl-C in the main thread.
    with path.open("rb") as file, ThreadPoolExecutor(1) as aside:
        sound = aside.submit(_ForwardFile, _Window(file, part)).result()
        try:
            yield sound, lambda count: aside.submit(sound.read, count, "float32", True).result()
        finally:
            aside.shutdown()
            sound.close()


class _Window:
    """A part of a file, as a file of its own."""

    def __init__(self, file: BinaryIO, part: _Part) -> None:
        self._file, self._part, self._at = file, part, 0
        self._size = len(part.prefix) + min(part.end, file.seek(0, io.SEEK_END)) - part.start

    def tell(self) -> int:
        return self._at

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = max((0, self._at, self._size)[whence] + offset, 0)
        return self._at

    def read(self, count: int) -> bytes:
        start, _, prefix = self._part
        count = max(min(count, self._size - self._at), 0)
        data = prefix[self._at : self._at + count]
        self._file.seek(start + max(self._at - len(prefix), 0))
        data += self._file.read(count - len(data))
        self._at += len(data)
        return data
