"""The general network: its shape, and how it learns from scenes."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stentor._model.parameters import Network, Parameters
from stentor._training.checkpoints import Checkpoints
from stentor._training.general.mmi import CROSS_ENTROPY_SHARE, Mmi
from stentor._training.general.scenes import Scenes
from stentor._training.network import tdnn
from stentor._training.network.descent import Descent, Schedule, Step
from stentor._types import Floats, Ints, Progress

STRIDE = 3
_WIDTH, _WIDTH_S = 384, 26 * 3600  # and for sixteen times the speech, twice that
_SHARDS, _SCENES = 2, 14  # fixed, so that the model does not depend on the number of cores
SCENE_FRAMES = 130 * STRIDE
_WEIGHT_DECAY = 0.12
_MMI_RATE, _MMI_WARM_UP = 4e-4, 20
# For each block, its two layers' dilations, and how many steps it looks ahead.
_BLOCKS = ((1, 1, 1), (1, 1, 1), (1, 1, 1), (1, 2, 1), (3, 3, 0), (4, 4, 0))
_DELAY_STEPS = 1 + sum(ahead for _, _, ahead in _BLOCKS)


def initial_network(model: Parameters, seconds: float, rng: np.random.Generator) -> Network:
    """Factorised blocks (Povey et al., 2018): down to a quarter of the width, and up again.

    It is as wide as so many `seconds` of speech can teach.
    """
    bands, classes = model.features.bands, len(model.stay) + 1
    width = int(np.clip(64 * round(_WIDTH / 64 * (seconds / _WIDTH_S) ** 0.25), 64, 2 * _WIDTH))
    layer, narrow = partial(tdnn.initial_layer, rng=rng), width // 4
    layers = [layer(2, 1, 2 * STRIDE * bands, width, 1.4)]
    for first, second, ahead in _BLOCKS:
        layers += [
            layer(2, first, width, narrow, 1, linear=True, skip=0),
            layer(2, second, narrow, width, 0.5, skip=2, skip_delay=ahead),
        ]
    layers += [layer(1, 1, width, width * 3 // 8, 1, linear=True, skip=0)]
    layers += [layer(1, 1, width * 3 // 8, classes, 0.1)]
    uniform = np.zeros(classes, np.float32)
    return Network(layers, _DELAY_STEPS, tdnn.MEMORY_FRAMES, uniform, STRIDE, hears_narrow=True)


def updates_in(seconds: float, model: Parameters) -> int:
    """Those that hear so much audio."""
    frames = seconds * model.features.frames_per_second
    return max(round(frames / (_SHARDS * _SCENES * SCENE_FRAMES)), 1)


@dataclass(frozen=True)
class Batch:
    """Of scenes, as `Scenes.batch` gives them, and what each of their steps is to give."""

    log_mel: Floats
    states: Ints  # the likeliest, of each frame
    heard_bands: Ints
    targets: Ints  # (scenes, steps, any number)
    shares: Floats  # of each target


Batches = Callable[[int, int, np.random.Generator], Batch]
"""Gives a batch of so many scenes, for the shard with this number."""


def aligned_batches(scenes: Sequence[Scenes]) -> Batches:
    """A step is taught all the frames that it stands for. Each shard has its own kind of scene."""

    def batch(count: int, shard: int, rng: np.random.Generator) -> Batch:
        log_mel, states, heard_bands = scenes[shard % len(scenes)].batch(count, SCENE_FRAMES, rng)
        targets = states.reshape(count, -1, STRIDE)
        return Batch(log_mel, states, heard_bands, targets, np.ones(targets.shape, np.float32))

    return batch


def train_network(
    start: Network,
    batches: Batches,
    schedule: Schedule,
    seed: int,
    work: Checkpoints | None,
    progress: Progress | None,
    mmi: Mmi | None = None,
) -> Network:
    """By cross-entropy, or by `mmi`."""
    network = copy.deepcopy(start)

    def learn(shard: int, update: int) -> Step:
        rng = np.random.default_rng([seed, update, shard])
        return step_on(batches(_SCENES, shard, rng), network, rng, mmi)

    optimisers = tdnn.optimisers_of(network.layers, _WEIGHT_DECAY)
    descent = Descent(optimisers, schedule, "Training the network")
    descent.run([partial(learn, shard) for shard in range(_SHARDS)], progress, work)
    return replace(network, log_prior=np.log(descent.counts / descent.counts.sum() + 1e-7))


def train_by_mmi(
    start: Network,
    batches: Batches,
    mmi: Mmi,
    updates: int,
    seed: int,
    work: Checkpoints | None,
    progress: Progress | None,
) -> Network:
    """One that cross-entropy has trained. Its prior stays, as the fusion is tuned to that."""
    schedule = Schedule(updates, _MMI_RATE, _MMI_WARM_UP)
    new = train_network(start, batches, schedule, seed, work, progress, mmi)
    return replace(halfway(start, new), log_prior=start.log_prior)


def halfway(old: Network, new: Network) -> Network:
    """The mean of the weights before and after more training forgets less, and hears better."""
    layers = [
        replace(own, weights=(was.weights + own.weights) / 2, bias=(was.bias + own.bias) / 2)
        for was, own in zip(old.layers, new.layers, strict=True)
    ]
    return replace(new, layers=layers)


def step_on(
    batch: Batch, network: Network, rng: np.random.Generator, mmi: Mmi | None = None
) -> Step:
    """It counts the classes."""
    past, delay = tdnn.random_past(batch.log_mel, batch.states, rng), network.delay_steps
    x = tdnn.inputs(batch.log_mel, network.stride, past, batch.heard_bands)
    later = ((0, 0), (delay, 0), (0, 0))
    targets = np.pad(batch.targets[:, :-delay], later, constant_values=-1)
    shares = np.pad(batch.shares[:, :-delay], later)
    counts = np.bincount(batch.targets.ravel(), batch.shares.ravel(), len(network.log_prior))
    saved: tdnn.Saved = []
    logits = tdnn.forward(network.layers, x, saved)
    of_paths = mmi.gradient(logits[:, delay:], batch.states) if mmi else None
    loss, error = tdnn.cross_entropy(logits, targets, shares)
    if of_paths is not None:
        error *= CROSS_ENTROPY_SHARE
        error[:, delay:] += of_paths
    return Step(loss, tdnn.backward(network.layers, saved, error), counts.astype(np.float32))
