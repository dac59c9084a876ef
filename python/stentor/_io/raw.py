"""Raw samples: their formats, and the signs of one that was taken for 16-bit mono."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from stentor._errors import OptionError, StentorWarning
from stentor._io import wav
from stentor._types import Doubles

# By the names of ALSA, and those of ffmpeg and PulseAudio: the coding, bytes and unused top bits.
_FORMATS = {
    "u8": (wav.PCM, 1, 0),
    "s16": (wav.PCM, 2, 0),
    "s24": (wav.PCM, 3, 0),
    "s243": (wav.PCM, 3, 0),
    "s2432": (wav.PCM, 4, 8),
    "s32": (wav.PCM, 4, 0),
    "f32": (wav.FLOAT, 4, 0),
    "float": (wav.FLOAT, 4, 0),
    "float32": (wav.FLOAT, 4, 0),
}
_JUDGED_BYTES = 48_000
_CHANNELS = (2, 3, 4, 6, 8)
_WHOLE_FRAMES = 24  # samples, for any of those


def raw_layout(rate: int, channels: int | None, sample_format: str | None) -> wav.Layout:
    name = (sample_format or "s16").lower()
    name = "s2432" if name in ("s24_le", "s24_be") else name.replace("_", "").replace("-", "")
    order, name = ">" if name.endswith("be") else "<", name.removesuffix("le").removesuffix("be")
    if name not in _FORMATS:
        raise OptionError(f"{sample_format}: is no sample format; choose s16, s24, s32, f32 or u8")
    coding, width, unused_bits = _FORMATS[name]
    return wav.Layout(rate, channels or 1, coding, width, order, unused_bits)


def watched(chunks: Iterable[bytes], name: str) -> Iterator[bytes]:
    """Passes them on, and warns once if they do not look like 16-bit mono."""
    waiting: bytes | None = b""
    for chunk in chunks:
        waiting = None if waiting is None else waiting + chunk
        while waiting is not None and len(waiting) >= _JUDGED_BYTES:
            data, waiting = waiting[:_JUDGED_BYTES], waiting[_JUDGED_BYTES:]
            if flags := likely_flags(data):
                message = f"{name}: does not look like 16-bit mono; try {flags}, or send WAV"
                warnings.warn(message, StentorWarning, stacklevel=1)
            # White noise, or silence, fits any format.
            if flags or _roughness(np.frombuffer(data, "<i2").astype(float), 1) < 0.5:
                waiting = None
        yield chunk


def likely_flags(data: bytes) -> str | None:
    """Sound changes little from one sample to the next, if it is read rightly."""
    words = np.frombuffer(data, "<i2").astype(float)
    if np.ptp(words) < 8:
        return None
    with np.errstate(invalid="ignore"):
        sizes = np.abs(floats := np.frombuffer(data, "<f4").astype(float))
    if np.all((sizes <= 4) & ((sizes > 1e-12) | (sizes == 0))):
        return _flags("f32", floats)
    # The low half of a wider sample is zeros, or noise of full scale.
    low, high = words[::2], words[1::2]
    if not low.any() and _roughness(high, 1) < 3:
        return f"{_flags('s32', high)}, or --channels 2"
    if low.std() > 15_000 > high.std():
        return _flags("s32", high)
    if words[1::3].std() > 15_000 > 2 * words[2::3].std():
        return _flags("s24", words[2::3])
    return f"--channels {count}" if (count := _channels_in(words)) > 1 else None


def _flags(sample_format: str, samples: Doubles) -> str:
    count = _channels_in(samples)
    return f"--sample-format {sample_format}" + f" --channels {count}" * (count > 1)


def _channels_in(samples: Doubles) -> int:
    """Between frames, the steps are larger than between a frame's channels, or far smaller."""
    # A stretch that repeats exactly is no sound, and shows nothing.
    rows = samples[: len(samples) // _WHOLE_FRAMES * _WHOLE_FRAMES].reshape(-1, _WHOLE_FRAMES)
    samples = rows[1:][np.diff(rows, axis=0).any(axis=1)].ravel()
    if len(samples) < 10 * _WHOLE_FRAMES:
        return 1
    steps = np.diff(samples) ** 2
    for count in _CHANNELS[::-1]:
        by_place = np.sort(steps[: len(steps) // count * count].reshape(-1, count).mean(axis=0))
        if by_place[-1] > 4 * by_place[-2]:
            return count
    by_count = {count: _roughness(samples, count) for count in _CHANNELS}
    best = min(by_count, key=lambda own: by_count[own] * own**0.1)
    # A steady tone repeats too, and wholly.
    return best if 0.002 < by_count[best] < min(0.7 * _roughness(samples, 1), 1) else 1


def _roughness(samples: Doubles, step: int) -> float:
    """From 0, for a slow wave, to 2 for white noise."""
    power = float(samples.var())
    return float(np.mean((samples[step:] - samples[:-step]) ** 2)) / power if power else 2
