"""The commands in a long recording, as Audacity's labels: a start, an end and a text a line."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from stentor._errors import DataError
from stentor._io.corpus import Clip, split_words
from stentor._io.text import read_text
from stentor._types import PathLike

_NO_COMMAND = {(), ("no", "command")}
_POINT_S = 0.5  # a label without length stands for so much on either side
_LONGEST_PAUSE_S = 1.0  # between the words of one command


def read_labels(recording: Path, labels: PathLike | None) -> list[Clip]:
    """In order of time. One without words marks speech that is no command."""
    path, clips = Path(labels or recording.with_suffix(".txt")), []
    if not labels and not path.exists():
        raise DataError(
            f"{recording}: has no labels; write `START END TEXT` for each command in {path.name}, "
            "as Audacity exports them, or give a folder of takes"
        )
    for number, line in enumerate(read_text(path, DataError).split("\n"), 1):
        # Audacity begins a label's frequencies with a backslash.
        if not (fields := line.split(maxsplit=2)) or fields[0][0] in "\\#":
            continue
        try:
            start_s, end_s = (float(own.replace(",", ".")) for own in fields[:2])
        except ValueError:
            start_s = end_s = math.nan
        if not 0 <= start_s <= end_s < math.inf:
            raise DataError(
                f"{path}, line {number}: write `START END TEXT`, with seconds such as 1.25 and the "
                "end after the start"
            )
        if start_s == end_s:
            start_s, end_s = max(start_s - _POINT_S, 0), end_s + _POINT_S
        words = split_words("".join(fields[2:]))
        clips.append(Clip(recording, () if words in _NO_COMMAND else words, None, (start_s, end_s)))
    if not any(clip.words for clip in clips):
        raise DataError(f"{os.fspath(path)}: labels no command; add a line for each")
    return sorted(clips, key=lambda clip: clip.span_s or ())


def joined_words(clips: list[Clip], is_sentence: Callable[[tuple[str, ...]], bool]) -> list[Clip]:
    """Labels of single words, as `recognize --labels` writes them, as the longest sentences."""
    joined, first = [], 0
    while first < len(clips):
        whole, count = clips[first], 1
        grown = whole
        for number, clip in enumerate(clips[first + 1 :] if len(whole.words) == 1 else (), 2):
            (start_s, end_s), (next_s, last_s) = grown.span_s or (0, 0), clip.span_s or (0, 0)
            if len(clip.words) != 1 or next_s - end_s > _LONGEST_PAUSE_S or number > 30:
                break
            grown = replace(grown, words=grown.words + clip.words, span_s=(start_s, last_s))
            if is_sentence(grown.words):
                whole, count = grown, number
        joined.append(whole)
        first += count
    return joined
