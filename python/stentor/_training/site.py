"""A site's noise models, from recordings of its noise alone."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from stentor._errors import AudioError, OptionError, StentorWarning, naming
from stentor._features import Features, FeatureSettings, mean_db
from stentor._parameters import Site, TreeSettings
from stentor._recognizer import samples_of
from stentor._training.flat_noise import train_flat
from stentor._training.noise_tree import train_tree
from stentor._types import PathLike, Progress

_MIN_SECONDS = 1.0
_DEFAULT_STATES, _MAX_STATES = 16, 256
_FRAMES_PER_STATE = 100


def read_noise(
    recordings: Sequence[PathLike | ArrayLike], rate: int | None, settings: FeatureSettings
) -> list[Features]:
    """The recordings without their digital silence, together at a mean level of 0 dB."""
    if not recordings:
        raise OptionError("no noise was given; name at least one recording")
    sounds = []
    for recording in recordings:
        samples, own_rate = samples_of(recording, rate)
        with naming(recording, AudioError):
            features = Features.of(samples, own_rate, settings)
            sounds.append(features[~features.silent])
            if len(sounds[-1]) < _MIN_SECONDS * settings.frames_per_second:
                raise AudioError("the noise has under a second of sound; record about a minute")
        if own_rate / 2 < settings.high_hz:
            name = os.fspath(recording) if isinstance(recording, str | os.PathLike) else "the noise"
            warnings.warn(
                f"{name}: nothing was recorded from {own_rate / 2:.0f} to {settings.high_hz:.0f} "
                f"Hz, which the model listens to; record at {settings.rate} Hz or more",
                StentorWarning,
                stacklevel=2,
            )
    level_db = mean_db(np.concatenate([sound.power_db for sound in sounds]))
    return [sound.raised(-level_db) for sound in sounds]


def train_site(
    noise: Sequence[Features],
    settings: FeatureSettings,
    states: int | None,
    tree: TreeSettings | None,
    seed: int,
    progress: Progress | None,
) -> Site:
    if states is not None and not 1 <= states <= _MAX_STATES:
        raise OptionError(f"a flat noise HMM has 1 to {_MAX_STATES} states")
    rng = np.random.default_rng(seed)
    frames = sum(map(len, noise))
    states = states or int(np.clip(frames // _FRAMES_PER_STATE, 1, _DEFAULT_STATES))
    cepstra = [sound.cepstra for sound in noise]
    flat = train_flat(cepstra, states, settings, rng)
    grown = train_tree(cepstra, tree or TreeSettings(), settings, rng, progress)
    return Site(frames / settings.frames_per_second, flat, grown)
