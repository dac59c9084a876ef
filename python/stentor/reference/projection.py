"""Gaussians over one front end's cepstra, carried over to another's."""

import numpy as np
from scipy.fft import dct

from stentor._model.parameters import Mixtures
from stentor._signal.features import FeatureSettings
from stentor._types import Doubles


def project(
    mixtures: Mixtures, old: FeatureSettings, new: FeatureSettings
) -> tuple[Doubles, Doubles]:
    """The means and variances."""
    orders, hz = np.arange(old.cepstra), new.centres_hz
    places = np.clip(old.band_at(hz), 0, old.bands - 1)
    basis = np.cos(np.pi * orders * (places[:, None] + 0.5) / old.bands)
    basis *= np.sqrt(np.where(orders, 2, 1) / old.bands)
    matrix = dct(basis, axis=0, norm="ortho")[: new.cepstra]
    scales = (new.hop_ms / old.hop_ms) ** np.arange(3)[:, None]
    before = mixtures.means.reshape(-1, 3, old.cepstra)
    means = scales * (before @ matrix.T)
    means[:, 0] += dct(np.log(new.emphasis(hz) / old.emphasis(hz)), norm="ortho")[: new.cepstra]
    powers = [
        mixtures.weights @ np.exp(settings.log_mel_of(own[:, 0])).sum(axis=1)
        for settings, own in ((old, before), (new, means))
    ]
    means[:, 0, 0] += np.log(powers[0] / powers[1]) * np.sqrt(new.bands)
    variances = scales**2 * (mixtures.variances.reshape(before.shape) @ matrix.T**2)
    upper = variances[..., new.cepstra // 2 :]
    np.maximum(upper, 0.1 * upper[..., :1], out=upper)
    return means.reshape(len(means), -1), np.maximum(variances, 1e-6).reshape(len(means), -1)
