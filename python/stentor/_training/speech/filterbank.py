"""The speech states over log-mel energies and their deltas, for decomposition and masking."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stentor._model.parameters import PAUSE, Filterbank, Mixtures, Parameters
from stentor._signal.features import NATS_PER_DB
from stentor._training.gaussians import fit_mixture, single, thinned
from stentor._training.speech.hmms import SILENCE_DB, with_true_silence
from stentor._training.takes import Take, some_of
from stentor._types import Floats, Ints

_MOST_FRAMES = 500_000
_PRIOR_FRAMES = 10
_LEVEL_DOUBT_DB = 6  # generous: diagonal Gaussians count a wrong level once in every band


def train_filterbank(
    takes: Sequence[Take], alignments: Sequence[Ints], parameters: Parameters, seed: int
) -> Filterbank:
    """Each state is fitted to the frames that the cepstral model aligned with it."""
    takes, states = some_of(takes, alignments, _MOST_FRAMES)
    frames = np.concatenate([take.features.filterbank for take in takes])
    return fit_filterbank(frames, states, parameters, seed)


def fit_filterbank(frames: Floats, states: Ints, parameters: Parameters, seed: int) -> Filterbank:
    rng, bands = np.random.default_rng(seed), parameters.features.bands
    in_words, mixtures = thinned(frames[states != PAUSE]), []
    for state, size in enumerate(parameters.speech.sizes):
        own = thinned(frames[states == state])
        size -= state == PAUSE  # true silence is added below
        mixtures.append(fit_mixture(own, size, rng) if len(own) else single(in_words))
    speech = Mixtures.chain(mixtures)

    # Variances are shrunk to the pooled ones, and allow for a level that is a little off.
    counts = (np.bincount(states, minlength=len(mixtures))[speech.states] * speech.weights)[:, None]
    pooled = np.average(speech.variances, axis=0, weights=counts[:, 0])
    variances = (counts * speech.variances + _PRIOR_FRAMES * pooled) / (counts + _PRIOR_FRAMES)
    variances[:, :bands] += (_LEVEL_DOUBT_DB * NATS_PER_DB) ** 2
    silence = np.zeros(2 * bands, np.float32)
    silence[:bands] = speech[PAUSE].means[:, :bands].min(axis=0) + SILENCE_DB * NATS_PER_DB
    speech = with_true_silence(replace(speech, variances=variances.astype(np.float32)), silence)
    return Filterbank(speech, fit_mixture(in_words, parameters.any_speech.sizes[0], rng))
