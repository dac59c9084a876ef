"""A private folder of utterances, laid out as takes. Nothing in it is ever deleted or replaced."""

from __future__ import annotations

import errno
import os
import re
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from stentor._errors import AudioError, StentorWarning
from stentor._io.audio import encode_audio
from stentor._io.corpus import split_words
from stentor._io.files import write_whole
from stentor._types import Floats

DOUBTFUL = "_doubtful"  # `train` and `adapt` pass over a folder that begins so
_NOTICE = f"""\
This folder holds recordings of people's voices, made by `stentor listen --save`.
Tell those who may be heard, share it with care, and delete what you no longer need.

Each subfolder is named after what was heard, which may be wrong. Listen, and move or
delete what does not belong. `stentor train` and `stentor adapt` learn from all of them
but {DOUBTFUL}; move a recording out of that one to have it learned from.
"""
_RECOUNT_S = 30  # the user may be sorting, or another listener saving
_NAME_BYTES = 200
_UNSAFE = re.compile(r'^[._]|[/\\:*?"<>|\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]|^wav\.scp$')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d|conin\$|conout\$) *(\.|$)")


def folder_name(text: str, platform: str = sys.platform) -> tuple[str, bool]:
    """One harmless part of a path, and whether it still says the words."""
    words = " ".join(split_words(text))
    name = _UNSAFE.sub("-", words).encode(errors="replace")[:_NAME_BYTES].decode(errors="ignore")
    name = name.replace("?", "-").rstrip(". ")
    if not name or (platform == "win32" and _WINDOWS_DEVICE.match(name)):
        name = f"-{name}"
    return name, name == words


class Archive:
    """Once it is open, no failure to save is an error: it warns, and tries again the next time."""

    def __init__(self, folder: Path, most_bytes: int) -> None:
        self._folder, self._most_bytes = folder, most_bytes
        self._bytes, self._counted_at = 0, -float("inf")
        self._is_failing = False
        try:
            folder.mkdir(0o700, parents=True, exist_ok=True)
            if not os.access(folder, os.W_OK | os.X_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        except OSError as fault:
            if fault.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise AudioError(
                    f"{folder}: cannot be saved in ({fault.strerror}); name a folder of your own"
                ) from None

    def add(self, text: str, samples: Floats, rate: int, *, is_doubtful: bool) -> None:
        name, is_transcript = folder_name(text)
        # Under another name than its words, it would teach the wrong ones.
        parts = [name] if is_transcript and not is_doubtful else [DOUBTFUL, name]
        sound = encode_audio("utterance.wav", samples / max(1, np.abs(samples).max()), rate)
        try:
            self._write(parts, sound)
        except AudioError as error:
            self._fail(str(error))
        except OSError as fault:
            self._fail(
                f"{fault.filename or self._folder}: cannot be written ({fault.strerror}); "
                "check the folder and its free space"
            )
        except UnicodeError:
            self._fail(f"{self._folder}: cannot hold the name {name!a}; use a UTF-8 locale")
        else:
            self._is_failing = False

    def _write(self, parts: list[str], sound: bytes) -> None:
        self._folder.mkdir(0o700, parents=True, exist_ok=True)
        notice = self._folder / "NOTICE.txt"
        if not os.path.lexists(notice):
            write_whole(notice, _NOTICE.encode(), AudioError, private=True)
            self._bytes += len(_NOTICE)
        self._check_room(len(sound))
        place, made = self._folder, list[Path]()
        try:
            for part in parts:
                if (place := place / part).is_symlink():
                    raise AudioError(f"{place}: is a link, which may lead outside; remove it")
                if not place.is_dir():
                    place.mkdir(0o700)
                    made.append(place)
            # Without an underscore, the name claims no speaker.
            name = f"{time.strftime('%Y%m%d-%H%M%S')}-{os.urandom(4).hex()}.wav"
            write_whole(place / name, sound, AudioError, private=True)
            self._bytes += len(sound)
        finally:
            for folder in reversed(made):
                with suppress(OSError):
                    folder.rmdir()  # which only an empty one allows

    def _check_room(self, size: int) -> None:
        if time.monotonic() - self._counted_at >= _RECOUNT_S:
            self._bytes, self._counted_at = 0, time.monotonic()
            for own in _file_sizes(self._folder):
                self._bytes += own
                if self._bytes > self._most_bytes:
                    break
        if self._bytes + size > self._most_bytes:
            raise AudioError(
                f"{self._folder}: has reached its limit of {self._most_bytes / 1e6:g} MB; "
                "move recordings out of it, or raise --save-mb"
            )

    def _fail(self, message: str) -> None:
        """Warns once for each run of failures."""
        if not self._is_failing:
            with suppress(OSError):  # the log may lie on the same full disk
                message += ". Listening goes on without saving"
                warnings.warn_explicit(message, StentorWarning, __file__, 0)
        self._is_failing = True


def _file_sizes(folder: Path) -> Iterator[int]:
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):  # it was moved meanwhile
                yield Path(parent, name).lstat().st_size
