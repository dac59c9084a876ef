"""Endless labelled audio for the network, mixed in the domain of mel power."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from stentor._model.parameters import PAUSE
from stentor._signal.features import NATS_PER_DB, Features, FeatureSettings, mean_db
from stentor._signal.mel_power import raised, reverberant, warping
from stentor._types import Floats, Ints

T = TypeVar("T")
SEQUENCE_FRAMES = 222
NON_WORD_SHARE = 0.15
_QUIET_SHARE = 0.1
# In mel power after pre-emphasis, hiss is some 7 dB louder than it is in the waveform, so this
# spans −5 to 25 dB for all but the lowest rumbles.
_SNR_DB = (-12, 22)
_WARP, _NOISE_WARP = 0.17, 0.2  # the most, in the logarithm of all frequencies
_TILT_DB = 3.0
_TEMPO = (0.7, 1.3)
_RAISED_SHARE = 0.2
_ROOM_SHARE, _DECAY_S, _DIRECT_DB = 0.4, (0.2, 1.0), (-14, 8)


@dataclass(frozen=True)
class Example:
    power: Floats  # (frames, bands), at a level of 0 dB
    labels: Ints  # (frames,)
    words: tuple[str, ...] = ()


@dataclass(frozen=True)
class NoisePool:
    """Noises to draw from, each (frames, bands) at 0 dB, and how often this pool is drawn."""

    noises: Sequence[Floats]
    share: float


def power_of(features: Features, gain_db: float = 0) -> Floats:
    return np.asarray(
        np.exp(features.log_mel[:, : features.bands] + np.float32(gain_db * NATS_PER_DB))
    )


def levelled_power(features: Features) -> Floats:
    features = features[~features.silent]
    return power_of(features, -mean_db(features.power_db))


def babble(examples: Sequence[Example], talkers: int, rng: np.random.Generator) -> Floats:
    """Synthetic babble: many takes at once, reversed so that none is a command."""
    frames, power = 2000, np.zeros((2000, examples[0].power.shape[1]), np.float32)
    for _ in range(talkers * frames // 50):
        example = _any(examples, rng)
        spoken = example.power[example.labels != PAUSE][::-1][:frames]
        power[(rng.integers(frames) + np.arange(len(spoken))) % frames] += spoken * rng.uniform(
            0.2, 1
        )
    power += 0.05 * power.mean(axis=0)
    return np.asarray(power / power.sum(axis=1).mean())


@dataclass(frozen=True)
class Augmenter:
    examples: Sequence[Example]
    background: Sequence[Example]  # other talk
    pools: Sequence[NoisePool]
    settings: FeatureSettings
    other: int  # the class of speech that is no command
    non_word_share: float = NON_WORD_SHARE
    splices: bool = True  # beside reversals

    def batch(self, sequences: int, rng: np.random.Generator) -> tuple[Floats, Ints]:
        """Log-mel energies, (sequences, frames, bands), and each frame's class."""
        bands = self.examples[0].power.shape[1]
        speech = np.zeros((sequences, SEQUENCE_FRAMES, bands), np.float32)
        noise, labels = np.empty_like(speech), np.full((sequences, SEQUENCE_FRAMES), PAUSE)
        for row in range(sequences):
            self._fill(speech[row], labels[row], rng)
            noise[row] = self._noise(rng)
            speech[row] = self._heard(speech[row], rng)
            noise[row] = self._coloured(noise[row], rng.uniform(-_NOISE_WARP, _NOISE_WARP), rng)
        snr_db = np.where(
            rng.random(sequences) < _QUIET_SHARE,
            rng.uniform(22, 50, sequences),
            rng.uniform(*_SNR_DB, sequences),
        )
        noise *= _gain(-snr_db)[:, None, None]
        # A microphone's own hiss, under everything.
        noise += (
            _gain(rng.uniform(-70, -42, sequences))[:, None, None]
            * np.linspace(0.02, 1, bands, dtype=np.float32) ** 2
            * (0.5 + rng.random(noise.shape, np.float32))
        )
        # The two add with a random phase, which evens out less in the narrow low bands.
        phase = (rng.random(speech.shape, np.float32) - 0.5) * np.linspace(
            1.9, 1, bands, dtype=np.float32
        )
        return np.log(speech + noise + phase * np.sqrt(speech * noise)), labels

    def _heard(self, power: Floats, rng: np.random.Generator) -> Floats:
        """From another throat, perhaps raised, and perhaps in a room."""
        warp = rng.triangular(-_WARP, 0, _WARP)
        if rng.random() < _RAISED_SHARE:
            power, warp = raised(power, rng.uniform(0.4, 1.2), self.settings), warp + 0.04
        if rng.random() < _ROOM_SHARE:
            room = rng.uniform(*_DECAY_S), rng.uniform(*_DIRECT_DB)
            # A room's echoes add with random phases.
            tail = reverberant(power, *room, self.settings)
            power = tail * np.exp(0.35 * rng.standard_normal(power.shape, np.float32))
        return self._coloured(power, warp, rng)

    def _coloured(self, power: Floats, log_warp: float, rng: np.random.Generator) -> Floats:
        """With its frequencies warped, and through a smooth random channel."""
        bands, orders = power.shape[1], np.arange(1, 7)
        ripples = np.cos(np.pi * orders[:, None] * (np.arange(bands) + 0.5) / bands)
        channel = _gain(rng.normal(0, _TILT_DB / orders**0.6) @ ripples)
        return power @ (warping(np.exp(log_warp), self.settings) * channel)

    def _fill(self, power: Floats, labels: Ints, rng: np.random.Generator) -> None:
        at = int(rng.integers(-10, 55))
        while at < len(labels) - 25:
            example = self._example(rng)
            frames = np.arange(0, len(example.labels), rng.uniform(*_TEMPO)).astype(int)
            if len(frames) > len(labels) // 2:  # so that all of a long take gets its turn
                frames = frames[
                    max(rng.integers(-len(labels) // 2, len(frames) - len(labels) // 2), 0) :
                ]
            frames, at = frames[max(-at, 0) :][: len(labels) - max(at, 0)], max(at, 0)
            power[at : at + len(frames)] = example.power[frames] * float(10 ** rng.normal(0, 0.3))
            labels[at : at + len(frames)] = example.labels[frames]
            at += len(frames) + int(rng.integers(0, 50))

    def _example(self, rng: np.random.Generator) -> Example:
        index, other = map(int, rng.integers(len(self.examples), size=2))
        first = self.examples[index]
        if rng.random() >= self.non_word_share:
            return first
        if self.background and rng.random() < 0.8:
            return _any(self.background, rng)
        return non_word(first, self.examples[other] if self.splices else first, self.other, rng)

    def _noise(self, rng: np.random.Generator) -> Floats:
        def stretch() -> Floats:
            noise = _any(pool.noises, rng)
            frames = rng.integers(len(noise)) + np.arange(SEQUENCE_FRAMES) * rng.uniform(0.7, 1.4)
            return np.take(noise, frames.astype(int), axis=0, mode="wrap")

        shares = np.cumsum([pool.share for pool in self.pools])
        pool = self.pools[int(np.searchsorted(shares, rng.random() * shares[-1]))]
        return 0.7 * stretch() + 0.3 * stretch() if rng.random() < 0.3 else stretch()


def non_word(first: Example, second: Example, other: int, rng: np.random.Generator) -> Example:
    """A word reversed, or the start of one word spliced to the end of another."""
    if first.words == second.words or rng.random() < 0.4:
        return Example(first.power[::-1], np.where(first.labels == PAUSE, PAUSE, other)[::-1])
    spoken = [np.flatnonzero(example.labels != PAUSE) for example in (first, second)]
    end, start = (int(frames[int(len(frames) * rng.uniform(0.25, 0.6))]) for frames in spoken)
    # Until the splice comes within the network's sight, nothing tells it from the real word.
    head = np.where(
        (np.arange(end) >= end - 6) & (first.labels[:end] != PAUSE), other, first.labels[:end]
    )
    tail = np.where(second.labels[start:] == PAUSE, PAUSE, other)
    return Example(
        np.concatenate([first.power[:end], second.power[start:]]), np.concatenate([head, tail])
    )


def _any(items: Sequence[T], rng: np.random.Generator) -> T:
    return items[int(rng.integers(len(items)))]


def _gain(decibels: object) -> Floats:
    return np.asarray(np.exp(np.asarray(decibels, np.float32) * np.float32(NATS_PER_DB)))
