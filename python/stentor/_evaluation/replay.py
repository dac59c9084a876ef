"""Recordings heard as streams, as `listen` hears them, and each result given to its label."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from stentor._errors import DataError, naming
from stentor._evaluation.grid import Condition, HeardTalk, Hypothesis
from stentor._io.audio import streamed
from stentor._io.corpus import Clip
from stentor._runtime.recognizer import Recognizer
from stentor._runtime.results import Levels, Result
from stentor._runtime.sensitivity import plain
from stentor._runtime.stream import Stream
from stentor._signal.mixing import Noise, active_level_db, noise_gain
from stentor._training.threads import for_each
from stentor._types import Progress

_SLACK_S = 0.3  # a result may lie so far outside its label
_LEVEL_CLIPS = 20  # that the speech's level is taken from


def replay(
    clips: Sequence[Clip],
    recognizers: Mapping[str, Recognizer],
    conditions: Sequence[Condition],
    channels: tuple[int | None, int | None],  # the one to hear, and the reference
    seed: int,
    progress: Progress | None,
) -> dict[Condition, tuple[list[Hypothesis], HeardTalk]]:
    """What was heard in each clip, and outside all of them."""
    by_file: dict[Path, list[Clip]] = defaultdict(list)
    for clip in clips:
        by_file[clip.path].append(clip)
    noises = {own.noise: Noise(own.noise) for own in conditions if own.noise}
    jobs, done = [(own, path) for own in conditions for path in by_file], []

    def hear(job: tuple[Condition, Path]) -> tuple[dict[Clip, Hypothesis], HeardTalk]:
        (method, noise, snr_db), path = job
        started, own = time.thread_time(), by_file[path]
        with naming(path, DataError):
            results, seconds = _results(
                own, recognizers[method], noises.get(noise or ""), snr_db, channels, seed
            )
            found = _by_label(own, results, seconds, time.thread_time() - started)
        done.append(job)
        if progress:
            progress("Listening", len(done), len(jobs))
        return found

    outcomes, heard = dict(zip(jobs, for_each(hear, jobs), strict=True)), {}
    for condition in conditions:
        between = [outcomes[condition, path][1] for path in by_file]
        strays = [one for own in between for one in own.utterances]
        heard[condition] = (
            [outcomes[condition, clip.path][0][clip] for clip in clips],
            HeardTalk(sum(own.hours for own in between), strays),
        )
    return heard


def _results(
    clips: Sequence[Clip],
    recognizer: Recognizer,
    noise: Noise | None,
    snr_db: float | None,
    channels: tuple[int | None, int | None],  # the one to hear, and the reference
    seed: int,
) -> tuple[list[Result], float]:
    """Of the clips' file, and how long it lasts."""
    results, count = [], 0
    with streamed(clips[0].path, *(channels if clips[0].span_s else ())) as source:
        stream = Stream(recognizer._engine.stream(source.rate), source.rate)
        if levels := clips[0].levels:
            stream.levels = Levels(speech_db=levels[0], noise_db=levels[1])
        added = np.zeros(1, np.float32)
        if noise and snr_db is not None:
            some = clips[:: 1 + len(clips) // _LEVEL_CLIPS]
            speech_db = float(np.median([active_level_db(*clip.read()) for clip in some]))
            added = noise.at(source.rate) * np.float32(noise_gain(snr_db - speech_db))
        start = np.random.default_rng(
            [seed, *clips[0].path.name.encode(errors="replace")]
        ).integers(len(added))
        for chunk in source.chunks:
            places = np.arange(len(chunk)) + start + count
            results += stream.feed(chunk + added[places % len(added)])
            count += len(chunk)
        return results + stream.finish(), count / source.rate


def _by_label(
    clips: Sequence[Clip], results: Sequence[Result], seconds: float, processor_s: float
) -> tuple[dict[Clip, Hypothesis], HeardTalk]:
    spans = np.array([clip.span_s or (0, seconds) for clip in clips])
    if (last_s := spans[:, 0].max()) >= seconds:
        raise DataError(f"ends at {seconds:.1f} s, before a label at {last_s:g} s; correct it")
    within: dict[int | None, list[Result]] = defaultdict(list)
    for result in results:
        ends = [(own.start, own.end) for own in result.words]
        ends = ends or [(own.start, own.end) for own in result.candidates]
        if result.start is not None and result.end is not None:
            middle = np.mean(ends or [(result.start, result.end)])
            outside_s = np.maximum(spans[:, 0] - middle, middle - spans[:, 1])
            within[int(outside_s.argmin()) if outside_s.min() <= _SLACK_S else None].append(result)
    timed = partial(Hypothesis, audio_s=seconds / len(clips), processor_s=processor_s / len(clips))
    heard = {}
    for number, clip in enumerate(clips):
        own = within[number]
        text = " ".join(_texts(own, clip))
        rejected = None if text else next((one.rejected for one in own if one.rejected), "noise")
        candidates = [
            (c.text, c.sensitivity) for one in own if not one.event for c in one.candidates
        ]
        heard[clip] = timed(text, rejected, candidates=candidates)
    # The audio around a saved clip is only there to replay it, and has no labels.
    if clips[0].is_excerpt or not clips[0].span_s:
        return heard, HeardTalk()
    strays = [
        Hypothesis(own.text, own.rejected, 0, 0, [(c.text, c.sensitivity) for c in own.candidates])
        for own in within[None]
        if own.candidates and not own.event
    ]
    return heard, HeardTalk(seconds / 3600, strays)


def _texts(results: Sequence[Result], clip: Clip) -> Iterator[str]:
    """A wake phrase counts where the label has it."""
    for result in results:
        phrase = plain(result.wake or "") if result.event == "wake" else ""
        if phrase and " ".join(clip.words).startswith(phrase):
            yield phrase
        elif result.text:
            yield result.text
