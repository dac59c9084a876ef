"""A private folder of utterances, laid out as takes. Nothing in it is ever deleted or replaced."""

from __future__ import annotations

import errno
import os
import re
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from stentor._errors import AudioError, StentorWarning
from stentor._io.audio import encode_audio
from stentor._io.corpus import split_words
from stentor._io.files import write_whole
from stentor._io.heard import DOUBTFUL, NOTICE, NOTICE_MARK, REJECTED, Note
from stentor._types import Floats

_NOTICE = f"""\
This folder holds recordings of people's voices, {NOTICE_MARK}.
Tell those who may be heard, share it with care, and delete what you no longer need.

Each subfolder is named after what was heard, which may be wrong. Check the clips with
`stentor review`, or move them by hand: `stentor adapt`, `evaluate` and `train` then
use those that were checked. The file beside each clip has its result.
"""
_OF_ALL_TALK = """
With --save-all it also holds speech that was no command, and the seconds before each
clip. That includes other people's talk.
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


def place_of(text: str, *, is_sure: bool) -> list[str]:
    """The subfolder for a clip. Under another name than its words, it would teach wrong ones."""
    if not text:
        return [REJECTED]
    name, is_transcript = folder_name(text)
    return [name] if is_transcript and is_sure else [DOUBTFUL, name]


class Archive:
    """Once it is open, no failure to save is an error: it warns, and tries again the next time."""

    def __init__(self, folder: Path, most_bytes: int, *, keeps_all: bool = False) -> None:
        self.folder, self._most_bytes, self.keeps_all = folder, most_bytes, keeps_all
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

    def reserve(self, place: Sequence[str], seconds: float, rate: int) -> Path | None:
        """The name of a clip that will be added, unless there is no room for it."""
        size = round(2 * seconds * rate)
        with self._failing_softly(place):
            self._check_room(size)
            # Without an underscore, the name claims no speaker.
            name = f"{time.strftime('%Y%m%d-%H%M%S')}-{os.urandom(4).hex()}.wav"
            return self.folder.joinpath(*place, name)
        return None

    def add(self, path: Path, samples: Floats, rate: int, note: Note) -> None:
        sound = encode_audio(path, samples / max(1, np.abs(samples).max()), rate)
        with self._failing_softly(path.parts):
            self._write(path, sound, note.encoded())
            self._is_failing = False

    @contextmanager
    def _failing_softly(self, names: Sequence[str]) -> Iterator[None]:
        try:
            yield
        except AudioError as error:
            self._fail(str(error))
        except OSError as fault:
            self._fail(
                f"{fault.filename or self.folder}: cannot be written ({fault.strerror}); "
                "check the folder and its free space"
            )
        except UnicodeError:
            self._fail(f"{self.folder}: cannot hold the names {names!a}; use a UTF-8 locale")

    def _write(self, path: Path, sound: bytes, note: bytes) -> None:
        self.folder.mkdir(0o700, parents=True, exist_ok=True)
        self._write_notice()
        self._check_room(len(sound) + len(note))
        place, made = self.folder, list[Path]()
        try:
            for part in path.parent.relative_to(self.folder).parts:
                if (place := place / part).is_symlink():
                    raise AudioError(f"{place}: is a link, which may lead outside; remove it")
                if not place.is_dir():
                    place.mkdir(0o700)
                    made.append(place)
            write_whole(path.with_suffix(".json"), note, AudioError, private=True)
            write_whole(path, sound, AudioError, private=True)
            self._bytes += len(sound) + len(note)
        finally:
            with suppress(OSError, UnicodeError):
                if not path.exists() and path.parent == place and not place.is_symlink():
                    path.with_suffix(".json").unlink(missing_ok=True)
            for folder in reversed(made):
                with suppress(OSError):
                    folder.rmdir()  # which only an empty one allows

    def _write_notice(self) -> None:
        """One that is there is added to, unless it says all that the folder is about to hold."""
        notice = self.folder / NOTICE
        if notice.is_symlink():
            return
        text = notice.read_bytes() if notice.exists() else b""
        more = _NOTICE * (not text) + _OF_ALL_TALK * (self.keeps_all and b"--save-all" not in text)
        if more:
            write_whole(notice, text + more.encode(), AudioError, private=True)
            self._bytes += len(more)

    def _check_room(self, size: int) -> None:
        if time.monotonic() - self._counted_at >= _RECOUNT_S:
            self._bytes, self._counted_at = 0, time.monotonic()
            for own in _file_sizes(self.folder):
                self._bytes += own
                if self._bytes > self._most_bytes:
                    break
        if self._bytes + size > self._most_bytes:
            raise AudioError(
                f"{self.folder}: has reached its limit of {self._most_bytes / 1e6:g} MB; "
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
