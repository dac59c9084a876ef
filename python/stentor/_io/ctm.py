"""Timed words in NIST's CTM format, and the vote among several such files."""

from __future__ import annotations

import math
import os
import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

from stentor import _core
from stentor._errors import DataError, StentorWarning
from stentor._io.files import short_names
from stentor._io.text import read_text
from stentor._types import PathLike

_GAP_SECONDS = 1.0  # words on either side of so long a silence in all files are not compared
MAX_WORDS = 10_000  # between such silences, in one file; aligning takes their square


class Entry(NamedTuple):
    recording: str
    channel: str
    start: float
    duration: float
    word: str
    confidence: float | None

    def __str__(self) -> str:
        line = f"{self.recording} {self.channel} {self.start:.3f} {self.duration:.3f} {self.word}"
        return line if self.confidence is None else f"{line} {self.confidence:.3f}"


def recording_names(paths: Sequence[str]) -> dict[str, str] | None:
    """Names of ASCII letters, digits, `-` and `_`, which is all that NIST's validator takes."""

    def coded(name: str) -> str:
        return re.sub(r"[^\w-]", lambda found: f"u{ord(found[0]):04x}", name, flags=re.ASCII)

    def plain(name: str) -> str:
        bare = re.sub(r"(?<=[A-Za-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFD", name))
        return coded(re.sub(r"[^\w\x80-\U0010ffff-]|\s", "_", unicodedata.normalize("NFC", bare)))

    return short_names(paths, plain) or short_names(paths, coded)


def read_ctm(path: PathLike) -> Iterator[Entry]:
    """Confidences are not kept: the vote goes by frequency."""
    for number, line in enumerate(read_text(path, DataError).split("\n"), 1):
        if not (fields := line.split()) or fields[0].startswith(";;"):
            continue
        try:
            start, duration, word = float(fields[2]), float(fields[3]), fields[4]
        except (IndexError, ValueError):
            start = duration = math.nan
        if not (0 <= start < math.inf and 0 <= duration < math.inf):
            raise DataError(
                f"{os.fspath(path)}, line {number}: write `RECORDING CHANNEL START DURATION WORD`, "
                "with seconds such as 1.25"
            )
        if word != "@":  # NIST's word for none
            yield Entry(fields[0], fields[1], start, duration, word, None)


def rover(paths: Sequence[PathLike]) -> Iterator[Entry]:
    """The words that most files agree on, with their mean times and their share of the votes."""
    heard: dict[tuple[str, str], list[tuple[Entry, int]]] = defaultdict(list)
    for system, path in enumerate(paths):
        for entry in read_ctm(path):
            heard[entry.recording, entry.channel].append((entry, system))
    voters = [{system for _, system in words} for words in heard.values()]
    for system in set().union(*voters).difference(*(own for own in voters if len(own) > 1)):
        warnings.warn(
            f"{os.fspath(paths[system])}: shares no recording with the other files, so it cannot "
            "vote with them; give the same name and channel to each recording in all files",
            StentorWarning,
            stacklevel=2,
        )
    for key in sorted(heard):
        won = [entry for part in _parts(heard[key], paths) for entry in _vote(part)]
        earliest = 0.0
        for entry in won:
            # Scorers sort by time, which must not change the order of the words.
            yield entry._replace(start=max(entry.start, earliest))
            earliest = max(entry.start, earliest) + 0.001


def _parts(
    words: list[tuple[Entry, int]], paths: Sequence[PathLike]
) -> Iterator[list[list[Entry]]]:
    part: list[list[Entry]] = [[] for _ in paths]
    end = 0.0
    for entry, system in sorted(words, key=lambda pair: pair[0].start):
        if entry.start > end + _GAP_SECONDS:
            yield part
            part = [[] for _ in paths]
        part[system].append(entry)
        end = max(end, entry.start + entry.duration)
        if len(part[system]) > MAX_WORDS:
            raise DataError(
                f"{os.fspath(paths[system])}: {entry.recording} has over {MAX_WORDS:,} words "
                "without a second of silence; cut it into parts"
            )
    yield part


def _vote(systems: list[list[Entry]]) -> Iterator[Entry]:
    ids: dict[str, int] = {}
    sentences = [[ids.setdefault(e.word.casefold(), len(ids)) for e in own] for own in systems]
    for voters in _core.vote(sentences):
        entries = [systems[system][place] for system, place in voters]
        yield entries[0]._replace(
            start=fmean(entry.start for entry in entries),
            duration=fmean(entry.duration for entry in entries),
            confidence=len(voters) / len(systems),
        )
