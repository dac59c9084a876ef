"""Other voices and rooms, made from mel power of shape (frames, bands) without going back to
samples."""

import numpy as np
from scipy.signal import lfilter

from stentor._signal.features import FeatureSettings
from stentor._types import Doubles, Floats

# A raised voice has less of its fundamental, and more from 1 to 4 kHz.
_EFFORT_HZ, _EFFORT_DB = (150, 500, 1200, 3500, 6000), (-7, -2, 4, 5, 0)


def interpolation(hz: Doubles, settings: FeatureSettings) -> Floats:
    """The matrix, (bands, frequencies), that reads each frequency between its two nearest bands."""
    places = np.clip(settings.band_at(hz), 0, settings.bands - 1)
    shares = 1 - np.abs(np.arange(settings.bands)[:, None] - places)
    return np.asarray(np.maximum(shares, 0), np.float32)


def warping(factor: float, settings: FeatureSettings) -> Floats:
    """The matrix that multiplies all frequencies by `factor`, as a shorter vocal tract does."""
    return interpolation(settings.centres_hz / factor, settings)


def raised(power: Floats, effort: float, settings: FeatureSettings) -> Floats:
    """As bright as a voice that is raised, by an `effort` from 0 to 1."""
    gains_db = np.interp(np.log(settings.centres_hz), np.log(_EFFORT_HZ), _EFFORT_DB)
    return power * (10 ** (effort * gains_db / 10)).astype(np.float32)


def reverberant(
    power: Floats, decay_s: float, direct_db: float, settings: FeatureSettings
) -> Floats:
    """With a tail that falls by 60 dB in `decay_s`, `direct_db` under the direct sound. The total
    power stays."""
    decay, direct = 10 ** (-6 / (decay_s * settings.frames_per_second)), 10 ** (direct_db / 10)
    tail = lfilter([1 - decay], [1, -decay], power + 1e-12, axis=0)
    return np.asarray((direct * power + tail) / (direct + 1), np.float32)
