"""Files that end before their container does, of which the decoders say nothing."""

import re
import struct
import warnings
from pathlib import Path

from stentor._errors import StentorWarning

_HEAD_BYTES = 2**16
_SLACK_BYTES = 128  # some writers count a header twice, or leave out the padding
_OPEN_LENGTHS = range(0x7F000000, 2**32 + _HEAD_BYTES)  # what is written to a pipe
_LONGEST_PAGE_BYTES = 27 + 255 + 255 * 255
_END_OF_STREAM = 4


def warn_of_cut(name: str, held_s: float, stated_s: float | None = None) -> None:
    whole = "" if stated_s is None else f" of its {stated_s:.2f}"
    message = f"{name}: breaks off after {held_s:.2f}{whole} s; copy it again"
    warnings.warn(message, StentorWarning, stacklevel=1)


def is_cut(path: Path, start: int = 0, end: int | None = None) -> bool:
    """Of the recording between these bytes, by default the whole file."""
    end = min(path.stat().st_size, end or 2**63)
    with path.open("rb") as file:
        file.seek(start)
        if (head := file.read(_HEAD_BYTES)).startswith(b"OggS"):
            at = file.seek(max(start, end - _LONGEST_PAGE_BYTES))
            return not _ends_its_stream(file.read(end - at))
    stated = _stated_bytes(head.ljust(_HEAD_BYTES, b"\0"))
    return end - start + _SLACK_BYTES < stated < 2**62 and stated not in _OPEN_LENGTHS


def _ends_its_stream(tail: bytes) -> bool:
    """Whether the last Ogg page is whole, and marked as the last. A tag may follow it."""
    at = tail.rfind(b"OggS\0")
    if at < 0:
        return True  # a tag longer than any page hides it
    if len(page := tail[at:]) < 27:
        return False
    body = 27 + page[26]
    return bool(page[5] & _END_OF_STREAM) and len(page) >= body + sum(page[27:body])


def _stated_bytes(head: bytes) -> int:
    """The file's size by its header; 0 if that does not tell."""
    match head[:4]:
        case b"FORM" | b"RIFX":
            return 8 + int.from_bytes(head[4:8], "big")
        case b"RIFF":
            return 8 + int.from_bytes(head[4:8], "little")
        case b"riff":  # Wave64
            return int.from_bytes(head[16:24], "little")
        case b".snd":
            return int.from_bytes(head[4:8], "big") + int.from_bytes(head[8:12], "big")
        case b"caff":
            return _caf_bytes(head)
        case b"NIST" if b"embedded" not in head[:1024]:  # which names a compression
            fields = dict(re.findall(rb"(\w+) -(?:i|s\d) (\d{1,18})\n", head[:1024]))
            count, width = (int(fields.get(key, 0)) for key in (b"sample_count", b"sample_n_bytes"))
            return 1024 + count * width * int(fields.get(b"channel_count", 1))
    return 0


def _caf_bytes(head: bytes) -> int:
    at = 8
    while at + 12 <= len(head):
        kind, size = struct.unpack_from(">4sQ", head, at)
        at += 12 + size
        if kind == b"data":
            return int(at)
    return 0
