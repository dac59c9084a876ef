"""Every clip under every condition, in jobs that can run anywhere and need not run twice."""

from __future__ import annotations

import hashlib
import json
import os
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stentor import _core
from stentor._api.model import Model
from stentor._errors import AudioError, GrammarError, StentorError, naming
from stentor._evaluation.talk import Talk
from stentor._executors import in_order
from stentor._io.corpus import Clip
from stentor._model.parts import pack
from stentor._runtime.recognizer import Recognizer
from stentor._runtime.results import Result, result_of
from stentor._signal.mixing import Noise, mix
from stentor._types import Floats, Progress, Tensor

_JOB_CLIPS = 100
_PAD_SECONDS = 0.4  # of noise around a clip, as there would be on site


class Condition(NamedTuple):
    method: str
    noise: str | None
    snr_db: float | None


class Part(NamedTuple):
    """The clips of one job."""

    clips: Sequence[int]
    left_out: tuple[str, ...] = ()
    """Words that the grammar is made without."""


class Hypothesis(NamedTuple):
    text: str
    rejected: str | None
    audio_s: float
    processor_s: float
    candidates: Sequence[tuple[str, float]] = ()
    """Each one's text, and the least sensitivity at which it passes."""


class HeardTalk(NamedTuple):
    hours: float = 0
    utterances: Sequence[Hypothesis] = ()

    def per_hour(self, count: int) -> float | None:
        return count / self.hours if self.hours else None

    def joined(self, other: HeardTalk) -> HeardTalk:
        return HeardTalk(self.hours + other.hours, [*self.utterances, *other.utterances])


@dataclass(frozen=True)
class _Job:
    """All that a worker needs: it shares no files with us."""

    model: tuple[str, dict[str, Tensor]]
    options: str
    recordings: list[tuple[str, Floats, int]]


def _recognise(job: _Job) -> list[Hypothesis]:
    engine, heard = _core.Recognizer(_core.Model(*job.model), job.options), []
    for path, samples, rate in job.recordings:
        started = time.thread_time()
        with naming(path, AudioError):
            result = result_of(engine.recognize(samples, rate))
        took = time.thread_time() - started
        heard.append(_hypothesis(result, len(samples) / rate, took))
    return heard


def _recognise_without(job: _Job) -> list[Hypothesis]:
    """None at all if no sentence is left. The whole grammar is known to have no other fault."""
    try:
        return _recognise(job)
    except GrammarError:
        return []


def _listen(job: _Job) -> list[Hypothesis]:
    """The utterances in one stream that could be commands. They are not timed."""
    ((_, samples, rate),) = job.recordings
    stream = _core.Recognizer(_core.Model(*job.model), job.options).stream(rate)
    results = map(result_of, stream.feed(samples) + stream.finish())
    return [_hypothesis(result, 0, 0) for result in results if result.candidates]


def _hypothesis(result: Result, audio_s: float, processor_s: float) -> Hypothesis:
    candidates = [(one.text, one.sensitivity) for one in result.candidates]
    return Hypothesis(result.text, result.rejected, audio_s, processor_s, candidates)


@contextmanager
def _workers(executor: Executor | None) -> Iterator[tuple[Executor, int]]:
    """With how many jobs to have under way."""
    threads = os.cpu_count() or 1
    with ExitStack() as stack:
        yield (
            (executor, 32)
            if executor
            else (stack.enter_context(ThreadPoolExecutor(threads)), 2 * threads)
        )


def _digest(*parts: str | Tensor) -> str:
    hasher = hashlib.sha256()
    for part in parts:
        hasher.update(part.encode() if isinstance(part, str) else part.tobytes())
    return hasher.hexdigest()


class Grid:
    def __init__(
        self,
        model: Model,
        recognizers: Mapping[str, Recognizer],
        clips: Sequence[Clip],
        noises: Sequence[str],
        seed: int,
    ) -> None:
        self.clips, self._seed, self._model = clips, seed, pack(model._parameters)
        self._options = {method: recognizer._options for method, recognizer in recognizers.items()}
        self._noises = {path: Noise(path) for path in noises}

    def audio(self, condition: Condition, index: int) -> tuple[Floats, int]:
        """A clip has the same stretch of a noise at every ratio, and for every method."""
        samples, rate = self.clips[index].read()
        if condition.noise is None or condition.snr_db is None:
            return samples, rate
        noise, rng = self._noises[condition.noise], np.random.default_rng([self._seed, index])
        with naming(self.clips[index].name, AudioError):
            return mix(samples, rate, noise, condition.snr_db, _PAD_SECONDS, rng), rate

    def run(
        self,
        conditions: Sequence[Condition],
        executor: Executor | None,
        journal: Path | None,
        progress: Progress | None,
    ) -> dict[Condition, list[Hypothesis]]:
        parts = _parts(range(len(self.clips)))
        heard = self._run(_recognise, "Recognising", parts, conditions, executor, journal, progress)
        return {c: [one for part in parts for one in own[part]] for c, own in heard.items()}

    def run_without(
        self,
        tries: Mapping[tuple[str, ...], Sequence[int]],
        conditions: Sequence[Condition],
        executor: Executor | None,
        journal: Path | None,
        progress: Progress | None,
    ) -> dict[Condition, dict[Part, list[Hypothesis]]]:
        """Each set of clips, under the grammar without its words."""
        parts = [part for words, clips in tries.items() for part in _parts(tuple(clips), words)]
        return self._run(
            _recognise_without, "Near misses", parts, conditions, executor, journal, progress
        )

    def _run(
        self,
        work: Callable[[_Job], list[Hypothesis]],
        stage: str,
        parts: Sequence[Part],
        conditions: Sequence[Condition],
        executor: Executor | None,
        journal: Path | None,
        progress: Progress | None,
    ) -> dict[Condition, dict[Part, list[Hypothesis]]]:
        keys, done = dict(self._keys(conditions, parts)), _read_journal(journal)
        left = [job for job, key in keys.items() if key not in done]
        with _workers(executor) as workers:
            results = in_order(work, (self._job(*job) for job in left), *workers)
            for count, (job, heard) in enumerate(zip(left, results, strict=True), 1):
                done[keys[job]] = heard
                _append(journal, keys[job], heard)
                if progress:
                    progress(stage, len(keys) - len(left) + count, len(keys))
        return {c: {part: done[keys[c, part]] for part in parts} for c in conditions}

    def run_talk(
        self,
        talk: Talk,
        conditions: Sequence[Condition],
        executor: Executor | None,
        journal: Path | None,
        progress: Progress | None,
    ) -> dict[Condition, HeardTalk]:
        """The talk is read once, a stretch at a time, for all conditions."""
        done, settings = _read_journal(journal), self._digests(conditions)
        keys: dict[Condition, list[str]] = {condition: [] for condition in conditions}
        under_way, seconds = deque[tuple[str, float]](), 0.0

        def jobs() -> Iterator[_Job]:
            nonlocal seconds
            for index, stretch in enumerate(talk.stretches()):
                seconds += len(stretch.samples) / stretch.rate
                sound = _digest(stretch.samples, f"talk {index} at {stretch.rate} Hz")
                for condition in conditions:
                    keys[condition].append(key := _digest(settings[condition], sound))
                    if key in done:
                        continue
                    samples, rng = stretch.samples, np.random.default_rng([self._seed, index])
                    if condition.noise is not None and condition.snr_db is not None:
                        noise = self._noises[condition.noise]
                        samples = stretch.in_noise(noise, condition.snr_db, rng)
                    under_way.append((key, seconds))
                    options = self._options[condition.method]
                    yield _Job(self._model, options, [("talk", samples, stretch.rate)])

        with _workers(executor) as workers:
            for heard in in_order(_listen, jobs(), *workers):
                key, until_s = under_way.popleft()
                done[key] = heard
                _append(journal, key, heard)
                if progress:
                    progress("Seconds of talk", int(until_s), int(max(talk.stated_s, seconds, 1)))
        return {
            condition: HeardTalk(seconds / 3600, [one for key in own for one in done[key]])
            for condition, own in keys.items()
        }

    def _digests(self, conditions: Sequence[Condition]) -> dict[Condition, str]:
        """Of all that a result depends on but the speech."""
        common = _digest(_core.VERSION, str(self._seed), self._model[0], *self._model[1].values())
        methods = {method: _digest(options) for method, options in self._options.items()}
        noises = {path: _digest(noise.samples) for path, noise in self._noises.items()}
        return {
            c: _digest(common, methods[c.method], noises.get(c.noise or "", ""), repr(c.snr_db))
            for c in conditions
        }

    def _job(self, condition: Condition, part: Part) -> _Job:
        recordings = [(self.clips[own].name, *self.audio(condition, own)) for own in part.clips]
        options = self._options[condition.method]
        if part.left_out:
            options = json.dumps(json.loads(options) | {"left_out": part.left_out})
        return _Job(self._model, options, recordings)

    def _keys(
        self, conditions: Sequence[Condition], parts: Sequence[Part]
    ) -> Iterator[tuple[tuple[Condition, Part], str]]:
        """A job's key changes with anything that its result depends on."""
        settings = self._digests(conditions)
        files = [
            (ascii(c.path), c.path.stat().st_size, c.path.stat().st_mtime_ns, *(c.span_s or ()))
            for c in self.clips
        ]
        for condition, part in product(conditions, parts):
            own = repr((part.clips, [files[index] for index in part.clips], *part.left_out))
            yield (condition, part), _digest(settings[condition], own)


def _parts(clips: Sequence[int], left_out: tuple[str, ...] = ()) -> list[Part]:
    firsts = range(0, len(clips), _JOB_CLIPS)
    return [Part(clips[first : first + _JOB_CLIPS], left_out) for first in firsts]


def _read_journal(path: Path | None) -> dict[str, list[Hypothesis]]:
    done = {}
    _append(path, "", [])  # so that a folder which cannot be written fails before the work
    for line in path.read_bytes().splitlines() if path else ():
        with suppress(ValueError, TypeError):  # a line that an interruption cut short
            key, heard = json.loads(line)
            done[key] = [Hypothesis(*one) for one in heard]
    return done


def _append(path: Path | None, key: str, heard: list[Hypothesis]) -> None:
    if path is None:
        return
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a") as file:
            file.write(f"\n{json.dumps([key, heard])}")
    except OSError as error:
        raise StentorError(
            f"{path}: cannot be written ({error.strerror}); check the folder and its free space"
        ) from None
