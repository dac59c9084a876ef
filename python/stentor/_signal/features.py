"""Feature settings, and whole recordings through the engine's front end."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stentor import _core
from stentor._types import Doubles, Floats

NATS_PER_DB = math.log(10) / 10


@dataclass(frozen=True)
class FeatureSettings:
    rate: int
    high_hz: float
    frame_ms: float = 32.0
    hop_ms: float = 10.0
    bands: int = 24
    cepstra: int = 18  # counts c0
    low_hz: float = 64.0
    preemphasis: float = 0.97

    @classmethod
    def for_rate(cls, rate: int, **changes: float) -> FeatureSettings:
        # Recorders and resamplers roll off just under half the rate, each in its own way.
        return replace(cls(rate, high_hz=0.475 * rate), **changes)  # type: ignore[arg-type]

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @property
    def frames_per_second(self) -> float:
        return self.rate / self.samples_in(self.hop_ms)

    def band_at(self, hz: ArrayLike) -> Doubles:
        """Where frequencies lie among the mel bands, whose centres are 0, 1, 2 and so on."""
        low, high = np.log1p(np.array([self.low_hz, self.high_hz]) / 700)
        return np.asarray(
            (np.log1p(np.divide(hz, 700)) - low) / (high - low) * (self.bands + 1) - 1
        )

    @property
    def centres_hz(self) -> Doubles:
        low, high = math.log1p(self.low_hz / 700), math.log1p(self.high_hz / 700)
        return np.asarray(700 * np.expm1(np.linspace(low, high, self.bands + 2)[1:-1]))

    def emphasis(self, hz: Doubles) -> Doubles:
        """The pre-emphasis's gain in power."""
        return np.abs(1 - self.preemphasis * np.exp(-2j * np.pi * hz / self.rate)) ** 2

    def log_mel_of(self, cepstra: Floats) -> Floats:
        """The log-mel energies that static cepstra, along the last axis, stand for."""
        from scipy.fft import idct

        return np.asarray(
            idct(cepstra[..., : self.cepstra], n=self.bands, norm="ortho"), np.float32
        )

    def samples_in(self, milliseconds: float) -> int:
        return math.floor(milliseconds * self.rate / 1000 + 0.5)


@dataclass(frozen=True)
class Features:
    log_mel: Floats  # (frames, 3 · bands): statics, deltas, delta-deltas
    cepstra: Floats  # (frames, 3 · cepstra)
    power_db: Floats  # (frames,)
    silent: NDArray[np.bool_]  # (frames,): digital silence

    @classmethod
    def of(cls, samples: Floats, rate: int, settings: FeatureSettings) -> Features:
        return cls(*_core.features(settings.to_json(), [samples], rate))

    def __len__(self) -> int:
        return len(self.power_db)

    def __getitem__(self, frames: slice | NDArray[np.bool_]) -> Features:
        return Features(*(values[frames] for values in vars(self).values()))

    def raised(self, gain_db: float) -> Features:
        """As if the audio had been louder by `gain_db`."""
        log_mel, cepstra, bands = self.log_mel.copy(), self.cepstra.copy(), self.bands
        log_mel[:, :bands] += gain_db * NATS_PER_DB
        cepstra[:, 0] += gain_db * NATS_PER_DB * math.sqrt(bands)
        return Features(log_mel, cepstra, self.power_db + np.float32(gain_db), self.silent)

    @property
    def filterbank(self) -> Floats:
        """Log-mel energies and their deltas, (frames, 2 · bands)."""
        return np.ascontiguousarray(self.log_mel[:, : 2 * self.bands])

    @property
    def bands(self) -> int:
        return int(self.log_mel.shape[1]) // 3


def mean_db(power_db: Floats) -> float:
    """The level of the mean power."""
    return float(10 * np.log10(np.mean(10 ** (power_db.astype(np.float64) / 10))))


def resampled(samples: Floats, rate: int, to_rate: int) -> Floats:
    """For mixing audio in training; the engine converts rates itself."""
    if rate == to_rate:
        return samples
    from scipy.signal import resample_poly

    return np.asarray(resample_poly(samples, to_rate, rate), np.float32)
