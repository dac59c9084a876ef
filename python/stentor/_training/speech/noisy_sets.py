"""The speech states retrained in noise, from the clean model's alignments."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stentor._model.parameters import PAUSE, Mixtures, Parameters
from stentor._signal.features import Features, resampled
from stentor._signal.mixing import add_noise, noise_gain
from stentor._training.gaussians import fit_mixture, maximise, split, thinned
from stentor._training.speech.aligned import Alignment, moments_of, moments_under, shares
from stentor._training.speech.hmms import LEVEL_DOUBT_DB
from stentor._training.takes import Take, active_rms
from stentor._types import Floats, Ints

_FRAMES = (40_000, 300_000)  # few takes are repeated in other noise, and of many a sample is used
_GAP_FRAMES = 10
_HISS_DB = -45
_GAUSSIANS, _FRAMES_PER_GAUSSIAN = 8, 60
_PRIOR_FRAMES = 12
_ITERATIONS = 2


class NoisySpeech:
    """Takes in one long recording, ready to have noise added."""

    def __init__(
        self,
        takes: Sequence[Take],
        alignments: Sequence[Ints],
        parameters: Parameters,
        rng: np.random.Generator,
    ) -> None:
        self._settings = settings = parameters.features
        frames = sum(map(len, alignments))
        self._repeats = float(np.clip(frames, *_FRAMES)) / frames
        chosen = np.resize(rng.permutation(len(takes)), round(len(takes) * self._repeats)).tolist()
        states = [np.pad(alignments[index], (0, _GAP_FRAMES)) for index in chosen]
        self._edges = np.cumsum([0, *map(len, states)]) * settings.samples_in(settings.hop_ms)
        self._clean = np.zeros(self._edges[-1], np.float32)
        self._levels = np.empty(len(chosen))
        for place, (start, index) in enumerate(zip(self._edges, chosen, strict=False)):
            samples = resampled(takes[index].samples, takes[index].rate, settings.rate)
            self._levels[place] = active_rms(samples, settings.rate)
            self._clean[start : start + len(samples)] = samples
        hiss = rng.standard_normal(20 * settings.rate, np.float32)
        self._clean = self._in_noise([hiss], [-_HISS_DB], rng, len(chosen))

        self._speech = parameters.speech
        clean = self._cepstra(self._clean)
        self.states = np.concatenate(states)[: len(clean)]
        self.alignment = Alignment(self.states, len(self._speech.sizes))
        self._shares = list(shares(self._speech, self.alignment.by_state(clean)))

    def frames(
        self,
        noises: Sequence[Floats],
        snrs_db: Sequence[float],
        rng: np.random.Generator,
        most_frames: int | None = None,
    ) -> Floats:
        """Each take gets a random stretch of any of `noises`, of unit power, at any ratio."""
        takes = len(self._levels)
        if most_frames:
            takes = min(takes, 1 + takes * most_frames // len(self.states))
        mixed = self._in_noise(noises, snrs_db, rng, takes)
        # The tracked level is never quite the true one.
        for own in np.split(mixed, self._edges[1:takes]):
            own *= 10 ** (rng.normal(0, LEVEL_DOUBT_DB) / 20)
        return self._cepstra(mixed)

    def train(self, frames: Floats, rng: np.random.Generator) -> Mixtures:
        """Each Gaussian starts from the noisy frames whose clean twins it explained; then EM."""
        by_state, prior = self.alignment.by_state(frames), _PRIOR_FRAMES * max(self._repeats, 1)
        speech = maximise(self._speech, moments_under(self._shares, by_state), prior)
        sizes = np.minimum(self.alignment.occupancy // _FRAMES_PER_GAUSSIAN, _GAUSSIANS)
        speech, pause, by_state[PAUSE] = split(speech, sizes, rng), by_state[PAUSE], frames[:0]
        for _ in range(_ITERATIONS):
            speech = maximise(speech, moments_of(speech, by_state), prior)
        return Mixtures.chain([fit_mixture(thinned(pause, 5000), _GAUSSIANS, rng), *[*speech][1:]])

    def _in_noise(
        self,
        noises: Sequence[Floats],
        snrs_db: Sequence[float],
        rng: np.random.Generator,
        takes: int,
    ) -> Floats:
        mixed = self._clean[: self._edges[takes]].copy()
        gains = map(noise_gain, rng.choice(snrs_db, takes), self._levels)
        for own, gain in zip(np.split(mixed, self._edges[1:takes]), gains, strict=True):
            add_noise(own, noises[int(rng.integers(len(noises)))], gain, rng)
        return mixed

    def _cepstra(self, samples: Floats) -> Floats:
        return Features.of(samples, self._settings.rate, self._settings).cepstra
