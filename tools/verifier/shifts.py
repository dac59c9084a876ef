"""Long recordings of commands, near misses and talk at a site, as a device would hear them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, sosfilt
from scipy.signal.windows import tukey

from stentor._signal.alerts import any_alert
from stentor._signal.mixing import add_noise, as_loud_as, noise_gain
from stentor._signal.synthetic import generated_noise
from stentor._training.general.surroundings import tilted
from stentor._types import Floats
from verifier.material import RATE, Material
from verifier.script import Habit, Utterance

_TALK_PAUSE_S, _AFTER_TALK_S = (0.05, 1.5), (0.4, 1.5)
_NOISE_ALONE_S = 20
_SWING_DB = 8
_SNR_DB, _QUIET_SNR_DB, _QUIET_SHARE = (-2, 20), (25, 55), 0.35
_CROWDED_SNR_DB = (4, 20)
_ROOM_SHARE, _TELEPHONE_SHARE = 0.3, 0.06
_SNATCH_S, _SNATCH_PAUSE_S, _SNATCH_DB_UNDER = (0.25, 1.2), (0.8, 5), (8, 22)
_CHIME_SHARE, _ALARM_SHARE, _ALERT_SNR_DB, _AFTER_CHIME_S = 0.1, 0.06, (-6, 12), (0, 0.4)


@dataclass(frozen=True)
class Event:
    words: tuple[str, ...]  # none for talk
    weight: float
    start: float
    end: float


@dataclass(frozen=True)
class Site:
    sample: Floats
    noise: Floats  # another stretch of it
    is_crowded: bool


def any_site(material: Material, rng: np.random.Generator) -> Site:
    """One noise or two, each with its spectrum tilted."""
    halves = np.zeros((2, 30 * RATE), np.float32)
    for gain in (1, 0.6)[: 1 + rng.integers(2)]:
        noise = material.noises[int(rng.integers(len(material.noises)))]
        if rng.random() < 0.15:
            noise = generated_noise(40, RATE, int(rng.integers(2**31)))
        noise = tilted(noise - noise.mean(), rng.uniform(-0.9, 0.3))
        for half, own in zip(halves, np.array_split(noise, 2), strict=True):
            add_noise(half, own, gain / noise.std(), rng, looped=True)
    return Site(halves[0] / halves.std(), halves[1] / halves.std(), is_crowded=False)


def crowded(site: Site, material: Material, rng: np.random.Generator) -> Site:
    """The same with voices far off, which are its noise and no talk."""
    halves, count = np.zeros((2, len(site.noise)), np.float32), int(rng.integers(3, 10))
    for half in halves:
        for _ in range(count):
            voice: list[Floats] = []
            while sum(map(len, voice)) < len(half):
                voice.append(
                    material.rooms[1].through_any(material.any_talk(rng)[: 10 * RATE], rng)
                )
            add_noise(half, np.concatenate(voice), 1, rng, looped=True)
    halves += np.stack([site.sample, site.noise]) * np.float32(halves.std() * rng.uniform(0.3, 1.5))
    return Site(halves[0] / halves.std(), halves[1] / halves.std(), is_crowded=True)


def shift(
    utterances: Sequence[Utterance],
    habit: Habit,
    talk_s: float,
    site: Site,
    material: Material,
    rng: np.random.Generator,
) -> tuple[Floats, list[Event]]:
    """The utterances, some of them soon after talk, then so much more talk, then the site alone."""
    items = []
    for utterance in utterances:
        if rng.random() < habit.after_talk_share:
            items.append((Utterance(material.any_talk(rng)[: 3 * RATE], ()), _AFTER_TALK_S))
        items.append((utterance, habit.pause_s))
    while talk_s > 0:
        items.append((Utterance(material.any_talk(rng), ()), _TALK_PAUSE_S))
        talk_s -= len(items[-1][0].samples) / RATE

    rooms = material.rooms[int(rng.random() < 0.35)] if rng.random() < _ROOM_SHARE else None
    room_seed, swing_db = rng.integers(2**31), rng.uniform(0, _SWING_DB)
    chime = _alert(rng)[:RATE] if rng.random() < _CHIME_SHARE else None
    parts, events, size = [np.zeros(2 * RATE, np.float32)], [], 2 * RATE
    for utterance, pause_s in items:
        pause = int(np.exp(rng.uniform(*np.log(pause_s))) * RATE)
        gain = np.float32(noise_gain(rng.uniform(-swing_db, swing_db)))
        samples = np.pad(utterance.samples, (0, pause)) * gain
        if chime is not None and utterance.words:  # as a device asks for a command
            parts.append(np.pad(chime, (0, int(rng.uniform(*_AFTER_CHIME_S) * RATE))))
            size += len(parts[-1])
        if rooms:
            samples = rooms.through_any(samples, np.random.default_rng(room_seed))
        end = size + len(utterance.samples)
        events.append(Event(utterance.words, utterance.weight, size / RATE, end / RATE))
        parts.append(samples)
        size += len(samples)
    parts.append(np.zeros(_NOISE_ALONE_S * RATE, np.float32))
    samples = np.concatenate(parts)
    if rng.random() < _ALARM_SHARE:  # which goes on through it all
        samples += np.resize(np.pad(_alert(rng), (0, int(rng.integers(RATE)))), len(samples))
    return _on_site(samples, site, rng), events


def snatches(size: int, material: Material, rng: np.random.Generator) -> Floats:
    """Single faint voices that rise over a site's noise now and then, and talk to no one here."""
    samples, start = np.zeros(size, np.float32), 0
    while start < size:
        talk, length = material.any_talk(rng), int(rng.uniform(*_SNATCH_S) * RATE)
        cut = talk[rng.integers(max(len(talk) - length, 1)) :][:length]
        cut = cut * tukey(len(cut), 0.3).astype(np.float32)
        heard = material.rooms[int(rng.integers(2))].through_any(np.pad(cut, (0, RATE // 2)), rng)
        gain = np.float32(noise_gain(rng.uniform(*_SNATCH_DB_UNDER)))
        samples[start : start + len(heard)] += gain * heard[: size - start]
        start += length + int(rng.uniform(*_SNATCH_PAUSE_S) * RATE)
    return samples


def _alert(rng: np.random.Generator) -> Floats:
    return any_alert(RATE, rng) * np.float32(noise_gain(rng.uniform(*_ALERT_SNR_DB)))


def _on_site(samples: Floats, site: Site, rng: np.random.Generator) -> Floats:
    floor_db = 45.0
    if not site.is_crowded and rng.random() < _QUIET_SHARE:
        floor_db = rng.uniform(*_QUIET_SNR_DB)
    else:
        snr_db = rng.uniform(*_CROWDED_SNR_DB if site.is_crowded else _SNR_DB)
        add_noise(samples, site.noise, noise_gain(snr_db), rng, looped=True)
    hiss = tilted(rng.standard_normal(len(samples), np.float32), -0.9 * rng.random() ** 2)
    samples += hiss * np.float32(noise_gain(floor_db))
    if rng.random() < _TELEPHONE_SHARE:
        band = butter(12, (rng.uniform(100, 300), 3500), "bandpass", fs=RATE, output="sos")
        samples = as_loud_as(samples, sosfilt(band, samples).astype(np.float32))
    return samples
