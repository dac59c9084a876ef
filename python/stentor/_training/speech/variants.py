"""More Gaussians for each state of a whole word: the takes as they would sound in a room, with a
raised voice, and from other people.

The engine scores eight Gaussians of a state at once, so those that few takes leave unused cost
nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct
from scipy.ndimage import correlate1d

from stentor._model.built_in import general_model
from stentor._model.parameters import PAUSE, Mixtures
from stentor._model.projection import projected
from stentor._signal.features import NATS_PER_DB, FeatureSettings
from stentor._signal.mel_power import raised, reverberant, warping
from stentor._training.gaussians import maximise
from stentor._training.takes import Take, level_db, some_of
from stentor._types import Doubles, Floats, Ints

_GAUSSIANS = 8
_WEIGHT = 0.06  # of each variant
_MOST_FRAMES = 60_000
_PRIOR_FRAMES = 30
_MOST_WIDENING = 2.5  # of a variance; much wider, and any sound would pass for the word
_DELTA = np.array([-0.2, -0.1, 0, 0.1, 0.2])


@dataclass(frozen=True)
class _Variant:
    spread: float  # how far its variances go from the takes' own to those of many speakers
    decay_s: float = 0  # of a room, by 60 dB
    direct_db: float = 0  # over the rest of its response
    warp: float = 1  # of all frequencies
    effort: float = 0  # from 0 to 1


# The first come first where a state has little room.
_VARIANTS = (
    _Variant(0.4, decay_s=0.8, direct_db=-10),
    _Variant(0.3, decay_s=0.45, direct_db=-2),
    _Variant(1),
    _Variant(1, warp=1.15),
    _Variant(1, warp=0.87),
    _Variant(0.4, warp=1.04, effort=1),
)


def with_variants(
    speech: Mixtures, takes: Sequence[Take], alignments: Sequence[Ints], settings: FeatureSettings
) -> Mixtures:
    takes, states = some_of(takes, alignments, _MOST_FRAMES)
    spread, counts = _spread_of_voices(settings), np.bincount(states, minlength=len(speech.sizes))
    own = [[mixture] for mixture in speech]
    for variant in _VARIANTS:
        frames = np.concatenate([_cepstra(take, variant, settings) for take in takes])
        moments = np.zeros((len(own), 1 + 2 * frames.shape[1]))
        np.add.at(moments, states, np.column_stack([np.ones(len(frames)), frames, frames**2]))
        blank = np.ones((len(own), frames.shape[1]), np.float32)
        fitted = maximise(
            Mixtures([1] * len(own), blank[:, 0], blank, blank), moments, _PRIOR_FRAMES
        )
        usual = fitted.variances[1:].mean(axis=0)
        lacking = np.clip(spread - usual, 0, (_MOST_WIDENING - 1) * usual)
        variances = fitted.variances + (variant.spread * lacking).astype(np.float32)
        fitted = replace(fitted, weights=fitted.weights * _WEIGHT, variances=variances)
        for state, (parts, gaussian) in enumerate(zip(own, fitted, strict=True)):
            if state != PAUSE and counts[state] and sum(p.sizes[0] for p in parts) < _GAUSSIANS:
                parts.append(gaussian)
    return Mixtures.chain([_merged(parts) for parts in own])


def _merged(parts: Sequence[Mixtures]) -> Mixtures:
    all_ = Mixtures.chain(parts)
    return replace(all_, sizes=[len(all_.weights)], weights=all_.weights / all_.weights.sum())


def _spread_of_voices(settings: FeatureSettings) -> Doubles:
    """The variance of a speech state over all the general model's speakers, in each dimension."""
    general = general_model()
    speech = projected(general.speech, general.features, settings)
    weights, means = speech.weights[:, None], speech.means.astype(np.float64)
    firsts = np.cumsum([0, *speech.sizes[:-1]])
    centres = np.add.reduceat(weights * means, firsts)
    variances = np.add.reduceat(weights * (speech.variances + means**2), firsts) - centres**2
    return np.asarray(variances[1:].mean(axis=0))


def _cepstra(take: Take, variant: _Variant, settings: FeatureSettings) -> Floats:
    power = np.exp(take.features.log_mel[:, : settings.bands]) @ warping(variant.warp, settings)
    power = raised(power, variant.effort, settings)
    if variant.decay_s:
        power = reverberant(power, variant.decay_s, variant.direct_db, settings)
    log_mel = np.log(power) - level_db(10 * np.log10(power.sum(axis=1))) * NATS_PER_DB
    orders = [dct(log_mel, norm="ortho")[:, : settings.cepstra]]
    for _ in range(2):
        orders.append(correlate1d(orders[-1], _DELTA, axis=0, mode="nearest"))
    return np.hstack(orders).astype(np.float32)
