"""The audio of a stream's commands, of what nearly passed for one and, if asked, of the rest."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stentor._io.archive import Archive, place_of
from stentor._io.heard import Note
from stentor._runtime.results import Levels, Result
from stentor._types import Floats

_NEAR_BAR = 0.15  # a rejected candidate is doubtful if so much more sensitivity would pass it
_MARGIN_S = 0.25
_MEMORY_S = 90  # an utterance of 30 s, its longest pause, and room to spare
# To replay a verdict: the verifier weighs 3 s before the words and 0.45 s after them.
_LEAD_S, _TAIL_S = 4.0, 1.0
_LONGEST_S = 20  # of speech that holds no sentence, only so much of its end is kept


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


def all_excerpts_of(result: Result) -> Iterator[Excerpt]:
    """The same whatever their verdicts, or else the speech that held no sentence."""
    if result.candidates:
        yield from excerpts_of(result, lambda _: math.inf)
    elif result.start is not None and result.end is not None:
        start_s = max(result.start - _MARGIN_S, result.end - _LONGEST_S, 0)
        yield Excerpt("", start_s, result.end + _MARGIN_S, True)


class _Pending(NamedTuple):
    path: Path
    start: int
    end: int
    blanks_s: list[tuple[float, float]]
    note: Note


class Saver:
    """Follows a stream, and saves each excerpt once the audio after it has come."""

    def __init__(self, archive: Archive, rate: int, sensitivity_of: Callable[[str], float]) -> None:
        self._archive, self._rate, self.sensitivity_of = archive, rate, sensitivity_of
        self._chunks, self._waiting = deque[Floats](), deque[_Pending]()
        self._first = self._end = 0  # the samples that the chunks span
        self._woken_s = math.inf
        self._levels: Levels | None = None  # as the last command left them

    def hear(self, chunk: Floats) -> None:
        """Before the stream is fed it, so that both count the same time whatever interrupts."""
        while self._end - self._first > _MEMORY_S * self._rate and not self._waiting:
            self._first += len(self._chunks.popleft())
        self._chunks.append(chunk)
        self._end += len(chunk)

    def named(self, result: Result, levels: Levels) -> Result:
        """With the clips that will be saved of it. `levels` are the stream's after it."""
        keeps_all, pending = self._archive.keeps_all, []
        found = all_excerpts_of(result) if keeps_all else excerpts_of(result, self.sensitivity_of)
        # What a wildcard has taken is other talk.
        blanks_s = [own for one in result.candidates for own in one.wildcards if not keeps_all]
        for text, start_s, end_s, is_doubtful in found:
            first_s, last_s, span_s = start_s, end_s, None
            if keeps_all:
                begun_s = min(start_s, self._woken_s if result.wake else start_s)
                first_s = max(begun_s - _LEAD_S, min(self._first / self._rate, start_s))
                last_s = end_s + _TAIL_S
                span_s = [round(own - first_s, 3) for own in (start_s, end_s)]
            place = place_of(text, is_sure=not is_doubtful)
            start, end = round(first_s * self._rate), round(last_s * self._rate)
            # Without its beginning, it would not hold its words.
            if self._first <= start < self._end and (
                path := self._archive.reserve(place, last_s - first_s, self._rate)
            ):
                before = asdict(self._levels) if self._levels and keeps_all else None
                note = Note("/".join(place), text, {}, span_s, before)
                pending.append(_Pending(path, start, end, blanks_s, note))
        if result.event == "wake" and result.candidates:
            self._woken_s = result.candidates[0].start
        self._levels = levels if result.text else self._levels
        result = replace(result, clips=[str(own.path) for own in pending])
        fields = asdict(replace(result, noise=[]))
        self._waiting += (own._replace(note=replace(own.note, result=fields)) for own in pending)
        return result

    def save(self, *, is_last: bool = False) -> None:
        """Those whose audio has all come or, with `is_last`, all as far as it has."""
        while self._waiting and (is_last or self._waiting[0].end <= self._end):
            path, start, end, blanks_s, note = self._waiting.popleft()
            samples = self._samples(start, end)
            for span_s in blanks_s:
                first, last = (max(round(own * self._rate) - start, 0) for own in span_s)
                samples[first:last] = 0
            self._archive.add(path, samples, self._rate, note)

    def _samples(self, start: int, end: int) -> Floats:
        chunks, first = [], self._end
        for chunk in reversed(self._chunks):
            if first <= start:
                break
            chunks.append(chunk)
            first -= len(chunk)
        return np.concatenate(chunks[::-1])[start - first : end - first]
