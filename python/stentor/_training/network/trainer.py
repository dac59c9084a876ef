"""Training of the network on the Gaussian model's alignments."""

from __future__ import annotations

import copy
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from stentor._model.parameters import PAUSE, General, Network, Parameters
from stentor._signal.features import Features, FeatureSettings
from stentor._signal.synthetic import generated_noise
from stentor._training.network import tdnn
from stentor._training.network.augmentation import (
    NON_WORD_SHARE,
    SEQUENCE_FRAMES,
    Augmenter,
    Example,
    NoisePool,
    babble,
    levelled_power,
    power_of,
)
from stentor._training.network.descent import Descent, Schedule, Step
from stentor._training.network.general import directions, general_network, whitening_of
from stentor._training.takes import Take, level_db, spoken_frames
from stentor._types import Floats, Ints, Progress

_WIDTH = 112
_DILATIONS = (1, 2, 4, 8)
_SHARDS, _SEQUENCES = 2, 10  # fixed, so that the model does not depend on the number of cores
_RATE, _WEIGHT_DECAY = 0.008, 0.05
_UPDATES = (250, 1600)
_WARM_UP, _COOLING_SHARE = 30, 0.77
_MOST_ON_GENERAL = 1000  # updates are enough on top of the general network
_WHITENING_BATCHES = 10
# Making a batch and embedding it takes longer than learning from it, so each is used again.
_USES, _KEPT_BATCHES = 2, 16
# Of the sequences, this share is heard through the general network alone, which knows more voices.
_GENERAL_ALONE = 0.25
_NARROW_SHARE, _NARROW_HZ, _WIDE_HZ = 0.12, (3300, 3600), 5500
_TALK_SHARE = 0.35  # of all that is said, where there is other talk to learn from
_TALK_PIECE_S = (0.25, 1.1)
_TUNING_UPDATES, _TUNING_RATE = 100, 0.002
_GENERATED_NOISES = 40
_MARGIN_FRAMES = 12  # of a take's own pause that is kept around its words

_Batch = tuple[Floats, Ints]
"""The inputs, and for each step the class that it is to give, or −1."""


@dataclass(frozen=True)
class Examples(Sequence[Example]):
    """Made from the takes when they are asked for, since all together may not fit in memory."""

    takes: Sequence[Take]
    alignments: Sequence[Ints]

    @cached_property
    def _with_words(self) -> list[int]:
        """In a take that lacks its word, such as one of a click, the pause may win every frame."""
        return [index for index, own in enumerate(self.alignments) if (own != PAUSE).any()]

    def __len__(self) -> int:
        return len(self._with_words)

    def __getitem__(self, index: Any) -> Any:
        index = self._with_words[index]
        take, labels = self.takes[index], self.alignments[index]
        first, last = np.flatnonzero(labels != PAUSE)[[0, -1]]
        kept = slice(max(first - _MARGIN_FRAMES, 0), last + _MARGIN_FRAMES)
        return Example(power_of(take.features[kept]), labels[kept], take.clip.words)


def _talk(
    recordings: Sequence[Features], other: int, settings: FeatureSettings, rng: np.random.Generator
) -> list[Example]:
    """Other talk, labelled by its energy, in pieces as long as words that end where it dips."""
    examples: list[Example] = []
    shortest, longest = (round(seconds * settings.frames_per_second) for seconds in _TALK_PIECE_S)
    for features in recordings:
        labels = np.where(spoken_frames(features.power_db), other, PAUSE)
        power, cuts = power_of(features, -level_db(features.power_db)), [0]
        while (first := cuts[-1] + int(rng.integers(shortest, longest - shortest))) < len(labels):
            cuts.append(first + int(features.power_db[first : first + shortest].argmin()))
        pieces = map(Example, np.split(power, cuts[1:]), np.split(labels, cuts[1:]))
        examples += [piece for piece in pieces if (piece.labels != PAUSE).any()]
    return examples


def _generated(settings: FeatureSettings, seed: int) -> Floats:
    return levelled_power(
        Features.of(generated_noise(8, settings.rate, seed), settings.rate, settings)
    )


class NetworkTrainer:
    """Runs one schedule of updates in stages, between which the examples may change.

    If the model has a network already, a short and gentle schedule goes on from it.
    """

    def __init__(
        self,
        parameters: Parameters,
        examples: Sequence[Example],
        *,
        library: Sequence[Features],
        background: Sequence[Features],
        seed: int,
    ) -> None:
        settings, other = parameters.features, len(parameters.speech.sizes)
        rng, *self._rngs = np.random.default_rng(seed).spawn(1 + _SHARDS)
        pools = [
            NoisePool([levelled_power(sound) for sound in library], 4),
            NoisePool(
                [_generated(settings, int(s)) for s in rng.integers(2**31, size=_GENERATED_NOISES)],
                2,
            ),
            NoisePool([babble(examples, talkers, rng) for talkers in (4, 8, 16)], 0.7),
        ]
        talk = _talk(background, other, settings, rng)
        share = _TALK_SHARE if talk else NON_WORD_SHARE
        self._augmenter = Augmenter(
            examples, talk, [pool for pool in pools if pool.noises], settings, other, share
        )
        if parameters.phones:  # then a splice is speech like any other, and a reversal much like it
            self._augmenter = replace(self._augmenter, non_word_share=share / 5, splices=False)
        if parameters.network:
            self._network = copy.deepcopy(parameters.network)
            updates, rate = _TUNING_UPDATES, _TUNING_RATE
        else:
            frames = sum(len(example.labels) for example in examples)
            self._begin(other + 1, rng)
            updates, rate = int(np.clip(5 * frames**0.5, *_UPDATES)), _RATE
            if self._network.general:
                updates = min(updates, _MOST_ON_GENERAL)
        optimisers = tdnn.optimisers_of(self._network.layers, _WEIGHT_DECAY)
        schedule = Schedule(updates, rate, _WARM_UP, _COOLING_SHARE)
        self._descent = Descent(optimisers, schedule, "Training the network")

    def _begin(self, classes: int, rng: np.random.Generator) -> None:
        """On top of the general network, if that can hear the model's features."""
        settings, uniform = self._augmenter.settings, np.zeros(classes, np.float32)
        under = general_network(settings)
        shape = under or Network([], tdnn.DELAY_STEPS, tdnn.MEMORY_FRAMES, uniform)
        self._network = replace(shape, log_prior=uniform, hears_narrow=settings.high_hz >= _WIDE_HZ)
        inputs = 2 * shape.stride * settings.bands
        if under:
            *trunk, head = under.layers
            with threadpool_limits(1, "blas"):
                batches = [self._batch(self._augmenter, rng) for _ in range(_WHITENING_BATCHES)]
                outputs = np.concatenate([tdnn.forward(trunk, x)[own >= 0] for x, own in batches])
                states = np.concatenate([own[own >= 0] for _, own in batches])
                whitening = whitening_of(outputs, np.where(states < classes - 1, states, PAUSE))
            templates = np.zeros((classes - 1, whitening.outputs), np.float32)
            self._network = replace(
                self._network, general=General(trunk, head, whitening, templates)
            )
            inputs += whitening.outputs
        layers = tdnn.initial_layers(inputs, _WIDTH, _DILATIONS, classes, rng)
        self._network = replace(self._network, layers=layers)

    def run(
        self,
        examples: Sequence[Example],
        site: Sequence[Features],
        until: float,
        progress: Progress | None,
    ) -> Network:
        """Learns from `examples` and the site's noise until this share of the schedule is done."""
        pools = [NoisePool([levelled_power(sound) for sound in site], 8.0)] if site else []
        pools += self._augmenter.pools
        augmenter = replace(self._augmenter, examples=examples, pools=pools)
        shards = [
            partial(self._learn, augmenter, deque[_Batch](maxlen=_KEPT_BATCHES), rng)
            for rng in self._rngs
        ]
        self._descent.run(shards, progress, until=until)
        counts, sums = 1 + self._descent.counts[:, 0], self._descent.counts[:-1, 1:]
        log_prior = np.log(counts / counts.sum())
        if general := self._network.general:
            # Where the model had templates already, old and new count alike.
            general = replace(general, templates=directions(general.templates + directions(sums)))
        layers = copy.deepcopy(self._network.layers)
        return replace(self._network, layers=layers, log_prior=log_prior, general=general)

    def _batch(self, augmenter: Augmenter, rng: np.random.Generator) -> _Batch:
        stride, delay = self._network.stride, self._network.delay_steps
        whole_steps, settings = slice(SEQUENCE_FRAMES // stride * stride), augmenter.settings
        log_mel, labels = augmenter.batch(_SEQUENCES, rng)
        log_mel, labels = log_mel[:, whole_steps], labels[:, whole_steps]
        is_narrow = rng.random(_SEQUENCES) < _NARROW_SHARE * self._network.hears_narrow
        narrow = np.ceil(settings.band_at(rng.uniform(*_NARROW_HZ, _SEQUENCES))).astype(int)
        heard_bands = np.where(is_narrow, narrow, settings.bands)
        x = tdnn.inputs(log_mel, stride, tdnn.random_past(log_mel, labels, rng), heard_bands)
        # A step stands for several frames, and is taught one of them at random.
        labels = labels[:, rng.integers(stride) :: stride]
        return x, np.pad(labels[:, :-delay], ((0, 0), (delay, 0)), constant_values=-1)

    def _learn(
        self, augmenter: Augmenter, kept: deque[_Batch], rng: np.random.Generator, update: int
    ) -> Step:
        """For each class it counts the steps, and then sums the directions of their embeddings."""
        general, classes = self._network.general, len(self._network.log_prior)
        counts = np.zeros((classes, 1 + (general.whitening.outputs if general else 0)), np.float32)
        if general and kept and (update - 1) % _USES:
            x, targets = kept[int(rng.integers(len(kept)))]
        else:
            x, targets = self._batch(augmenter, rng)
            if general:
                embeddings = tdnn.forward([general.whitening], tdnn.forward(general.trunk, x))
                own = directions(embeddings[targets >= 0])
                np.add.at(counts[:, 1:], targets[targets >= 0], own)
                x[rng.random(len(x)) < _GENERAL_ALONE] = 0
                x = np.concatenate([x, embeddings], axis=2)
                kept.append((x, targets))
        counts[:, 0] = np.bincount(targets[targets >= 0], minlength=classes)
        return Step(*tdnn.gradients(self._network.layers, x, targets), counts)
