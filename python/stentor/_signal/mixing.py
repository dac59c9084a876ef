"""Noise added to speech in the waveform, and the active speech level of ITU-T P.56."""

from __future__ import annotations

import math

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import lfilter

from stentor._errors import AudioError, OptionError
from stentor._io.audio import read_audio
from stentor._signal.features import resampled
from stentor._types import Floats, PathLike

_SMOOTHING_S, _HANGOVER_S, _MARGIN_DB = 0.03, 0.2, 15.9
_THRESHOLDS = 16  # each half the one above


def add_noise(
    samples: Floats, noise: Floats, gain: float, rng: np.random.Generator, *, looped: bool = False
) -> None:
    """Adds to `samples`, in place, a random stretch of `noise` times `gain`.

    The stretch goes round the noise's end only if the noise is too short, or is `looped`.
    """
    spare = len(noise) - len(samples)
    start = int(rng.integers(len(noise) if looped or spare <= 0 else spare))
    if start <= spare:
        stretch = noise[start : start + len(samples)]
    else:
        stretch = noise[(start + np.arange(len(samples))) % len(noise)]
    samples += stretch * np.float32(gain)


def noise_gain(snr_db: float, speech_rms: float = 1, noise_rms: float = 1) -> float:
    """The factor that puts a noise `snr_db` under the speech."""
    return speech_rms * 10 ** (-snr_db / 20) / noise_rms


def as_loud_as(original: Floats, changed: Floats) -> Floats:
    return changed * math.sqrt(original @ original / (changed @ changed + 1e-20))


def active_level_db(samples: Floats, rate: int) -> float:
    """Method B: the power over the time that the envelope stays above a threshold, where that
    threshold lies 15.9 dB under the result. Full scale is a power of one."""
    samples = samples - samples.mean()
    if not samples.any():
        raise AudioError("the recording is silent, so it has no level; give one with speech")
    decay, hangover = np.exp(-1 / (_SMOOTHING_S * rate)), round(_HANGOVER_S * rate)
    envelope = lfilter([(1 - decay) ** 2], [1, -2 * decay, decay**2], np.abs(samples, dtype=float))
    held = maximum_filter1d(envelope, hangover + 1, mode="constant", origin=hangover // 2)
    thresholds = 2.0 ** (np.floor(np.log2(held.max())) - np.arange(_THRESHOLDS))
    active = np.array([np.count_nonzero(held >= threshold) for threshold in thresholds])
    levels_db = 10 * np.log10(np.sum(samples**2, dtype=float) / active)
    margins_db = levels_db - 20 * np.log10(thresholds)
    # The standard takes the first crossing from the lowest threshold up.
    top = np.flatnonzero(np.append(True, margins_db[1:] <= _MARGIN_DB))[-1]
    return float(np.interp(_MARGIN_DB, margins_db[top : top + 2], levels_db[top : top + 2]))


class Noise:
    """A recording of noise, at unit power and at whatever rate is asked for."""

    def __init__(self, path: PathLike) -> None:
        self.samples, self._rate = read_audio(path)
        if np.ptp(self.samples) == 0:
            raise AudioError(f"{path}: is silent; give a recording of noise")
        self._by_rate: dict[int, Floats] = {}

    def at(self, rate: int) -> Floats:
        if rate not in self._by_rate:
            samples = resampled(self.samples - self.samples.mean(), self._rate, rate)
            self._by_rate[rate] = samples / (samples.std() + np.float32(1e-20))
        return self._by_rate[rate]


def check_ratio(snr_db: float) -> None:
    if not -60 <= snr_db <= 100:
        raise OptionError("a speech-to-noise ratio must lie from -60 to 100 dB")


def mix(
    speech: Floats, rate: int, noise: Noise, snr_db: float, pad_s: float, rng: np.random.Generator
) -> Floats:
    """The ratio is to the whole noise's mean power, of which a random stretch is added. The sum is
    turned down if it would clip."""
    gain = noise_gain(snr_db - active_level_db(speech, rate))
    mixed = np.pad(speech - speech.mean(), round(pad_s * rate))
    add_noise(mixed, noise.at(rate), gain, rng)
    return np.asarray(mixed / max(1, np.abs(mixed).max() / 0.999), np.float32)
