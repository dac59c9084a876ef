"""The one loop that trains every network: a schedule of updates, with checkpoints."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import repeat

import numpy as np
from threadpoolctl import threadpool_limits

from stentor._training.checkpoints import Checkpoints
from stentor._types import Floats, Progress

_CHECKPOINT_S = 120


@dataclass(frozen=True)
class Schedule:
    """The rate rises to its top, stays there, and falls to nothing."""

    updates: int
    top_rate: float
    warm_up: int = 60  # updates
    cooling_share: float = 0.6

    def rate(self, update: int) -> float:
        left = 1 - (update - 1) / self.updates
        return self.top_rate * min(update / self.warm_up, 1, left / self.cooling_share)


@dataclass(frozen=True)
class Step:
    """What one batch has shown."""

    loss: float
    gradients: Sequence[Floats]  # in the order of the optimisers
    counts: Floats | None = None  # of anything that is to be summed over the schedule


Shard = Callable[[int], Step]
"""Learns from its part of the update with this number."""


@dataclass(frozen=True)
class _Array:
    values: Floats
    momentum: Floats
    square: Floats


@dataclass(frozen=True)
class Checkpoint:
    arrays: list[_Array]
    counts: Floats
    losses: list[float]


class Descent:
    def __init__(self, optimisers: Sequence[Optimiser], schedule: Schedule, stage: str) -> None:
        """`stage` names it to the user."""
        self._optimisers, self._schedule, self._stage = optimisers, schedule, stage
        self.counts: Floats = np.zeros(1, np.float32)
        self.losses: list[float] = []  # of each update

    def run(
        self,
        shards: Sequence[Shard],
        progress: Progress | None,
        work: Checkpoints | None = None,
        until: float = 1,
    ) -> None:
        """Until this share of the schedule is done. It goes on from the last checkpoint in `work`,
        if there is one, as if it had never stopped."""
        if saved := work and work.load("descent", Checkpoint):
            self._restore(saved)
        updates, due = self._schedule.updates, time.monotonic() + _CHECKPOINT_S
        with threadpool_limits(1, "blas"), ThreadPoolExecutor(len(shards)) as pool:
            each = pool.map if len(shards) > 1 else map
            while (update := len(self.losses) + 1) - 1 < until * updates:
                steps = [*each(lambda shard, own: shard(own), shards, repeat(update))]
                parts = zip(*(own.gradients for own in steps), strict=True)
                means = (sum(own) / len(steps) for own in parts)
                change = partial(Optimiser.step, rate=self._schedule.rate(update))
                list(each(change, self._optimisers, means))
                self.counts = sum((s.counts for s in steps if s.counts is not None), self.counts)
                self.losses.append(round(float(np.mean([own.loss for own in steps])), 3))
                if work and (update == updates or time.monotonic() > due):
                    kept = [_Array(o.values, o.momentum, o.square) for o in self._optimisers]
                    work.save("descent", Checkpoint(kept, self.counts, self.losses))
                    due = time.monotonic() + _CHECKPOINT_S
                if progress:
                    progress(self._stage, update, updates)

    def _restore(self, saved: Checkpoint) -> None:
        self.counts, self.losses = saved.counts, saved.losses
        for optimiser, own in zip(self._optimisers, saved.arrays, strict=True):
            optimiser.values[:], optimiser.steps = own.values, len(self.losses)
            optimiser.momentum, optimiser.square = own.momentum, own.square


class Optimiser:
    """Changes one array in place: Adam, or for hidden matrices Muon, which orthogonalises the
    momentum and so learns in far fewer steps."""

    def __init__(self, values: Floats, orthogonalise: bool, weight_decay: float) -> None:
        self.values, self.orthogonalise, self.weight_decay = values, orthogonalise, weight_decay
        self.momentum, self.square, self.steps = np.zeros_like(values), np.zeros_like(values), 0

    def step(self, gradient: Floats, rate: float) -> None:
        self.steps += 1
        self.momentum += 0.1 * (gradient - self.momentum)
        if self.orthogonalise:
            # Scaled to the size of a typical Adam update, so that one rate serves both.
            update = _orthogonal(0.9 * self.momentum + 0.1 * gradient) * (
                0.2 * max(gradient.shape) ** 0.5
            )
        else:
            self.square += 0.02 * (gradient**2 - self.square)
            deviation = np.sqrt(self.square / (1 - 0.98**self.steps)) + 1e-8
            update = self.momentum / (1 - 0.9**self.steps) / deviation
        self.values *= 1 - rate * self.weight_decay
        self.values -= rate * update


def _orthogonal(matrix: Floats) -> Floats:
    """Brings all singular values near one, by Jordan et al.'s quintic Newton-Schulz iteration."""
    if 2 * len(matrix) <= matrix.shape[1]:
        return _orthogonal(matrix.T).T
    x = matrix / np.float32(np.linalg.norm(matrix) + 1e-12)
    for _ in range(4):
        gram = x.T @ x
        x = 3.4445 * x + x @ (2.0315 * gram @ gram - 4.775 * gram)
    return x
