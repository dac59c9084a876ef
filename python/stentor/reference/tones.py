"""The notches for beeps and chimes."""

from dataclasses import dataclass, field

import numpy as np
from scipy.signal import iirnotch, lfilter

from stentor._signal.features import FeatureSettings
from stentor._types import Doubles
from stentor.reference.features import mel_filters, power_spectra


@dataclass
class _Notch:
    coefficients: tuple[Doubles, Doubles]
    state: Doubles = field(default_factory=lambda: np.zeros(2))
    idle_frames: int = 0

    def filter(self, samples: Doubles) -> None:
        before = samples @ samples
        samples[:], state = lfilter(*self.coefficients, samples, zi=self.state)
        self.state = state * (before > 0)
        self.idle_frames = 0 if samples @ samples < before / 2 else self.idle_frames + 1


def lone_peaks(power: Doubles, settings: FeatureSettings) -> list[float]:
    """In hertz: the strongest peaks in turn, while they have 2 % of the power and are 18 dB over
    their flanks."""
    power, size = power.copy(), 2 * (len(power) - 1)
    least, bin_hz = 0.02 * (mel_filters(settings, size) @ power).sum(), settings.rate / size
    found: list[float] = []
    while len(found) < 4 and max(int(400 / bin_hz), 10) < (k := power.argmax()) < len(power) - 11:
        flanks = np.r_[power[k - 11 : k - 3], power[k + 4 : k + 12]]
        if power[k] <= max(least, 64 * flanks.max()):
            break
        a, b, c = np.log(power[k - 1 : k + 2])
        found.append(bin_hz * (k + (a - c) / (a - 2 * b + c) / 2))
        power[k - 3 : k + 4] = 0
    return found


def without_tones(samples: Doubles, settings: FeatureSettings) -> Doubles:
    """The first hop of each window. A peak that strays by under 3 Hz in four frames is a tone."""
    length, hop = settings.samples_in(settings.frame_ms), settings.samples_in(settings.hop_ms)
    samples, hops, kept = samples.copy(), [], 15 * settings.frames_per_second
    notches: list[_Notch] = []
    ages: dict[float, int] = {}
    for start in range(0, len(samples) - length + 1, hop):
        window = samples[start : start + length]
        for notch in notches:
            notch.filter(window[length - hop :])
        notches = [notch for notch in notches if notch.idle_frames < kept]
        hops.append(window[:hop].copy())
        power = power_spectra(window, settings)[0]
        ages = {
            hz: 1 + next((age for other, age in ages.items() if abs(other - hz) < 3), 0)
            for hz in lone_peaks(power, settings)
        }
        for hz in (hz for hz, age in ages.items() if age == 4):
            notches = [*notches[-3:], _Notch(iirnotch(hz, hz / 100, settings.rate))]
            notches[-1].filter(window)
    return np.concatenate(hops)
