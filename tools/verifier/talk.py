"""The engine's mixture for talk at large, for each front end that it is carried over from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
from scipy.fft import dct

from stentor._io.audio import read_audio
from stentor._signal.features import FeatureSettings, resampled
from stentor._training.gaussians import fit_mixture
from stentor._training.general.recipe import general_settings
from stentor._training.general.store import levelled_features
from stentor._training.takes import active_rms, spoken_frames
from stentor._types import Floats

_GAUSSIANS = 32
_FRAMES_A_CLIP = 70


def talk_mixtures(paths: Sequence[Path], rng: np.random.Generator) -> list[dict[str, object]]:
    front_ends = [FeatureSettings.for_rate(8000), general_settings(16_000)]
    found = [_frames(path, front_ends, rng) for path in paths]
    references = []
    for settings, frames in zip(front_ends, zip(*found, strict=True), strict=True):
        mixture = fit_mixture(np.concatenate(frames), _GAUSSIANS, rng)
        references.append(
            {
                "features": asdict(replace(settings, cepstra=settings.bands)),
                "weights": mixture.weights,
                "means": mixture.means,
                "variances": mixture.variances,
            }
        )
    return references


def _frames(
    path: Path, front_ends: Sequence[FeatureSettings], rng: np.random.Generator
) -> list[Floats]:
    """Some of a clip's frames of speech at 0 dB, with as many cepstra as bands."""
    samples, rate = read_audio(path)
    found = []
    for settings in front_ends:
        own = resampled(samples, rate, settings.rate)
        features = levelled_features(own / active_rms(own, settings.rate), settings, rng)
        spoken = rng.permutation(features.log_mel[spoken_frames(features.power_db)])
        log_mel = spoken[:_FRAMES_A_CLIP].reshape(-1, 3, settings.bands)
        found.append(dct(log_mel, norm="ortho").reshape(len(log_mel), -1))
    return found
