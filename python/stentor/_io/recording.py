"""A recording session: prompts for takes, keeps the good ones, and records the site's noise."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Callable, Iterator, Reversible, Sequence
from itertools import count, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stentor._errors import AudioError, OptionError
from stentor._io.audio import write_audio
from stentor._io.blocks import Source
from stentor._io.corpus import take_stem
from stentor._types import Floats

# All in blocks of 10 ms.
_ROOM, _MARGIN, _ENDING, _PATIENCE, _SHORTEST, _LONGEST = 50, 25, 70, 500, 10, 800
_STUDIED, _GATE = 300, 20
_OVER_ROOM_DB = 12
_SILENT_DB = -80  # no room is this quiet: the device is starting, or has a noise gate
_NOTHING = "Nothing was heard. Speak up, or check the microphone."
_ATTEMPTS = 5


class Prompt(NamedTuple):
    phrase: str
    take: int
    takes: int
    path: Path


def record(
    source: Source,
    folder: Path,
    phrases: Sequence[str],
    *,
    speaker: str,
    takes: int,
    noise_seconds: float,
    say: Callable[[str], None],
) -> Path | None:
    """Records what `folder` still lacks, and returns the noise's file if there is one."""
    missing, blocks = missing_takes(folder, phrases, speaker, takes), _Blocks(source)
    _record_takes(blocks, source.rate, missing, say)
    noise = folder / "_noise" / "site.wav"
    if noise_seconds and not noise.exists():
        say(f"Now {noise_seconds:g} s of the site's noise: loud as it gets, and no commands.")
        samples = np.concatenate(list(islice(blocks, max(round(100 * noise_seconds), 1))))
        if np.ptp(samples) == 0:
            raise AudioError(f"{noise}: the microphone is silent; unmute it and run this again")
        write_audio(noise, samples, source.rate)
    return noise if noise.exists() else None


def record_more(
    source: Source,
    folder: Path,
    phrases: Sequence[str],
    *,
    speaker: str,
    takes: int,
    say: Callable[[str], None],
) -> None:
    """So many further takes of each phrase, under the first numbers that are free."""

    def next_of(phrase: str) -> list[Prompt]:
        free = (take for take in count(1) if not _is_recorded(folder / phrase, speaker, take))
        numbers = list(islice(free, takes))
        return [Prompt(phrase, n, numbers[-1], _path(folder / phrase, speaker, n)) for n in numbers]

    rounds = zip(*map(next_of, phrases), strict=True)
    _record_takes(_Blocks(source), source.rate, [one for own in rounds for one in own], say)


def missing_takes(folder: Path, phrases: Sequence[str], speaker: str, takes: int) -> list[Prompt]:
    """Round by round, so that the takes of one phrase differ as they will in use."""
    for name in (*phrases, speaker):
        if not name.strip() or name[0] in "._" or re.search(r'[/\\:*?"<>|\0-\x1f]', name):
            raise OptionError(f"{name!r} cannot name a file; use letters, digits and spaces")
    return [
        Prompt(phrase, take, takes, _path(folder / phrase, speaker, take))
        for take in range(1, takes + 1)
        for phrase in dict.fromkeys(phrases)
        if not _is_recorded(folder / phrase, speaker, take)
    ]


def in_blocks(source: Source) -> Source:
    """In blocks of 10 ms, so that one reader can go on where another has stopped."""

    def blocks() -> Iterator[Floats]:
        size, waiting = source.rate // 100, np.zeros(0, np.float32)
        for chunk in source.chunks:
            waiting = np.concatenate([waiting, chunk])
            whole = len(waiting) // size * size
            yield from waiting[:whole].reshape(-1, size)
            waiting = waiting[whole:]

    return Source(source.rate, blocks())


def _path(folder: Path, speaker: str, take: int) -> Path:
    return folder / f"{take_stem(speaker, take)}.wav"


def _is_recorded(folder: Path, speaker: str, take: int) -> bool:
    return _path(folder, speaker, take).exists() or (folder / f"{speaker}_{take}.wav").exists()


def _record_takes(
    blocks: _Blocks, rate: int, missing: Sequence[Prompt], say: Callable[[str], None]
) -> None:
    room_db = None
    if missing:
        say("Quiet for a moment, please.")
        levels_db = [_level_db(block) for block in islice(blocks, _ROOM)]
        room_db = float(np.median(levels_db)) if min(levels_db) > _SILENT_DB else None
    for phrase, take, takes, path in missing:
        for attempt in count(1):
            say(f'Say "{phrase}" (take {take} of {takes}).')
            heard: Floats | str = _NOTHING
            if room_db is not None or _skip_silence(blocks):
                room_db = _room_db(blocks) if room_db is None else room_db
                heard = _take(blocks, (_SILENT_DB if room_db is None else room_db) + _OVER_ROOM_DB)
            if not isinstance(heard, str):
                write_audio(path, heard, rate)
                break
            if attempt == _ATTEMPTS:
                raise AudioError(f"{path}: {heard} Run the same command again to carry on.")
            say(heard)


class _Blocks(Iterator[Floats]):
    """The audio in blocks of 10 ms, which can be put back."""

    def __init__(self, source: Source) -> None:
        self._coming, self._returned = in_blocks(source).chunks, deque[Floats]()

    def __next__(self) -> Floats:
        if (block := self.next_if_any()) is None:
            raise AudioError("the audio ended early; run the same command again to carry on")
        return block

    def next_if_any(self) -> Floats | None:
        return self._returned.popleft() if self._returned else next(self._coming, None)

    def put_back(self, blocks: Reversible[Floats]) -> None:
        self._returned.extendleft(reversed(blocks))


def _skip_silence(blocks: _Blocks) -> bool:
    """To a margin before the next sound, if one comes in time."""
    before: deque[Floats] = deque(maxlen=_MARGIN + 1)
    for block in islice(blocks, _PATIENCE):
        before.append(block)
        if _level_db(block) > _SILENT_DB:
            blocks.put_back(before)
            return True
    return False


def _room_db(blocks: _Blocks) -> float | None:
    """The level of the sound that follows silence; None if it stops again, as speech does."""
    ahead: list[Floats] = []
    levels_db, silent = [], 0
    while len(ahead) < _STUDIED and silent < _GATE and (block := blocks.next_if_any()) is not None:
        ahead.append(block)
        if (level_db := _level_db(block)) > _SILENT_DB:
            levels_db.append(level_db)
            silent = 0
        elif levels_db:
            silent += 1
    blocks.put_back(ahead)
    # Under the median, since the first take may be among these.
    return None if silent == _GATE else float(np.percentile(levels_db, 30))


def _level_db(block: Floats) -> float:
    return float(10 * np.log10(block.var() + 1e-12))


def _take(blocks: Iterator[Floats], threshold_db: float) -> Floats | str:
    """The next sound with a margin on both sides, or why it will not do."""
    before: deque[Floats] = deque(maxlen=_MARGIN + 1)
    for block in islice(blocks, _PATIENCE):
        before.append(block)
        if _level_db(block) > threshold_db:
            break
    else:
        return _NOTHING
    heard, loud, quiet = list(before), 1, 0
    while quiet < _ENDING:
        if len(heard) > _LONGEST:
            return "That went on too long. Is the room quiet?"
        heard.append(next(blocks))
        loud, quiet = (loud + 1, 0) if _level_db(heard[-1]) > threshold_db else (loud, quiet + 1)
    samples = np.concatenate(heard[: len(heard) - _ENDING + _MARGIN])
    if np.sum(np.abs(samples) > 0.985) > 2:
        return "That was clipped. Move back, or turn the microphone down."
    return samples if loud >= _SHORTEST else "That was too short to be a word."
