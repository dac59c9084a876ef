"""Endless labelled audio for a general network: a voice, in a room, in noise, at a microphone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stentor._model.parameters import PAUSE
from stentor._signal.features import NATS_PER_DB, Features, FeatureSettings
from stentor._signal.mixing import noise_gain
from stentor._training.general.phrases import Cutter
from stentor._training.general.rooms import Distance, Rooms
from stentor._training.general.store import levelled_features
from stentor._training.general.surroundings import Noises, Surroundings, tilted
from stentor._types import Floats, Ints

_COMMANDS_SHARE = 0.45  # of the scenes have words and short phrases between pauses
_RAISED_SHARE = 0.25
_QUIET_SHARE = 0.22
_TELEPHONE_SHARE = 0.1
_NARROW_SHARE = 0.14  # of the other scenes have their upper bands left out, as at a lower rate
_NARROW_HZ = (3300, 3900, 6000)  # half of those end between the first two
_LONG_PAUSE_SHARE = 0.12
_PAUSE_S, _LONG_PAUSE_S = (0.05, 0.35), (0.35, 2.0)
_CLIPPED_SHARE = 0.03
_TEMPO = (0.8, 1.2)
_COMMAND_TEMPO = (0.65, 1.1)  # commands are spoken more slowly than sentences are read
_WARP = (0.88, 1.13)  # of all frequencies, as by a longer or shorter vocal tract
_SNR_DB, _QUIET_SNR_DB = (1, 24), (24, 55)
_RIPPLE_DB = 3.5  # of a microphone's response
_TELEPHONE_HZ = (300, 3600)


class Scenes:
    def __init__(
        self,
        cutter: Cutter,
        surroundings: Surroundings,
        distance: Distance,
        settings: FeatureSettings,
        frames: int,
        rng: np.random.Generator,
    ) -> None:
        """Each scene has so many `frames`."""
        self._cutter, self._settings, self._frames = cutter, settings, frames
        self._hop = settings.samples_in(settings.hop_ms)
        self._room_share = distance.share
        self.noises = Noises(surroundings, cutter, settings.rate, rng)
        most_samples = round(frames * self._hop * _TEMPO[1]) + settings.rate // 10
        self.rooms = Rooms(surroundings.rooms, distance, settings.rate, most_samples, rng)

    def batch(self, count: int, rng: np.random.Generator) -> tuple[Floats, Ints, Ints]:
        """Log-mel energies, (scenes, frames, bands), each frame's speech state, and how many
        bands of each scene are heard."""
        log_mel, states, heard = zip(*(self._scene(rng) for _ in range(count)), strict=True)
        return np.stack(log_mel), np.stack(states), np.array(heard)

    def without_noise(self, rng: np.random.Generator) -> tuple[Floats, Ints]:
        """One scene's cepstra as the Gaussians know them, at a level of 0 dB, and its states."""
        samples, settings, states = self._speech(rng)
        return levelled_features(samples, settings, rng, self._frames).cepstra, states

    def _speech(self, rng: np.random.Generator) -> tuple[Floats, FeatureSettings, Ints]:
        """The samples, the settings to hear them with, and each frame's speech state."""
        of_commands, is_raised = rng.random(2) < (_COMMANDS_SHARE, _RAISED_SHARE)
        tempo = rng.uniform(*_COMMAND_TEMPO if of_commands else _TEMPO)
        warp = max(rng.uniform(*_WARP), 2 * self._settings.high_hz / self._settings.rate + 1e-3)
        if is_raised:  # higher, slower, and flatter in its spectrum
            tempo, warp = tempo * rng.uniform(0.8, 1), max(warp, rng.uniform(1, _WARP[1]))
        # The front end changes both for nothing: by its hop, and by the rate that it is told.
        rate, hop = round(self._settings.rate * warp), round(self._hop * tempo)
        settings = replace(self._settings, rate=rate, hop_ms=1000 * hop / rate)
        window = settings.samples_in(settings.frame_ms)
        samples, states = self._voice((self._frames - 1) * hop + window, of_commands, rng)
        if is_raised:
            samples = tilted(samples, rng.uniform(0.5, 0.95))
        if rng.random() < self._room_share:
            samples = self.rooms.through_any(samples, rng)
        centres = (np.arange(self._frames) * hop + window // 2) // self._hop
        return samples, settings, states[centres]

    def _scene(self, rng: np.random.Generator) -> tuple[Floats, Ints, int]:
        samples, settings, states = self._speech(rng)
        snr_db = rng.uniform(*_QUIET_SNR_DB if rng.random() < _QUIET_SHARE else _SNR_DB)
        samples += self.noises.draw(len(samples), rng) * np.float32(noise_gain(snr_db))
        if rng.random() < _CLIPPED_SHARE:
            limit = rng.uniform(1, 3)
            samples = np.clip(samples, -limit, limit)
        hiss = np.float32(10 ** (rng.uniform(-60, -35) / 20))
        samples += (rng.random(len(samples), np.float32) - np.float32(0.5)) * hiss
        log_mel = Features.of(samples, settings.rate, settings).log_mel
        log_mel, heard_bands = self._microphone(log_mel[: self._frames, : settings.bands], rng)
        return log_mel, states, heard_bands

    def _voice(
        self, count: int, of_commands: bool, rng: np.random.Generator
    ) -> tuple[Floats, Ints]:
        """So many samples, and the speech state in each hop of them."""
        states, per_second = (
            np.full(count // self._hop + 1, PAUSE),
            self._settings.frames_per_second,
        )
        samples = np.zeros(len(states) * self._hop, np.float32)
        at, clip = int(rng.uniform(0, 0.35) * per_second), self._cutter.any_clip(rng)
        while (left_s := (len(states) - at) / per_second) > 0.25:
            if of_commands:
                phrase = self._cutter.phrase(clip, int(rng.choice([1, 1, 1, 2, 2, 3])), rng)
            else:
                phrase = self._cutter.stretch(clip, left_s, rng)
            own = phrase.states[: len(states) - at]
            gain = np.float32(10 ** (rng.normal(0, 2.5) / 20))
            samples[at * self._hop :][: len(own) * self._hop] = (
                gain * phrase.samples[: len(own) * self._hop]
            )
            states[at : at + len(own)] = own
            pause_s = rng.uniform(*_LONG_PAUSE_S if rng.random() < _LONG_PAUSE_SHARE else _PAUSE_S)
            at += len(own) + int(pause_s * per_second)
            clip = self._cutter.any_clip(rng)
        return samples[:count], states

    def _microphone(self, log_mel: Floats, rng: np.random.Generator) -> tuple[Floats, int]:
        """Through a smooth random response, sometimes with the edges of the telephone band; and
        how many of the bands are heard."""
        bands = np.arange(self._settings.bands)
        orders = np.arange(1, 7)
        ripples = np.cos(np.pi * orders[:, None] * (bands + 0.5) / len(bands))
        response_db = rng.normal(0, _RIPPLE_DB / orders**0.7) @ ripples
        if rng.random() < _TELEPHONE_SHARE:
            low, high = self._settings.band_at(np.multiply(_TELEPHONE_HZ, rng.uniform(0.9, 1.1)))
            outside = np.clip((low - bands) / 8, 0, 1) * rng.random() + np.clip(
                (bands - high) / 1.5, 0, 1
            )
            response_db -= rng.uniform(30, 55) * outside
            # What is left up there is the window's leakage, and the line's own hiss.
            floor = log_mel.max() - rng.uniform(50, 70) * NATS_PER_DB
            floor += rng.normal(0, 0.4, log_mel.shape)
            coloured = np.logaddexp(log_mel + response_db * NATS_PER_DB, floor)
            # It takes a stream a moment to notice.
            heard = high + rng.uniform(0, 1.5) if rng.random() < 0.75 else len(bands)
        else:
            coloured, heard = log_mel + response_db * NATS_PER_DB, len(bands)
            if rng.random() < _NARROW_SHARE:
                edge_hz = rng.uniform(_NARROW_HZ[0], rng.choice(_NARROW_HZ[1:]))
                heard = float(self._settings.band_at(edge_hz))
        return np.asarray(coloured, np.float32), min(int(heard), len(bands))
