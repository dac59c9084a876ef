"""A site's noise models, from recordings of its noise alone."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from stentor import _core
from stentor._errors import AudioError, OptionError, StentorWarning, naming
from stentor._model.parameters import Mixtures, NoiseHmm, NoiseModel, Site, Source, TreeSettings
from stentor._runtime.recognizer import samples_of, source_of
from stentor._signal.features import NATS_PER_DB, Features, FeatureSettings, mean_db, resampled
from stentor._training.noise.clustering import audible, audible_log_mel
from stentor._training.noise.flat import train_flat
from stentor._training.noise.tree import train_tree
from stentor._types import Floats, PathLike, Progress

_UNNAMED = "noise"
_MIN_SECONDS = 1.0
# More noise than this changes its models little, and takes 20 MB for each minute.
_MOST_SECONDS, _PIECE_S = 20 * 60, 20
_DEFAULT_STATES, _MAX_STATES = 16, 256
_SOURCE_STATES = (8, 4)  # for the only source, and for each of several, whose numbers multiply
_FRAMES_PER_STATE = 100
_SWITCHING = 0.005  # the probability that a named source starts or stops in a frame
_OFF_DB = -80
_SOURCE_FLOORS = (0.1, 0.01)  # of the variance of a band's energy, and of its delta


@dataclass(frozen=True)
class Sound:
    samples: Floats
    rate: int
    features: Features  # without its digital silence


@dataclass(frozen=True)
class SiteNoise:
    """The features are at a level where the whole is at 0 dB."""

    recordings: list[Sound]
    whole: list[Features]
    sources: dict[str, list[Features]]


def read_noise(
    recordings: Sequence[PathLike | ArrayLike],
    sources: Mapping[str, PathLike | ArrayLike],
    rate: int | None,
    settings: FeatureSettings,
    notches_tones: bool = False,
) -> SiteNoise:
    if not recordings and not sources:
        raise OptionError("no noise was given; name at least one recording")
    for name in sources:
        if not name.replace("-", "").replace("_", "").isalnum() or name in (
            _UNNAMED,
            "speech",
            "talker",
        ):
            raise OptionError(f"a source cannot be called {name!r}; give it a word of its own")
    named = {_UNNAMED: recordings} if recordings else {}
    named |= {name: [recording] for name, recording in sources.items()}
    share_s = _MOST_SECONDS / sum(map(len, named.values()))
    audio = {
        name: [read_sound(one, rate, settings, share_s, notches_tones) for one in several]
        for name, several in named.items()
    }
    parts = {name: [sound.features for sound in several] for name, several in audio.items()}
    whole = [sound for several in audio.values() for sound in several]
    if len(audio) > 1:
        whole.append(_together([several[0] for several in audio.values()], settings))
    gain_db = -mean_db(np.concatenate([sound.features.power_db for sound in whole]))
    return SiteNoise(
        whole,
        [sound.features.raised(gain_db) for sound in whole],
        {name: [sound.raised(gain_db) for sound in several] for name, several in parts.items()},
    )


def read_sound(
    recording: PathLike | ArrayLike,
    rate: int | None,
    settings: FeatureSettings,
    most_s: float = _MOST_SECONDS,
    notches_tones: bool = False,
) -> Sound:
    samples, rate = _thinned(recording, rate, max(most_s, 2 * _PIECE_S))
    heard = samples, rate
    with naming(recording, AudioError):
        if notches_tones:
            heard = _core.without_tones(settings.to_json(), samples, rate), settings.rate
        features = Features.of(*heard, settings)
        features = features[~features.silent]
        if len(features) < _MIN_SECONDS * settings.frames_per_second:
            raise AudioError("the recording has under a second of sound; record about a minute")
    if rate / 2 < settings.high_hz:
        name = os.fspath(recording) if isinstance(recording, str | os.PathLike) else "the noise"
        warnings.warn(
            f"{name}: nothing was recorded from {rate / 2:.0f} to {settings.high_hz:.0f} Hz, "
            f"which the model listens to; record at {settings.rate} Hz or more",
            StentorWarning,
            stacklevel=2,
        )
    return Sound(*heard, features)


def _thinned(
    recording: PathLike | ArrayLike, rate: int | None, most_s: float
) -> tuple[Floats, int]:
    """Of a long recording, pieces from all over it. No more than twice those are ever in memory."""
    with source_of(recording, rate) as source:
        if source.total_s is not None and source.total_s <= most_s:
            return samples_of(recording, rate)
        size, stride, count = _PIECE_S * source.rate, 1, 0
        pieces: list[list[Floats]] = []
        for chunk in source.chunks:
            while len(chunk):
                (number, offset), own = divmod(count, size), chunk[: size - count % size]
                if (
                    not offset
                    and len(pieces) * _PIECE_S >= 2 * most_s
                    and not number % (2 * stride)
                ):
                    pieces, stride = pieces[::2], 2 * stride
                if not number % stride:
                    pieces += [] if offset else [[]]
                    pieces[-1].append(own.copy())
                chunk, count = chunk[len(own) :], count + len(own)
    kept = np.linspace(0, len(pieces) - 1, min(len(pieces), int(most_s / _PIECE_S))).astype(int)
    return np.concatenate([part for own in kept for part in pieces[own]]), source.rate


def _together(sounds: Sequence[Sound], settings: FeatureSettings) -> Sound:
    """The sources sounding at once, for the models that know only one noise."""
    parts = [resampled(sound.samples, sound.rate, settings.rate) for sound in sounds]
    mixed = np.sum([np.resize(part, max(map(len, parts))) for part in parts], axis=0)
    return read_sound(mixed, settings.rate, settings)


def train_site(
    noise: SiteNoise,
    settings: FeatureSettings,
    states: int | None,
    tree: TreeSettings | None,
    seed: int,
    progress: Progress | None,
) -> Site:
    if states is not None and not 1 <= states <= _MAX_STATES:
        raise OptionError(f"a flat noise HMM has 1 to {_MAX_STATES} states")

    def size(sounds: Sequence[Features], most: int) -> int:
        return states or int(np.clip(sum(map(len, sounds)) // _FRAMES_PER_STATE, 1, most))

    rng, cepstra = np.random.default_rng(seed), [sound.cepstra for sound in noise.whole]
    flat = train_flat(
        cepstra, size(noise.whole, _DEFAULT_STATES), partial(audible, settings=settings), rng
    )
    grown = train_tree(cepstra, tree or TreeSettings(), settings, rng, progress)
    sources = []
    for name, sounds in noise.sources.items():
        count = size(sounds, _SOURCE_STATES[len(noise.sources) > 1])
        frames = [sound.filterbank for sound in sounds]
        model = train_flat(frames, count, partial(audible_log_mel, settings=settings), rng)
        variances = np.maximum(
            model.densities.variances,
            np.repeat(np.array(_SOURCE_FLOORS, np.float32), settings.bands),
        )
        model = replace(model, densities=replace(model.densities, variances=variances))
        sources.append(
            Source(name, model if name == _UNNAMED else _with_off_state(model, settings))
        )
    loudest = max(_usual_levels_db(own.samples, own.rate) for own in noise.recordings)
    return Site(sum(map(len, cepstra)) / settings.frames_per_second, flat, grown, sources, loudest)


def _with_off_state(model: NoiseModel, settings: FeatureSettings) -> NoiseModel:
    """Puts first a state in which the source is silent."""
    (hmm,), states = model.hmms, 1 + len(model.densities.sizes)
    off = model.densities[0]
    off = replace(
        off,
        means=np.repeat(np.array([[_OFF_DB * NATS_PER_DB, 0]], np.float32), settings.bands, axis=1),
    )
    transitions = np.full((states, states), _SWITCHING, np.float32)
    transitions[0] = [1 - _SWITCHING, *hmm.prior * _SWITCHING]
    transitions[1:, 1:] = hmm.transitions * (1 - _SWITCHING)
    prior = (np.append(1, hmm.prior) / 2).astype(np.float32)
    hmm = NoiseHmm(list(range(states)), [None] * states, prior, transitions)
    return NoiseModel(Mixtures.chain([off, model.densities]), [hmm])


def _usual_levels_db(samples: Floats, rate: int) -> list[float]:
    """As a live input's are measured, in the louder seconds of a recording."""
    seconds = np.array_split(np.ascontiguousarray(samples), max(len(samples) // rate, 1))
    levels_db = np.quantile([*map(_core.levels_db, seconds)], 0.8, axis=0)
    return [round(float(own), 1) for own in levels_db]
