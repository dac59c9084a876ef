"""Many hours of speech in one mapped file, at one rate and one level."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from stentor._errors import AudioError
from stentor._executors import in_order
from stentor._io.corpus import Clip
from stentor._signal.features import Features, FeatureSettings, resampled
from stentor._signal.mixing import noise_gain
from stentor._training.checkpoints import Checkpoints
from stentor._training.takes import HISS_DB, MAX_SECONDS, MIN_SECONDS, active_rms, level_db
from stentor._types import Floats, Ints, Progress

_ACTIVE_RMS = 2000  # in 16 bits, which leaves 24 dB for peaks

Pcm = NDArray[np.int16]


@dataclass(frozen=True)
class Speech:
    clips: Sequence[Clip]
    rate: int
    _pcm: Pcm
    _edges: Ints

    @property
    def seconds(self) -> NDArray[np.float64]:
        """Of each clip."""
        return np.diff(self._edges) / self.rate

    def pcm(self, clip: int) -> Pcm:
        return self._pcm[self._edges[clip] : self._edges[clip + 1]]


def samples_of(pcm: Pcm) -> Floats:
    """With an active level of one."""
    return pcm * np.float32(1 / _ACTIVE_RMS)


def levelled_features(
    samples: Floats, settings: FeatureSettings, rng: np.random.Generator, frames: int | None = None
) -> Features:
    """Of samples with an active level of one: at 0 dB and over a faint hiss, as takes are."""
    hiss = rng.standard_normal(len(samples), np.float32) * np.float32(noise_gain(-HISS_DB))
    features = Features.of(samples + hiss, settings.rate, settings)[:frames]
    return features.raised(-level_db(features.power_db))


def store_speech(
    clips: Sequence[Clip], rate: int, work: Checkpoints, progress: Progress | None
) -> Speech:
    if not work.has("lengths"):
        with (
            work.writing("lengths", np.int64) as add_length,
            work.writing("speech", np.int16) as add,
            ThreadPoolExecutor() as pool,
        ):
            for done, pcm in enumerate(in_order(partial(_read, rate=rate), clips, pool), 1):
                add(pcm)
                add_length([len(pcm)])
                if progress:
                    progress("Reading speech", done, len(clips))
    edges = np.append(0, np.cumsum(work.array("lengths", np.int64, len(clips))))
    return Speech(clips, rate, work.array("speech", np.int16, edges[-1]), edges)


def _read(clip: Clip, rate: int) -> Pcm:
    samples = resampled(*clip.read(), rate)
    if not MIN_SECONDS <= len(samples) / rate <= MAX_SECONDS or np.ptp(samples) == 0:
        raise AudioError(
            f"{clip.name}: is silent, or does not last {MIN_SECONDS} to {MAX_SECONDS} s; "
            "cut it or remove it"
        )
    samples = samples - samples.mean()
    samples *= _ACTIVE_RMS / active_rms(samples, rate)
    return np.asarray(np.rint(np.clip(samples, -32767, 32767)), np.int16)
