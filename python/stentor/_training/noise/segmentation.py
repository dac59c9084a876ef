"""Top-down segmentation of noise by the Bayesian information criterion."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stentor._types import Doubles, Floats, Ints

_RIDGE = 1e-4  # added to variances, so that a constant stretch has a determinant
_FULL_CANDIDATES = 64  # each costs a determinant, so long intervals are searched coarse to fine
_DIAGONAL_CANDIDATES = 2048


@dataclass(frozen=True)
class Boundaries:
    """In order of time."""

    frames: Ints
    depths: Ints  # in the recursion
    heights: Doubles  # the largest ΔBIC at or under each, so none stands above its parent

    def cut(self, count: int) -> Ints:
        """The horizontal cut through the hierarchy that leaves `count` boundaries above it."""
        ranked = np.lexsort((self.depths, -self.heights))
        return np.sort(self.frames[ranked[: max(count, 0)]])


class RunningSums:
    """ln |Σ| of any interval in constant time.

    Sums of outer products would take gigabytes for hours of noise if they were kept for every
    frame. They are kept for every block, and completed from the frames.
    """

    _BLOCK = 16

    def __init__(self, frames: Floats, full: bool) -> None:
        self.full, self.dim = full, frames.shape[1]
        self._frames = frames - frames.mean(axis=0, dtype=np.float64)
        self._first = _running(self._frames)
        if full:
            padded = np.pad(self._frames, ((0, self._BLOCK - len(frames) % self._BLOCK), (0, 0)))
            self._blocks = padded.reshape(-1, self._BLOCK, self.dim)
            self._second = _running(self._blocks.swapaxes(1, 2) @ self._blocks)
        else:
            self._second = _running(self._frames**2)

    def _second_at(self, frames: Ints) -> Doubles:
        if not self.full:
            return self._second[frames]
        block, within = np.divmod(frames, self._BLOCK)
        rest = self._blocks[block] * (np.arange(self._BLOCK) < within[:, None])[:, :, None]
        return np.asarray(self._second[block] + rest.swapaxes(1, 2) @ rest)

    def log_determinant(self, starts: Ints, ends: Ints) -> Doubles:
        counts = (ends - starts)[:, None]
        means = (self._first[ends] - self._first[starts]) / counts
        second = self._second_at(ends) - self._second_at(starts)
        if not self.full:
            return np.asarray(np.log(np.maximum(second / counts - means**2, 0) + _RIDGE).sum(1))
        covariances = second / counts[:, :, None] - means[:, :, None] * means[:, None, :]
        return np.asarray(np.linalg.slogdet(covariances + _RIDGE * np.eye(self.dim))[1])


def _running(values: Doubles) -> Doubles:
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values, axis=0, out=sums[1:])
    return sums


def delta_bic(sums: RunningSums, a: int, b: Ints, c: int, penalty: float) -> Doubles:
    """Eq. 7, for each candidate b: what two Gaussians gain over one, less λ times their cost."""
    start, end, dim = np.array([a]), np.array([c]), sums.dim
    parameters = dim + dim * (dim + 1) / 2 if sums.full else 2 * dim
    whole = (c - a) * sums.log_determinant(start, end)
    parts = (b - a) * sums.log_determinant(start, b) + (c - b) * sums.log_determinant(b, end)
    return np.asarray((whole - parts) / 2 - penalty * parameters / 2 * np.log(c - a))


def segment(frames: Floats, *, full: bool, margin: int, penalty: float) -> Boundaries:
    """Boundaries in (frames, dim), at least `margin` (ε) frames apart; `penalty` is λ."""
    sums = RunningSums(frames, full)
    found: list[tuple[int, int]] = []
    heights: list[float] = []
    parents: list[int | None] = []
    intervals: list[tuple[int, int, int, int | None]] = [(0, len(frames), 0, None)]
    while intervals:
        a, c, depth, parent = intervals.pop()
        if c - a < 2 * margin:
            continue
        b, gain = _best_boundary(sums, a, c, margin, penalty)
        if gain > 0:
            found.append((b, depth))
            heights.append(gain)
            parents.append(parent)
            parent = len(found) - 1
        else:
            b = (a + c) // 2  # a change may be too brief to show in so long an interval
        intervals += [(a, b, depth + 1, parent), (b, c, depth + 1, parent)]
    for child, parent in reversed(list(enumerate(parents))):
        if parent is not None:
            heights[parent] = max(heights[parent], heights[child])
    places, depths = np.array(found, np.int64).reshape(-1, 2).T
    order = np.argsort(places)
    return Boundaries(places[order], depths[order], np.array(heights)[order])


def _best_boundary(
    sums: RunningSums, a: int, c: int, margin: int, penalty: float
) -> tuple[int, float]:
    low, high = a + margin, c - margin
    while True:
        step = 1 + (high - low) // (_FULL_CANDIDATES if sums.full else _DIAGONAL_CANDIDATES)
        candidates = np.arange(low, high + 1, step)
        gains = delta_bic(sums, a, candidates, c, penalty)
        best = int(candidates[gains.argmax()])
        if step == 1:
            return best, float(gains.max())
        low, high = max(low, best - step), min(high, best + step)
