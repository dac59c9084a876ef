"""The audio of a stream's commands, and of what nearly passed for one."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from stentor._io.archive import Archive
from stentor._runtime.results import Result
from stentor._types import Floats

_NEAR_BAR = 0.15  # a rejected candidate is doubtful if so much more sensitivity would pass it
_MARGIN_S = 0.25
_MEMORY_S = 90  # an utterance of 30 s, its longest pause, and room to spare


class Excerpt(NamedTuple):
    text: str
    start_s: float
    end_s: float
    is_doubtful: bool


def excerpts_of(result: Result, sensitivity_of: Callable[[str], float]) -> Iterator[Excerpt]:
    """With their margins. Without a grammar each word has a verdict of its own, and the talk that
    lies between words is left out."""
    runs: list[tuple[bool | None, Excerpt]] = []
    for one in result.candidates:
        has_words = any(one.start <= word.start < one.end for word in result.words)
        has_passed = has_words or result.event == "wake"
        is_near = one.sensitivity <= sensitivity_of(one.text) + _NEAR_BAR
        verdict = True if has_passed else False if is_near else None
        if runs and runs[-1][0] is verdict and one.start - runs[-1][1].end_s <= 2 * _MARGIN_S:
            last = runs[-1][1]
            runs[-1] = verdict, last._replace(text=f"{last.text} {one.text}", end_s=one.end)
        else:
            runs.append((verdict, Excerpt(one.text, one.start, one.end, not has_passed)))
    ends_s = [0, *(run.end_s for _, run in runs)]
    starts_s = [*(run.start_s for _, run in runs), math.inf]
    for (verdict, run), earliest_s, latest_s in zip(runs, ends_s, starts_s[1:], strict=False):
        if verdict is not None:
            yield run._replace(
                start_s=max(run.start_s - _MARGIN_S, earliest_s),
                end_s=min(run.end_s + _MARGIN_S, latest_s),
            )


class Saver:
    """Follows a stream, and saves each excerpt once the audio of its margin has come."""

    def __init__(self, archive: Archive, rate: int, sensitivity_of: Callable[[str], float]) -> None:
        self._archive, self._rate, self._sensitivity_of = archive, rate, sensitivity_of
        self._chunks, self._waiting = deque[Floats](), deque[Excerpt]()
        self._first = self._end = 0  # the samples that the chunks span

    def hear(self, chunk: Floats) -> None:
        """Before the stream is fed it, so that both count the same time whatever interrupts."""
        while self._end - self._first > _MEMORY_S * self._rate:
            self._first += len(self._chunks.popleft())
        self._chunks.append(chunk)
        self._end += len(chunk)

    def save(self, results: Iterable[Result], *, is_last: bool = False) -> None:
        for result in results:
            self._waiting += excerpts_of(result, self._sensitivity_of)
        while self._waiting and (is_last or self._waiting[0].end_s * self._rate <= self._end):
            text, start_s, end_s, is_doubtful = self._waiting.popleft()
            start, end = round(start_s * self._rate), round(end_s * self._rate)
            # Without its beginning, it would not hold its words.
            if self._first <= start < min(end, self._end):
                samples = self._samples(start, end)
                self._archive.add(text, samples, self._rate, is_doubtful=is_doubtful)

    def _samples(self, start: int, end: int) -> Floats:
        chunks, first = [], self._end
        for chunk in reversed(self._chunks):
            if first <= start:
                break
            chunks.append(chunk)
            first -= len(chunk)
        return np.concatenate(chunks[::-1])[start - first : end - first]
