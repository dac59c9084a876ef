"""Training of the network on the Gaussian model's alignments."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from stentor._model.parameters import PAUSE, Network, Parameters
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
from stentor._training.takes import Take, level_db, spoken_frames
from stentor._types import Floats, Ints, Progress

_WIDTH = 112
_DILATIONS = (1, 2, 4, 8)
_SHARDS, _SEQUENCES = 2, 10  # fixed, so that the model does not depend on the number of cores
_RATE, _WEIGHT_DECAY = 0.008, 0.05
_UPDATES = (250, 1600)
_TUNING_UPDATES, _TUNING_RATE = 100, 0.002
_GENERATED_NOISES = 40
_MARGIN_FRAMES = 12  # of a take's own pause that is kept around its words


@dataclass(frozen=True)
class Examples(Sequence[Example]):
    """Made from the takes when they are asked for, since all together may not fit in memory."""

    takes: Sequence[Take]
    alignments: Sequence[Ints]

    def __len__(self) -> int:
        return len(self.takes)

    def __getitem__(self, index: Any) -> Any:
        take, labels = self.takes[index], self.alignments[index]
        first, last = np.flatnonzero(labels != PAUSE)[[0, -1]]
        kept = slice(max(first - _MARGIN_FRAMES, 0), last + _MARGIN_FRAMES)
        return Example(power_of(take.features[kept]), labels[kept], take.clip.words)


def _talk(recordings: Sequence[Features], other: int) -> list[Example]:
    """Other talk in pieces of a second, labelled by its energy."""
    examples: list[Example] = []
    for features in recordings:
        labels = np.where(spoken_frames(features.power_db), other, PAUSE)
        power, pieces = power_of(features, -level_db(features.power_db)), 1 + len(labels) // 100
        examples += map(Example, np.array_split(power, pieces), np.array_split(labels, pieces))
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
        self._augmenter = Augmenter(
            examples,
            _talk(background, other),
            [pool for pool in pools if pool.noises],
            other,
        )
        if parameters.phones:  # then a splice is speech like any other, and a reversal much like it
            fewer = NON_WORD_SHARE / 5
            self._augmenter = replace(self._augmenter, non_word_share=fewer, splices=False)
        frames = sum(len(example.labels) for example in examples)
        if parameters.network:
            self._network = copy.deepcopy(parameters.network)
            self._updates, self._rate = _TUNING_UPDATES, _TUNING_RATE
        else:
            layers = tdnn.initial_layers(settings.bands, _WIDTH, _DILATIONS, other + 1, rng)
            uniform = np.zeros(other + 1, np.float32)
            self._network = Network(layers, tdnn.DELAY_STEPS, tdnn.MEMORY_FRAMES, uniform)
            self._updates, self._rate = int(np.clip(5 * frames**0.5, *_UPDATES)), _RATE
        self._optimisers = tdnn.optimisers_of(self._network.layers, _WEIGHT_DECAY)
        self._counts, self._done = np.ones(other + 1), 0

    def run(
        self,
        examples: Sequence[Example],
        site: Sequence[Features],
        until: float,
        progress: Progress | None,
    ) -> Network:
        """Learns from `examples` and the site's noise until this share of the schedule is done."""
        pools = [NoisePool([levelled_power(sound) for sound in site], 8.0)] if site else []
        shard = partial(
            self._shard,
            replace(self._augmenter, examples=examples, pools=[*pools, *self._augmenter.pools]),
        )
        with threadpool_limits(1, "blas"), ThreadPoolExecutor(_SHARDS) as pool:
            while self._done < until * self._updates:
                labels, found = zip(*pool.map(shard, self._rngs), strict=True)
                self._counts += np.bincount(np.ravel(labels), minlength=len(self._counts))
                self._done += 1
                rate = self._rate * min(
                    self._done / 30, 1, 1.3 * (1.01 - self._done / self._updates)
                )
                means = (sum(parts) / _SHARDS for parts in zip(*found, strict=True))
                list(pool.map(partial(tdnn.Optimiser.step, rate=rate), self._optimisers, means))
                if progress:
                    progress("Training the network", self._done, self._updates)
        log_prior = np.log(self._counts / self._counts.sum()).astype(np.float32)
        return replace(copy.deepcopy(self._network), log_prior=log_prior)

    def _shard(self, augmenter: Augmenter, rng: np.random.Generator) -> tuple[Ints, list[Floats]]:
        stride, delay = self._network.stride, self._network.delay_steps
        whole_steps = slice(SEQUENCE_FRAMES // stride * stride)
        log_mel, labels = augmenter.batch(_SEQUENCES, rng)
        # A step stands for several frames, and is taught one of them at random.
        labels = labels[:, whole_steps][:, rng.integers(stride) :: stride]
        targets = np.pad(labels[:, :-delay], ((0, 0), (delay, 0)), constant_values=-1)
        x = tdnn.inputs(log_mel[:, whole_steps], stride)
        return labels, tdnn.gradients(self._network.layers, x, targets)[1]
