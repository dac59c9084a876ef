"""Breaths and clicks that a word of few takes has swallowed.

A word whose first states have learned a breath and the silence after it begins at every breath, and
is then so far ahead that the word which follows is pruned.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stentor._model.parameters import PAUSE
from stentor._training.takes import Take
from stentor._types import Ints

_FEW_TAKES = 20  # more of them outvote a breath
_LONG, _SHORT = 1.2, 0.7  # against the median of a word's takes
_GAP_S = 0.05
_WEAKER_DB = 4


def are_few(takes: Sequence[Take]) -> bool:
    return len(takes) <= _FEW_TAKES * len({take.clip.words for take in takes})


def without_breaths(
    takes: Sequence[Take], alignments: Sequence[Ints], frames_per_second: float
) -> list[Take]:
    """A take whose word has come out long loses the weak sounds that a gap parts from the rest."""
    words = [np.flatnonzero(states != PAUSE) for states in alignments]
    lengths = defaultdict(list)
    for take, frames in zip(takes, words, strict=True):
        lengths[take.clip.words].append(len(frames))

    def cleaned(take: Take, frames: Ints) -> Take:
        usual, spoken = np.median(lengths[take.clip.words]), frames[take.spoken[frames]]
        is_long = len(take.clip.words) == 1 and len(frames) > _LONG * usual
        if not is_long or not len(spoken):
            return take
        gap, power_db = round(_GAP_S * frames_per_second), take.features.power_db
        sounds = np.split(spoken, 1 + np.flatnonzero(np.diff(spoken) > gap))
        start, stop = take.span.start, take.span.stop
        while len(sounds) > 1 and sounds[-1][-1] - sounds[0][0] > usual:
            weaker = min((0, -1), key=lambda end: power_db[sounds[end]].max())
            rest = sounds[1:] if weaker == 0 else sounds[:-1]
            is_weak = power_db[sounds[weaker]].max() < power_db[spoken].max() - _WEAKER_DB
            if not is_weak or rest[-1][-1] - rest[0][0] < _SHORT * usual:
                break
            start, stop = (rest[0][0] - gap, stop) if weaker == 0 else (start, rest[-1][-1] + gap)
            sounds = rest
        return (
            take
            if (start, stop) == (take.span.start, take.span.stop)
            else replace(take, span=slice(start, stop))
        )

    return [cleaned(take, frames) for take, frames in zip(takes, words, strict=True)]
