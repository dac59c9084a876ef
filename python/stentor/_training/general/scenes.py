"""Endless labelled audio for a general network: a voice, in a room, in noise, at a device."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stentor._model.parameters import PAUSE
from stentor._signal.features import Features, FeatureSettings, resampled
from stentor._signal.mixing import noise_gain
from stentor._training.general.devices import TELEPHONE_HZ, through_any_device
from stentor._training.general.phrases import Cutter
from stentor._training.general.rooms import FAR, NEAR, Rooms
from stentor._training.general.store import levelled_features
from stentor._training.general.surroundings import Noises, Surroundings, tilted
from stentor._types import Floats, Ints

UNKNOWN = -1
"""The speech state in talk that has no transcript."""

_COMMANDS_SHARE = 0.45  # of the scenes have words and short phrases between pauses
_FAVOURED_SHARE = 0.25  # of those phrases hold a word that commands have, and read speech lacks
_SAME_VOICE_SHARE = 0.7  # of the other phrases are by the same voice as the last
_RAISED_SHARE, _CHILD_SHARE = 0.25, 0.08
_QUIET_SHARE, _SPEECHLESS_SHARE = 0.22, 0.02
_NOISE_IN_ROOM_SHARE = 0.5
_ALERT_SHARE, _MOUTH_SHARE = 0.14, 0.3
_TELEPHONE_SHARE = 0.1
_NARROW_SHARE = 0.14  # of the other scenes have their upper bands left out, as at a lower rate
_NARROW_HZ = (3300, 3900, 6000)  # half of those end between the first two
_LONG_PAUSE_SHARE = 0.15
_PAUSE_S, _LONG_PAUSE_S = (0.05, 0.35), (0.35, 2.0)
_LEAD_S = 0.7  # at most, before the first word
_TEMPO = (0.8, 1.2)
_COMMAND_TEMPO = (0.65, 1.1)  # commands are spoken more slowly than sentences are read
# Of all frequencies, in twenty-fourths, as by a longer or shorter vocal tract.
_UNWARPED, _WARPS, _CHILD_WARPS = 24, (21, 27), (28, 34)
_SNR_DB, _QUIET_SNR_DB = (0, 23), (23, 55)
_ALERT_SNR_DB, _MOUTH_SNR_DB = (-6, 15), (5, 30)


@dataclass(frozen=True)
class Scene:
    """A waveform. A front end changes its tempo for nothing, by taking a frame every `hop`."""

    samples: Floats
    hop: int
    states: Ints  # the speech state of each frame
    heard_hz: float | None = None  # above which it is known to have nothing


def near_and_far(
    cutter: Cutter, around: Surroundings, settings: FeatureSettings, rng: np.random.Generator
) -> tuple[Scenes, Scenes]:
    """From the microphone."""
    noises = Noises(around, cutter, settings.rate, rng)
    near, far = (Rooms(around.rooms, distance, settings.rate, rng) for distance in (NEAR, FAR))
    return Scenes(cutter, noises, near, settings), Scenes(cutter, noises, far, settings)


class Scenes:
    def __init__(
        self,
        cutter: Cutter,
        noises: Noises,
        rooms: Rooms,
        settings: FeatureSettings,
    ) -> None:
        self._cutter, self.noises, self.rooms, self._settings = cutter, noises, rooms, settings
        self._hop, self._window = map(settings.samples_in, (settings.hop_ms, settings.frame_ms))

    def draw(self, frames: int, rng: np.random.Generator, talk: Floats | None = None) -> Scene:
        """With `talk`, at an active level of one, of that and not of the transcribed speech."""
        rate, scene = self._settings.rate, self._voice(frames, rng, talk)
        if rng.random() < _SPEECHLESS_SHARE:
            scene = Scene(0 * scene.samples, scene.hop, np.full(frames, PAUSE))
        samples = scene.samples
        if rng.random() < _MOUTH_SHARE:
            self._add_mouth_noises(scene, rng)
        snr_db = rng.uniform(*_QUIET_SNR_DB if rng.random() < _QUIET_SHARE else _SNR_DB)
        noise = self.noises.draw(len(samples), rng) * np.float32(noise_gain(snr_db))
        if rng.random() < _ALERT_SHARE:
            self._add_alert(noise, scene, rng)
        if rng.random() < self.rooms.share:
            samples = self.rooms.through_any(samples, rng)
            if rng.random() < _NOISE_IN_ROOM_SHARE:
                noise = self.rooms.through_any(noise, rng)

        band_hz, heard_hz = None, None
        if rng.random() < _TELEPHONE_SHARE and rate > 2.2 * TELEPHONE_HZ[1]:
            factor = rng.uniform(0.9, 1.1)
            band_hz = (factor * TELEPHONE_HZ[0], factor * TELEPHONE_HZ[1])
            # It takes a stream a moment to notice.
            heard_hz = band_hz[1] * rng.uniform(1, 1.1) if rng.random() < 0.75 else None
        samples = through_any_device(samples + noise, rate, band_hz, rng)
        return replace(scene, samples=samples, heard_hz=heard_hz)

    def batch(self, count: int, frames: int, rng: np.random.Generator) -> tuple[Floats, Ints, Ints]:
        return self.heard([self.draw(frames, rng) for _ in range(count)], rng)

    def heard(self, scenes: Sequence[Scene], rng: np.random.Generator) -> tuple[Floats, Ints, Ints]:
        """Log-mel energies, (scenes, frames, bands), each frame's speech state, and how many
        bands of each scene are heard."""
        frames, bands = len(scenes[0].states), self._settings.bands
        log_mel = [
            Features.of(own.samples, self._settings.rate, self._at_tempo(own)).log_mel
            for own in scenes
        ]
        return (
            np.stack([own[:frames, :bands] for own in log_mel]),
            np.stack([own.states for own in scenes]),
            np.array([self._heard_bands(own, rng) for own in scenes]),
        )

    def without_noise(self, frames: int, rng: np.random.Generator) -> tuple[Floats, Ints]:
        """One scene's cepstra as the Gaussians know them, at a level of 0 dB, and its states."""
        scene = self._voice(frames, rng)
        samples = scene.samples
        if rng.random() < self.rooms.share:
            samples = self.rooms.through_any(samples, rng)
        return levelled_features(samples, self._at_tempo(scene), rng, frames).cepstra, scene.states

    def states(self, frames: int, rng: np.random.Generator) -> Ints:
        """Those of one scene, without the cost of its sound."""
        return self._voice(frames, rng).states

    def _at_tempo(self, scene: Scene) -> FeatureSettings:
        return replace(self._settings, hop_ms=1000 * scene.hop / self._settings.rate)

    def _heard_bands(self, scene: Scene, rng: np.random.Generator) -> int:
        edge_hz = scene.heard_hz
        if edge_hz is None and rng.random() < _NARROW_SHARE:
            edge_hz = rng.uniform(_NARROW_HZ[0], rng.choice(_NARROW_HZ[1:]))
        bands = self._settings.bands
        return bands if edge_hz is None else min(int(self._settings.band_at(edge_hz)), bands)

    def _voice(self, frames: int, rng: np.random.Generator, talk: Floats | None = None) -> Scene:
        """Dry, and in another voice and tempo than it was read in."""
        shares = (_COMMANDS_SHARE, _RAISED_SHARE, _CHILD_SHARE)
        of_commands, is_raised, is_child = rng.random(3) < shares
        tempo = rng.uniform(*_COMMAND_TEMPO if of_commands else _TEMPO)
        warp = int(rng.integers(*_CHILD_WARPS if is_child else _WARPS, endpoint=True))
        if is_raised:  # higher, slower, and flatter in its spectrum
            tempo, warp = tempo * rng.uniform(0.8, 1), max(warp, int(rng.integers(24, 29)))
        hop, factor = round(self._hop * tempo * _UNWARPED / warp), warp / _UNWARPED
        count = (frames - 1) * hop + self._window
        if talk is None:
            samples, states = self._phrases(round(count * factor) + 1, of_commands, rng)
        else:
            samples = np.resize(np.roll(talk, rng.integers(len(talk))), round(count * factor) + 1)
            states = np.full(len(samples) // self._hop + 1, UNKNOWN)
        samples = resampled(samples, warp, _UNWARPED)[:count]
        if is_raised:
            samples = tilted(samples, rng.uniform(0.5, 0.95))
        centres = (np.arange(frames) * hop + self._window // 2) * factor // self._hop
        return Scene(samples, hop, states[centres.astype(np.int64)])

    def _phrases(
        self, count: int, of_commands: bool, rng: np.random.Generator
    ) -> tuple[Floats, Ints]:
        """So many samples, and the speech state in each hop of them."""
        cutter, per_second = self._cutter, self._settings.frames_per_second
        states = np.full(count // self._hop + 1, PAUSE)
        samples = np.zeros(len(states) * self._hop, np.float32)
        at, clip = int(_LEAD_S * rng.random() ** 2 * per_second), cutter.any_clip(rng)
        while (left_s := (len(states) - at) / per_second) > 0.25:
            words = int(rng.choice([1, 1, 1, 2, 2, 3]))
            if not of_commands:
                phrase = cutter.stretch(clip, left_s, rng)
            elif cutter.has_favourites and rng.random() < _FAVOURED_SHARE:
                phrase = cutter.favourite(words, rng)
            else:
                phrase = cutter.phrase(clip, words, rng)
            own = phrase.states[: len(states) - at]
            gain = np.float32(10 ** (rng.normal(0, 2.5) / 20))
            samples[at * self._hop :][: len(own) * self._hop] = (
                gain * phrase.samples[: len(own) * self._hop]
            )
            states[at : at + len(own)] = own
            pause_s = rng.uniform(*_LONG_PAUSE_S if rng.random() < _LONG_PAUSE_SHARE else _PAUSE_S)
            at += len(own) + int(pause_s * per_second)
            clip = cutter.any_clip(rng, like=clip if rng.random() < _SAME_VOICE_SHARE else None)
        return samples[:count], states

    def _add_mouth_noises(self, scene: Scene, rng: np.random.Generator) -> None:
        """In its pauses."""
        paused = np.flatnonzero(scene.states == PAUSE)
        for frame in rng.permutation(paused)[: 1 + len(paused) // 100]:
            frames_left = np.argmax(np.append(scene.states[frame:], PAUSE + 1) != PAUSE)
            sound = self.noises.mouth_noise(rng)[: frames_left * scene.hop]
            gain = np.float32(noise_gain(rng.uniform(*_MOUTH_SNR_DB)))
            scene.samples[frame * scene.hop :][: len(sound)] += gain * sound

    def _add_alert(self, noise: Floats, scene: Scene, rng: np.random.Generator) -> None:
        """Anywhere, or dying away as some words begin, like the chime that asks for them."""
        alert = self.noises.alert(rng) * np.float32(noise_gain(rng.uniform(*_ALERT_SNR_DB)))
        start = int(rng.integers(-len(alert) // 2, len(noise) // 2))
        onsets = np.flatnonzero(np.diff(scene.states != PAUSE, prepend=False))[::2]
        if len(onsets) and rng.random() < 0.4:
            start = rng.choice(onsets) * scene.hop - int(rng.uniform(0.5, 1.1) * len(alert))
        alert, start = alert[max(-start, 0) :], max(start, 0)
        noise[start : start + len(alert)] += alert[: len(noise) - start]
