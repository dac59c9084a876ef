"""A recording session: prompts for takes, keeps the good ones, and records the site's noise."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import count, islice
from pathlib import Path

import numpy as np

from stentor._errors import AudioError, OptionError
from stentor._io.audio import write_audio
from stentor._io.sources import Source
from stentor._types import Floats

# All in blocks of 10 ms.
_ROOM, _MARGIN, _ENDING, _PATIENCE, _SHORTEST, _LONGEST = 50, 25, 70, 500, 10, 800
_OVER_ROOM_DB = 12
_ATTEMPTS = 5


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
    for name in (*phrases, speaker):
        if not name.strip() or name[0] in "._" or set(name) & set('/\\:*?"<>|\0'):
            raise OptionError(f"{name!r} cannot name a file; use letters, digits and spaces")
    blocks = _blocks(source)
    # Round by round, so that the takes of one phrase differ as they will in use.
    wanted = [(phrase, take) for take in range(1, takes + 1) for phrase in phrases]
    missing = {key: folder / key[0] / f"{speaker}_{key[1]}.wav" for key in wanted}
    missing = {key: path for key, path in missing.items() if not path.exists()}
    if missing:
        say("Quiet for a moment, please.")
        room_db = float(np.median([_level_db(block) for block in islice(blocks, _ROOM)]))
    for (phrase, take), path in missing.items():
        for attempt in count(1):
            say(f'Say "{phrase}" (take {take} of {takes}).')
            heard = _take(blocks, max(room_db, -80) + _OVER_ROOM_DB)
            if not isinstance(heard, str):
                write_audio(path, heard, source.rate)
                break
            if attempt == _ATTEMPTS:
                raise AudioError(f"{path}: {heard} Run the same command again to carry on.")
            say(heard)

    noise = folder / "_noise" / "site.wav"
    if noise_seconds and not noise.exists():
        say(f"Now {noise_seconds:g} s of the site's noise: loud as it gets, and no commands.")
        samples = np.concatenate(list(islice(blocks, max(round(100 * noise_seconds), 1))))
        if np.ptp(samples) == 0:
            raise AudioError(f"{noise}: the microphone is silent; unmute it and run this again")
        write_audio(noise, samples, source.rate)
    return noise if noise.exists() else None


def _blocks(source: Source) -> Iterator[Floats]:
    size, waiting = source.rate // 100, np.zeros(0, np.float32)
    for chunk in source.chunks:
        waiting = np.concatenate([waiting, chunk])
        whole = len(waiting) // size * size
        yield from waiting[:whole].reshape(-1, size)
        waiting = waiting[whole:]
    raise AudioError("the audio ended early; run the same command again to carry on")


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
        return "Nothing was heard. Speak up, or check the microphone."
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
