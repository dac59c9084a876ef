"""What `listen --save` knows of each clip, in a file of JSON beside it, and who has checked it."""

from __future__ import annotations

import json
import math
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

from stentor._errors import DataError, StentorWarning
from stentor._io.audio import audio_files, files_below
from stentor._io.files import write_whole

NOTICE, NOTICE_MARK = "NOTICE.txt", "made by `stentor listen --save`"
# What begins with an underscore is named after no words that are to be learned.
DOUBTFUL, REJECTED, NO_COMMAND = "_doubtful", "_rejected", "_no-command"
_SAVED_NAME = re.compile(r"\d{8}-\d{6}-[0-9a-f]{8}")


@dataclass(frozen=True)
class Note:
    place: str  # the subfolder that the clip was put in
    heard: str  # the sentence that was weighed, if any was
    result: dict[str, Any]
    # With more audio than its margins: where it lies in the file, and the levels before it.
    span_s: list[float] | None = None
    levels: dict[str, float] | None = None
    said: str | None = None  # by a person's review; empty for no command

    def encoded(self) -> bytes:
        return json.dumps(asdict(self), indent=1).encode()


@dataclass(frozen=True)
class Saved:
    path: Path
    place: str
    note: Note | None
    note_path: Path | None

    @property
    def said(self) -> str | None:
        """None unless a person has reviewed it, moved it, or put it there."""
        if self.note and self.note.place == self.place:
            return self.note.said
        if not self.note and _SAVED_NAME.fullmatch(self.path.stem):
            return None
        return "" if self.place.startswith(NO_COMMAND) else self.assumed

    @property
    def assumed(self) -> str | None:
        """By its subfolder."""
        return None if self.place[0] in "_." else self.place.split("/")[0]


def is_saved_folder(folder: Path) -> bool:
    """By its notice or, if that has been removed, by a clip with its note."""
    with suppress(OSError):
        if NOTICE_MARK.encode() in (folder / NOTICE).read_bytes():
            return True
    notes = chain(folder.glob("*/*.json"), folder.glob("_*/*/*.json"))
    return any(_SAVED_NAME.fullmatch(own.stem) for own in notes)


def saved_clips(folder: Path) -> list[Saved]:
    """A clip that was moved by hand may have left its note behind."""
    notes = {own.stem: own for own in files_below(folder, lambda path: path.suffix == ".json")}
    found = []
    for path in audio_files(folder):
        beside = path.with_suffix(".json")
        note_path = beside if beside.is_file() else notes.get(path.stem)
        place = path.parent.relative_to(folder).as_posix()
        found.append(Saved(path, place, _read(note_path) if note_path else None, note_path))
    return found


def labelled(folder: Path) -> list[tuple[Saved, str]]:
    """The reviewed clips, each with what is said. Failing any, those that were accepted."""
    clips = saved_clips(folder)
    reviewed = [(own, own.said) for own in clips if own.said is not None]
    remedy = f"check them with `stentor review {folder}`"
    if not reviewed:
        _warn(
            f"{folder}: no clip has been reviewed, so the labels are the model's own guesses, "
            f"which flatter it and teach it its mistakes; {remedy}"
        )
        return [(own, own.assumed) for own in clips if own.assumed]
    if len(reviewed) < len(clips):
        count = len(clips) - len(reviewed)
        _warn(f"{folder}: {count} of {len(clips)} clips are unreviewed and left out; {remedy}")
    return reviewed


def record_review(folder: Path, clip: Saved, said: str, place: Sequence[str]) -> Saved:
    """The note is written first, so that at no moment is the clip without one."""
    for depth in range(1, len(place) + 1):
        if (own := folder.joinpath(*place[:depth])).is_symlink():
            raise DataError(f"{own}: is a link, which may lead outside; remove it")
        own.mkdir(0o700, exist_ok=True)
    path = folder.joinpath(*place, clip.path.name)
    if path != clip.path and path.exists():
        raise DataError(f"{path}: another clip has this name; rename one of them")
    note = replace(clip.note or Note("", "", {}), place="/".join(place), said=said)
    write_whole(path.with_suffix(".json"), note.encoded(), DataError, private=True)
    clip.path.rename(path)
    if path != clip.path:
        _clear_up(folder, clip, but=path.with_suffix(".json"))
    return Saved(path, note.place, note, path.with_suffix(".json"))


def delete(folder: Path, clip: Saved) -> None:
    clip.path.unlink()
    _clear_up(folder, clip)


def _clear_up(folder: Path, gone: Saved, but: Path | None = None) -> None:
    if gone.note_path and gone.note_path != but:
        gone.note_path.unlink(missing_ok=True)
    with suppress(OSError):  # only an empty folder can be removed
        for parent in gone.path.relative_to(folder).parents[:-1]:
            (folder / parent).rmdir()


def _read(path: Path) -> Note | None:
    with suppress(OSError, ValueError, TypeError, AttributeError, RecursionError):
        note = Note(**json.loads(path.read_bytes()))
        start, end = note.span_s or (0, 1)
        texts = note.place, note.heard, note.said or ""
        levels = note.levels or {"speech_db": 0, "noise_db": 0}
        if (
            all(isinstance(own, str) for own in texts)
            and isinstance(note.result, dict)
            and 0 <= start < end < math.inf
            and levels.keys() == {"speech_db", "noise_db"}
            and all(abs(own) < 190 for own in levels.values())
        ):
            return note
    _warn(f"{path}: is damaged, and is passed over; review its clip again")
    return None


def _warn(message: str) -> None:
    warnings.warn(message, StentorWarning, stacklevel=3)
