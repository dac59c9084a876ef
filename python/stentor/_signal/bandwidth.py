"""Telephone-band audio, which a wide-band model hears less well."""

import numpy as np

from stentor._signal.features import FeatureSettings
from stentor._types import Floats

_WINDOW_MS, _WINDOWS = 16, 8
_CLIFF_DB = 40


def missing_band(samples: Floats, rate: int, settings: FeatureSettings) -> str | None:
    """A complaint if the rate, or a filter on the way, has cut off what the model listens to."""
    edge_hz = rate / 2 if rate / 2 < settings.high_hz else _cliff_hz(samples, rate, settings)
    if edge_hz is None:
        return None
    return (
        f"has nothing from {edge_hz:.0f} to {settings.high_hz:.0f} Hz, which the model listens "
        f"to; record at {settings.rate} Hz or more, or train with --rate {2 * edge_hz:.0f}"
    )


def _cliff_hz(samples: Floats, rate: int, settings: FeatureSettings) -> float | None:
    size = rate * _WINDOW_MS // 1000
    if settings.high_hz < 5500 or len(samples) < size * _WINDOWS:
        return None
    windows = samples[: len(samples) // _WINDOWS * _WINDOWS].reshape(_WINDOWS, -1)[:, :size]
    power = (np.abs(np.fft.rfft(windows * np.hanning(size))) ** 2).sum(axis=0)
    below, above = (
        power[low * size // rate : high * size // rate].mean()
        for low, high in ((2400, 3200), (4600, 5500))
    )
    return 4000 if below > 10 ** (_CLIFF_DB / 10) * above else None
