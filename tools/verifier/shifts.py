"""Long recordings of commands, near misses and talk at a site, as a device would hear them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, sosfilt

from stentor._signal.mixing import add_noise, as_loud_as, noise_gain
from stentor._signal.synthetic import generated_noise
from stentor._training.general.surroundings import tilted
from stentor._types import Floats
from verifier.material import RATE, Material
from verifier.vocabularies import Utterance

_PAUSE_S, _TALK_PAUSE_S = (0.3, 3.0), (0.05, 1.5)
_AFTER_TALK_SHARE = 0.12  # of the utterances
_SWING_DB = 8
_SNR_DB, _QUIET_SNR_DB, _QUIET_SHARE = (2, 18), (25, 55), 0.4
_CROWDED_SNR_DB = (6, 18)
_ROOM_SHARE, _TELEPHONE_SHARE = 0.3, 0.06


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
    quiet_share: float  # of the shifts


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
    return Site(halves[0] / halves.std(), halves[1] / halves.std(), _QUIET_SHARE)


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
    return Site(halves[0] / halves.std(), halves[1] / halves.std(), 0)


def shift(
    utterances: list[Utterance],
    talk_s: float,
    site: Site,
    material: Material,
    rng: np.random.Generator,
) -> tuple[Floats, list[Event]]:
    """The utterances, some of them soon after talk, and then so much more talk."""
    items = []
    for utterance in utterances:
        if rng.random() < _AFTER_TALK_SHARE:
            items.append((Utterance(material.any_talk(rng)[: 4 * RATE], ()), (0.4, 1.5)))
        items.append((utterance, _PAUSE_S))
    while talk_s > 0:
        items.append((Utterance(material.any_talk(rng), ()), _TALK_PAUSE_S))
        talk_s -= len(items[-1][0].samples) / RATE
    rooms = material.rooms[rng.integers(2)] if rng.random() < _ROOM_SHARE else None
    room_seed, parts, events, size = (
        rng.integers(2**31),
        [np.zeros(2 * RATE, np.float32)],
        [],
        2 * RATE,
    )
    for utterance, pause_s in items:
        pause = int(np.exp(rng.uniform(*np.log(pause_s))) * RATE)
        samples = np.pad(utterance.samples, (0, pause)) * np.float32(
            noise_gain(rng.uniform(-1, 1) * _SWING_DB)
        )
        if rooms and len(samples) < rooms.most_samples:
            samples = rooms.through_any(samples, np.random.default_rng(room_seed))
        events.append(
            Event(
                utterance.words,
                utterance.weight,
                size / RATE,
                (size + len(utterance.samples)) / RATE,
            )
        )
        parts.append(samples)
        size += len(samples)
    samples = np.concatenate(parts)
    if rng.random() < site.quiet_share:
        floor_db = rng.uniform(*_QUIET_SNR_DB)
    else:
        floor_db = 45
        add_noise(
            samples,
            site.noise,
            noise_gain(rng.uniform(*_SNR_DB if site.quiet_share else _CROWDED_SNR_DB)),
            rng,
            looped=True,
        )
    samples += tilted(rng.standard_normal(size, np.float32), -0.9 * rng.random() ** 2) * np.float32(
        noise_gain(floor_db)
    )
    if rng.random() < _TELEPHONE_SHARE:
        band = butter(12, (rng.uniform(100, 300), 3500), "bandpass", fs=RATE, output="sos")
        samples = as_loud_as(samples, sosfilt(band, samples).astype(np.float32))
    return samples, events
