"""Decoded audio, block by block, and its way to one channel at one rate."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np

from stentor._errors import AudioError, OptionError
from stentor._types import Doubles, Floats

MAX_CHANNELS = 64
MIN_RATE, MAX_RATE = 4000, 384_000

_DEAD_CHANNEL_POWER = 1e-2  # 20 dB below the strongest channel
_MIXING_STEP_S, _MIXING_MEMORY_S = 0.01, 2.0


class Block(NamedTuple):
    frames: Floats  # (frames, channels), at a full scale of one
    rate: int
    total_s: float | None = None  # of the whole input, where that is known


@dataclass(frozen=True)
class Source:
    rate: int
    chunks: Iterator[Floats]  # mono, at a full scale of one
    total_s: float | None = None


def as_source(blocks: Iterator[Block], name: str, channel: int | None = None) -> Source:
    """Mixes the blocks down as they come, or takes one `channel`, counted from 1."""
    first, blocks = _with_first(blocks, name)
    runs = (
        (rate, _mono_chunks((block.frames for block in run), rate, channels, name, channel))
        for (rate, channels), run in groupby(blocks, _layout)
    )
    return Source(first.rate, _at_rate(runs, first.rate, name), first.total_s)


def as_whole(blocks: Iterator[Block], name: str) -> tuple[Floats, int]:
    """All the blocks' samples, mixed down by what the whole of each channel holds."""
    first, blocks = _with_first(blocks, name)
    runs = (
        (rate, [mono(_joined([block.frames for block in run]), name)])
        for (rate, _), run in groupby(blocks, _layout)
    )
    return _joined(list(_at_rate(runs, first.rate, name))), first.rate


def mono(frames: Floats, name: str) -> Floats:
    """Mixes (frames, channels) down, so that a dead or inverted channel costs no signal."""
    _check_values(frames, name)
    if frames.shape[1] == 1:
        return np.require(frames[:, 0], np.float32, ["C", "A"])
    covariance = np.atleast_2d(np.cov(frames, rowvar=False, bias=True))
    (weights,) = _weights(covariance[None])
    mixed = np.zeros(len(frames), np.float32)
    for channel in np.flatnonzero(weights):
        mixed += weights[channel] * frames[:, channel]
    return mixed


def check_rate(rate: int, name: str) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise AudioError(
            f"{name}: has a rate of {rate} Hz; convert it to one from {MIN_RATE} to {MAX_RATE} Hz"
        )


def _with_first(blocks: Iterator[Block], name: str) -> tuple[Block, Iterator[Block]]:
    if (first := next(blocks, None)) is None:
        raise AudioError(f"{name}: holds no samples; record or copy it again")
    return first, chain([first], blocks)


def _layout(block: Block) -> tuple[int, int]:
    return block.rate, block.frames.shape[1]


def _joined(arrays: list[Floats]) -> Floats:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _check_values(frames: Floats, name: str) -> None:
    peak = max(float(frames.max(initial=0)), -float(frames.min(initial=0)))
    if not math.isfinite(peak):
        raise AudioError(f"{name}: holds NaN or infinite samples; record or export it again")
    if peak > 2.0**32:
        raise AudioError(f"{name}: holds samples as large as {peak:.0e}; scale them to -1..1")


def _weights(covariances: Doubles) -> Floats:
    """From (steps, channels, channels): the live channels' mean, each with the first one's sign."""
    power = covariances.diagonal(axis1=1, axis2=2)
    live = power >= _DEAD_CHANNEL_POWER * power.max(axis=1, keepdims=True)
    signs = np.where(covariances[np.arange(len(live)), live.argmax(axis=1)] < 0, -1.0, 1.0)
    return np.asarray(signs * live / live.sum(axis=1, keepdims=True), np.float32)


def _mono_chunks(
    run: Iterable[Floats], rate: int, channels: int, name: str, channel: int | None
) -> Iterator[Floats]:
    if channel and channel > channels:
        raise OptionError(f"{name}: has no channel {channel}; choose from 1 to {channels}")
    mixer = Mixer(rate, 1 if channel else channels)
    for frames in run:
        heard = frames[:, channel - 1, None] if channel else frames
        _check_values(heard, name)
        if len(samples := mixer.push(heard)):
            yield samples
    if len(samples := mixer.finish()):
        yield samples


class Mixer:
    """Weighs channels by their recent covariance, in fixed steps so that chunking never matters."""

    def __init__(self, rate: int, channels: int) -> None:
        self._step = math.ceil(rate * _MIXING_STEP_S)
        self._waiting = np.zeros((0, channels), np.float32)
        self._covariance = np.zeros((channels, channels))
        self._last: Floats | None = None

    def push(self, frames: Floats) -> Floats:
        """From (frames, channels), the mono samples of the steps that are now whole."""
        if (channels := frames.shape[1]) == 1:
            return np.require(frames[:, 0], np.float32, ["C", "A"])
        waiting = np.concatenate([self._waiting, frames])
        whole = len(waiting) // self._step * self._step
        self._waiting = waiting[whole:]
        return self._mixed(waiting[:whole].reshape(-1, self._step, channels))

    def finish(self) -> Floats:
        return self._mixed(self._waiting[None])

    def _mixed(self, steps: Floats) -> Floats:
        """`steps` is (steps, frames, channels)."""
        if not steps.size:
            return np.zeros(0, np.float32)
        by_channel = np.ascontiguousarray(steps.transpose(0, 2, 1))
        centred = by_channel - by_channel.mean(axis=2, keepdims=True, dtype=np.float64)
        covariances = centred @ centred.transpose(0, 2, 1)
        for covariance in covariances:
            covariance += (1 - _MIXING_STEP_S / _MIXING_MEMORY_S) * self._covariance
            self._covariance = covariance
        after = _weights(covariances)[..., None]
        before = np.concatenate([after[:1] if self._last is None else self._last, after[:-1]])
        self._last = after[-1:]
        # The weights glide over a step, since a jump would click.
        glide = np.linspace(0, 1, steps.shape[1], dtype=np.float32)
        weights = before + (after - before) * glide
        return np.asarray((weights * by_channel).sum(axis=1), np.float32).ravel()


def _at_rate(
    runs: Iterable[tuple[int, Iterable[Floats]]], rate: int, name: str
) -> Iterator[Floats]:
    for own_rate, chunks in runs:
        if own_rate != rate:
            for either in (rate, own_rate):
                check_rate(either, name)
            chunks = _resampled(chunks, Fraction(rate, own_rate).limit_denominator(1000))
        yield from chunks


def _resampled(chunks: Iterable[Floats], ratio: Fraction) -> Iterator[Floats]:
    """Overlap-save, in whole periods of the polyphase filter."""
    from scipy.signal import resample_poly  # slow to import, and few inputs change their rate

    up, down = ratio.as_integer_ratio()
    margin = down * math.ceil(10 * max(up, down) / up / down)  # half the filter, or more
    waiting = np.zeros(margin, np.float32)
    for chunk in chain(chunks, [np.zeros(margin + down - 1, np.float32)]):
        waiting = np.concatenate([waiting, chunk])
        if (count := (len(waiting) - 2 * margin) // down * down) > 0:
            converted = resample_poly(waiting[: count + 2 * margin], up, down)
            yield np.asarray(converted[margin * up // down :][: count * up // down], np.float32)
            waiting = waiting[count:]
