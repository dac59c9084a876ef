"""Log-mel energies, cepstra and deltas."""

import numpy as np
import scipy.fft

from stentor._signal.features import FeatureSettings
from stentor._types import Doubles


def dct_matrix(settings: FeatureSettings) -> Doubles:
    """C, (cepstra, bands)."""
    return np.asarray(scipy.fft.dct(np.eye(settings.bands), norm="ortho", axis=0))[
        : settings.cepstra
    ]


def mel_filters(settings: FeatureSettings, fft_size: int) -> Doubles:
    """Triangles equally spaced in mel, (bands, bins)."""
    mel = 1127 * np.log1p(np.fft.rfftfreq(fft_size, 1 / settings.rate) / 700)
    low, high = 1127 * np.log1p(np.array([settings.low_hz, settings.high_hz]) / 700)
    edges = np.linspace(low, high, settings.bands + 2)
    return np.array([np.interp(mel, edges[b : b + 3], [0, 1, 0]) for b in range(settings.bands)])


def power_spectra(samples: Doubles, settings: FeatureSettings) -> Doubles:
    """(frames, bins)"""
    length, hop = settings.samples_in(settings.frame_ms), settings.samples_in(settings.hop_ms)
    fft_size = 1 << (length - 1).bit_length()
    frames = np.lib.stride_tricks.sliding_window_view(samples, length)[::hop]
    frames = frames - frames.mean(axis=1, keepdims=True)
    frames = frames - settings.preemphasis * np.hstack([frames[:, :1], frames[:, :-1]])
    return np.abs(np.fft.rfft(frames * np.hamming(length), fft_size)) ** 2


def log_mel(samples: Doubles, settings: FeatureSettings) -> Doubles:
    """(frames, bands)"""
    power = power_spectra(samples, settings)
    energies = power @ mel_filters(settings, 2 * (power.shape[1] - 1)).T
    return np.asarray(np.log(energies + 1e-18 + 1e-9 * energies.sum(axis=1, keepdims=True)))


def with_deltas(statics: Doubles) -> Doubles:
    """Δx[t] = Σₖ k·(x[t + k] − x[t − k]) / 10 for k ≤ 2, and ΔΔx; the end frames repeat."""

    def regress(x: Doubles) -> Doubles:
        return (x[3:-1] - x[1:-3] + 2 * (x[4:] - x[:-4])) / 10

    deltas = regress(np.pad(statics, ((4, 4), (0, 0)), mode="edge"))
    return np.hstack([statics, deltas[2:-2], regress(deltas)])
