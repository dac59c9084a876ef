"""What the second pass's encoder is given: Whisper's log-mel energies, and each step's position."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from stentor._types import Floats

RATE, HOP = 16_000, 160
STRIDE = 2  # frames in a step of the encoder
_WINDOW = 400
_RANGE = 8  # in powers of ten, under the strongest band of any frame


def log_mel(samples: Floats, bands: int, hop: int = HOP) -> Floats:
    """(frames, bands), with a frame from each whole hop on. Unlike Whisper's it has one level."""
    frames = sliding_window_view(np.pad(samples, (0, _WINDOW)), _WINDOW)[::hop]
    hann = np.sin(np.pi * np.arange(_WINDOW, dtype=np.float32) / _WINDOW) ** 2
    power = np.abs(fft.rfft(frames[: len(samples) // hop] * hann)) ** 2
    energies = np.log10(np.maximum(power @ _filters(bands), 1e-30))
    return np.asarray((np.maximum(energies - energies.max(), -_RANGE) + 5) / 4, np.float32)


def positions(steps: int, width: int) -> Floats:
    """Sines and then cosines, whose periods run from 2π to 20,000π steps."""
    angles = np.outer(np.arange(steps), np.geomspace(1, 1e-4, width // 2))
    return np.hstack([np.sin(angles), np.cos(angles)]).astype(np.float32)


@cache
def _filters(bands: int) -> Floats:
    """Triangles of equal area on Slaney's mel scale, which is linear up to 1 kHz."""
    per_mel = np.log(6.4) / 27
    mel = np.linspace(0, 15 + np.log(RATE / 2 / 1000) / per_mel, bands + 2)
    edges = np.where(mel < 15, mel * 200 / 3, 1000 * np.exp((mel - 15) * per_mel))
    hz, (low, centre, high) = (
        fft.rfftfreq(_WINDOW, 1 / RATE)[:, None],
        sliding_window_view(edges, bands),
    )
    triangles = np.minimum((hz - low) / (centre - low), (high - hz) / (high - centre))
    return np.asarray(np.maximum(triangles, 0) * 2 / (high - low), np.float32)
