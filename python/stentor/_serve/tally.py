"""The figures of all a server's streams together."""

from __future__ import annotations

from collections import Counter
from threading import Lock
from weakref import WeakSet

from stentor._runtime.results import Result
from stentor._runtime.stream import Stream


class Tally:
    def __init__(self) -> None:
        self._lock, self._results, self.audio_s = Lock(), Counter[str](), 0.0
        self._streams = WeakSet[Stream]()
        self.lag_s: float | None = None

    def hear(self, seconds: float) -> None:
        with self._lock:
            self.audio_s += seconds

    def count(self, result: Result) -> None:
        with self._lock:
            self._results[result.event or result.rejected or "command"] += 1

    def watch(self, stream: Stream) -> None:
        with self._lock:
            self._streams.add(stream)

    @property
    def results(self) -> dict[str, int]:
        with self._lock:
            return dict(self._results)

    @property
    def faults(self) -> list[str]:
        with self._lock:
            return [own for s in self._streams if s._health for own in s._health.faults]
