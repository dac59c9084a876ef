"""Training clips, checked, levelled and with a pause at both ends."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from stentor._errors import AudioError, DataError, naming
from stentor._io.corpus import Clip
from stentor._io.text import listed
from stentor._signal.bandwidth import missing_band
from stentor._signal.features import Features, FeatureSettings, mean_db
from stentor._training.store import stored
from stentor._types import Floats, Ints, PathLike, Progress

MIN_TAKES = 2
_MAX_RATE = 16_000
MIN_SECONDS, MAX_SECONDS = 0.11, 120
_PAD_SECONDS = 0.12
_EDGE_SECONDS = 0.2  # a clip with speech this near an end counts as trimmed there
HISS_DB = -42  # hiss under every take, so that no model depends on what lies below it
_CLIPPED_SHARE = 0.005  # of the samples, at a loud peak
_FLAT_DB = 8
_ACTIVE_DB = 20  # a level is the mean power of the frames within this of the loudest


@dataclass(frozen=True)
class Take:
    clip: Clip
    samples: Floats  # padded, and at the level of the features
    rate: int
    features: Features  # at a level of 0 dB
    spoken: NDArray[np.bool_]  # a first guess, by energy alone, at the frames that hold speech
    fault: str | None  # what is wrong with the recording, if anything
    span: slice  # the frames that may: the rest is taken for a pause


def check_counts(clips: Sequence[Clip], data: PathLike) -> None:
    counts = Counter(word for clip in clips for word in clip.words)
    if scarce := sorted(word for word, count in counts.items() if count < MIN_TAKES):
        raise DataError(
            f"{os.fspath(data)}: too few takes of {listed(scarce)}; "
            f"each word needs {MIN_TAKES}, and five or more are better"
        )


def choose_rate(clips: Sequence[Clip]) -> int:
    """The highest rate, up to 16 kHz, that nine clips in ten can fill."""
    rates = sorted(clip.read()[1] for clip in clips[:: 1 + len(clips) // 50])
    return min(rates[len(rates) // 10], _MAX_RATE)


def read_takes(
    clips: Sequence[Clip], settings: FeatureSettings, seed: int, progress: Progress | None
) -> list[Take]:
    rng = np.random.default_rng(seed)
    takes, nothing = [], np.empty(0, np.float32)

    def arrays() -> Iterator[list[Floats]]:
        for clip in clips:
            samples, rate = clip.read()
            with naming(clip.name, AudioError):
                take = _take(clip, samples, rate, settings, rng)
            yield [
                take.samples,
                take.features.log_mel,
                take.features.cepstra,
                take.features.power_db,
            ]
            emptied = Features(nothing, nothing, nothing, take.features.silent)
            takes.append(replace(take, samples=nothing, features=emptied))
            if progress:
                progress("Reading clips", len(takes), len(clips))

    return [
        replace(
            take,
            samples=samples,
            features=Features(log_mel, cepstra, power_db, take.features.silent),
        )
        for (samples, log_mel, cepstra, power_db), take in zip(
            [*stored(arrays())], takes, strict=True
        )
    ]


def _take(
    clip: Clip, samples: Floats, rate: int, settings: FeatureSettings, rng: np.random.Generator
) -> Take:
    seconds = len(samples) / rate
    if not MIN_SECONDS <= seconds <= MAX_SECONDS:
        raise AudioError(
            f"the clip lasts {seconds:.2f} s; a take must last {MIN_SECONDS} to {MAX_SECONDS} s"
        )
    if np.ptp(samples) == 0:
        raise AudioError("the clip is silent; record it again or remove it")
    clipped = np.mean(np.abs(samples) >= max(0.999 * np.abs(samples).max(), 0.5)) > _CLIPPED_SHARE
    samples = samples - samples.mean()
    samples /= np.abs(samples).max()
    # A trimmed clip gets the pause that it lacks, so that the model sees its words begin and end.
    power_db = Features.of(samples, rate, settings).power_db
    flat = seconds > 0.5 and np.ptp(power_db) < _FLAT_DB
    fault = "clipped" if clipped else None
    if flat:
        fault = "silent? Nothing stands out of its background"
    elif rate / 2 < settings.high_hz:
        fault = missing_band(samples, rate, settings)
    spoken = spoken_frames(power_db)
    edge = round(_EDGE_SECONDS * settings.frames_per_second)
    trimmed = [bool(spoken[:edge].any()), bool(spoken[-edge:].any())]
    pads = [round(_PAD_SECONDS * rate) * is_trimmed for is_trimmed in trimmed]
    # White noise at a higher rate spreads over bands that the model never sees.
    hiss = active_rms(samples, rate) * 10 ** (HISS_DB / 20) * np.sqrt(max(rate / settings.rate, 1))
    samples = np.pad(samples, pads)
    samples += rng.standard_normal(len(samples), np.float32) * np.float32(hiss)
    features = Features.of(samples, rate, settings)

    lead = round(pads[0] / rate * settings.frames_per_second)
    spoken = np.pad(spoken, (lead, len(features)))[: len(features)]
    first, last = np.flatnonzero(spoken)[[0, -1]]
    margin = round(_PAD_SECONDS * settings.frames_per_second)
    span = slice(
        0 if trimmed[0] else first - margin, len(features) if trimmed[1] else last + 1 + margin
    )
    gain_db = -level_db(features.power_db)
    samples *= 10 ** (gain_db / 20)
    return Take(clip, samples, rate, features.raised(gain_db), spoken, fault, span)


def sampled(
    takes: Sequence[Take],
    chosen: Sequence[NDArray[np.bool_]],
    most: int = 30_000,
) -> Floats:
    """Up to `most` of each take's `chosen` frames in all, evenly spread."""
    counts = [int(mask.sum()) for mask in chosen]
    step, parts = 1 + sum(counts) // most, []
    for take, mask, before in zip(takes, chosen, accumulate(counts, initial=0), strict=False):
        parts.append(take.features.cepstra[np.flatnonzero(mask)[-before % step :: step]])
    return np.concatenate(parts)


def some_of(
    takes: Sequence[Take], alignments: Sequence[Ints], most_frames: int
) -> tuple[Sequence[Take], Ints]:
    """Evenly spread takes with about so many frames at most, and those frames' states."""
    step = 1 + sum(map(len, alignments)) // most_frames
    return takes[::step], np.concatenate(alignments[::step])


def spoken_frames(power_db: Floats) -> NDArray[np.bool_]:
    power_db = power_db - level_db(power_db)
    return np.asarray(power_db > np.clip(np.percentile(power_db, 5) + 6, -28, -15))


def level_db(power_db: Floats) -> float:
    return mean_db(power_db[power_db >= power_db.max() - _ACTIVE_DB])


def active_rms(samples: Floats, rate: int) -> float:
    block = rate // 100
    power = np.mean(samples[: len(samples) // block * block].reshape(-1, block) ** 2, axis=1)
    return float(10 ** (level_db(10 * np.log10(power + 1e-20)) / 20))
