"""Synthetic takes of English words that were only typed.

The general model's Gaussians give each sound's spectrum, and a buzz or a hiss is filtered to it.
Each take has another voice. To the general network they are much like people's.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile
from scipy.ndimage import gaussian_filter1d
from scipy.signal import istft, stft

from stentor._errors import DataError
from stentor._io.corpus import Clip, split_words
from stentor._model.built_in import general_model
from stentor._model.parameters import Parameters
from stentor._runtime.compiled import CompiledModel
from stentor._types import Doubles, Floats

SPEAKER = "synthetic voice"
_TAKES = 30
_UNVOICED = {"CH", "F", "HH", "K", "P", "S", "SH", "T", "TH"}
_TEMPO = (1.1, 2.4)  # commands last longer than words that are read
_PITCH_HZ = (90, 240)
_SMOOTHING_FRAMES = 1.0
_SCATTER, _SCATTER_FRAMES = 0.6, 2.5  # in deviations: speech wanders about its means


def synthetic_clips(
    phrases: Sequence[str], recorded: Sequence[Clip], folder: Path, seed: int
) -> list[Clip]:
    """Of the phrases' words that no recording has, written to `folder`."""
    known = {word for clip in recorded for word in clip.words}
    words = sorted({word for phrase in phrases for word in split_words(phrase)} - known)
    if not words:
        return []
    model, rng, clips = general_model(), np.random.default_rng(seed), list[Clip]()
    pronunciations = CompiledModel(model)._lexicon(None)[0].pronounce(words)
    for word, ways in zip(words, pronunciations, strict=True):
        if not ways:
            raise DataError(f"{word!r} cannot be read as English; record five takes of it")
        for take in range(_TAKES):
            clips.append(Clip(folder / f"{len(clips)}.wav", (word,), SPEAKER))
            samples = _spoken(ways[take % len(ways)], model, rng)
            soundfile.write(clips[-1].path, samples, model.features.rate, "FLOAT")
    return clips


def _spoken(phones: Sequence[int], model: Parameters, rng: np.random.Generator) -> Floats:
    assert model.phones is not None
    hmms, around, tempo = model.hmms(), [0, *phones, 0], rng.uniform(*_TEMPO)
    cepstra, deviations, voicing, settings = [], [], [], model.features
    for triple in zip(around, around[1:], around[2:], strict=False):
        for state in hmms.states(*triple):
            own = model.speech[state]
            drawn = rng.choice(len(own.weights), p=own.weights / own.weights.sum())
            frames = max(round(tempo * rng.uniform(0.7, 1.3) / (1 - model.stay[state])), 1)
            # Each state passes through its mean with its slope.
            statics, slopes = own.means[drawn].reshape(3, -1)[:2]
            times = np.linspace(-1, 1, frames + 2)[1:-1, None] * frames / tempo / 2
            cepstra += [statics + times * slopes]
            deviations += [np.sqrt(own.variances[drawn, : settings.cepstra])] * frames
            voicing += [float(model.phones.names[triple[1]] not in _UNVOICED)] * frames
    scatter = gaussian_filter1d(rng.standard_normal(np.shape(deviations)), _SCATTER_FRAMES, axis=0)
    heard = np.vstack(cepstra) + _SCATTER * scatter / scatter.std() * deviations
    log_mel = settings.log_mel_of(gaussian_filter1d(heard, _SMOOTHING_FRAMES, axis=0))
    return _filtered(log_mel, gaussian_filter1d(np.array(voicing), _SMOOTHING_FRAMES), model, rng)


def _filtered(
    log_mel: Floats, voicing: Doubles, model: Parameters, rng: np.random.Generator
) -> Floats:
    settings = model.features
    rate, hop = settings.rate, settings.samples_in(settings.hop_ms)
    pitch_hz = np.exp(rng.uniform(*np.log(_PITCH_HZ)))
    cycles = np.cumsum(pitch_hz * np.linspace(1.1, 0.85, (len(log_mel) - 1) * hop) / rate)
    buzz = np.diff(np.floor(cycles), prepend=0) * np.sqrt(rate / pitch_hz)
    hz, _, (voiced, unvoiced) = stft(
        np.stack([buzz, rng.standard_normal(len(buzz))]), rate, nperseg=2 * hop
    )
    share = voicing * np.clip((5000 - hz[:, None]) / 3000, 0, 0.98)
    # A band's energy is its spectrum's times its width and the pre-emphasis.
    centres_hz, warp = settings.centres_hz, (pitch_hz / 150) ** 0.15
    log_density = log_mel - np.log((700 + centres_hz) * settings.emphasis(centres_hz))
    envelope = np.array([np.interp(hz / warp, centres_hz, frame) for frame in log_density]).T
    spectrum = (np.sqrt(share) * voiced + np.sqrt(1 - share) * unvoiced) * np.exp(envelope / 2)
    samples = istft(spectrum, rate, nperseg=2 * hop)[1]
    return np.asarray(0.5 * samples / np.abs(samples).max(), np.float32)
