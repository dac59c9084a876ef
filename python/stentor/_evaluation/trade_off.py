"""Misses against false commands at every sensitivity, from the candidates of one pass."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stentor._evaluation.grid import HeardTalk, Hypothesis
from stentor._io.corpus import Clip, split_words
from stentor._runtime.sensitivity import plain

_STEPS = 100


@dataclass(frozen=True, kw_only=True)
class OperatingPoint:
    """What one sensitivity gives."""

    sensitivity: float
    missed_percent: float
    """Of the clips, those rejected or heard wrongly."""
    background_accepted: int
    false_commands_per_hour: float | None
    """None without talk."""


def trade_off(
    clips: Sequence[Clip],
    heard: Sequence[Hypothesis],
    talk: HeardTalk,
    chosen: float,
    of_phrases: Mapping[str, float],
) -> list[OperatingPoint]:
    """Phrases with a sensitivity of their own keep it all along the curve."""
    steps = sorted({*(step / _STEPS for step in range(_STEPS + 1)), float(chosen)})

    def least(text: str, sensitivity: float) -> float:
        if (own := of_phrases.get(plain(text))) is None:
            return sensitivity
        return -math.inf if sensitivity <= own else math.inf

    def words_at_each_step(one: Hypothesis) -> list[tuple[str, ...]]:
        bars = [(split_words(text), least(text, own)) for text, own in one.candidates]
        return [
            # The candidates' sensitivities are rounded, and at the chosen one the verdict is known.
            split_words(one.text)
            if step == chosen
            else tuple(word for words, bar in bars if bar <= step for word in words)
            for step in steps
        ]

    missed, accepted, false_commands = np.zeros((3, len(steps)), int)
    for clip, one in zip(clips, heard, strict=True):
        wrong = missed if clip.words else accepted
        wrong += [words != clip.words for words in words_at_each_step(one)]
    for one in talk.utterances:
        false_commands += [bool(words) for words in words_at_each_step(one)]
    spoken = sum(bool(clip.words) for clip in clips)
    return [
        OperatingPoint(
            sensitivity=step,
            missed_percent=100 * int(missed[k]) / spoken,
            background_accepted=int(accepted[k]),
            false_commands_per_hour=talk.per_hour(int(false_commands[k])),
        )
        for k, step in enumerate(steps)
    ]
