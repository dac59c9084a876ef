"""Decoded audio, block by block, and its way to one channel at one rate."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np

from stentor._errors import AudioError, OptionError
from stentor._io.channels import Microphones, sole_channel, whole_recording
from stentor._types import Floats

MAX_CHANNELS = 64
MIN_RATE, MAX_RATE = 4000, 384_000


class Block(NamedTuple):
    frames: Floats  # (frames, channels), at a full scale of one
    rate: int
    total_s: float | None = None  # of the whole input, where that is known


@dataclass(frozen=True)
class Source:
    rate: int
    chunks: Iterator[Floats]  # mono, at a full scale of one
    total_s: float | None = None


def as_source(
    blocks: Iterator[Block], name: str, channel: int | None = None, reference: int | None = None
) -> Source:
    """Hears the blocks as an array, or one `channel` of them, less what its `reference` plays. Both
    are counted from 1."""
    first, blocks = with_first(blocks, name)
    runs = (
        (
            rate,
            _mono_chunks((block.frames for block in run), rate, channels, name, channel, reference),
        )
        for (rate, channels), run in groupby(blocks, _layout)
    )
    return Source(first.rate, _at_rate(runs, first.rate, name), first.total_s)


def as_whole(blocks: Iterator[Block], name: str) -> tuple[Floats, int]:
    """All the blocks' samples, heard as an array."""
    first, blocks = with_first(blocks, name)
    runs = (
        (rate, [mono(_joined([block.frames for block in run]), rate, name)])
        for (rate, _), run in groupby(blocks, _layout)
    )
    return _joined(list(_at_rate(runs, first.rate, name))), first.rate


def mono(frames: Floats, rate: int | None, name: str) -> Floats:
    """From (frames, channels). Without their `rate`, those that differ can only be averaged."""
    check_values(frames, name)
    if rate is not None and MIN_RATE <= rate <= MAX_RATE and frames.shape[1] <= MAX_CHANNELS:
        return whole_recording(frames, rate, name)
    return frames.mean(axis=1, dtype=np.float32) if (sole := sole_channel(frames)) is None else sole


def check_rate(rate: int, name: str) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise AudioError(
            f"{name}: has a rate of {rate} Hz; convert it to one from {MIN_RATE} to {MAX_RATE} Hz"
        )


def with_first(blocks: Iterator[Block], name: str) -> tuple[Block, Iterator[Block]]:
    if (first := next(blocks, None)) is None:
        raise AudioError(f"{name}: holds no samples; record or copy it again")
    return first, chain([first], blocks)


def _layout(block: Block) -> tuple[int, int]:
    return block.rate, block.frames.shape[1]


def _joined(arrays: list[Floats]) -> Floats:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def check_values(frames: Floats, name: str) -> None:
    peak = max(float(frames.max(initial=0)), -float(frames.min(initial=0)))
    if not math.isfinite(peak):
        raise AudioError(f"{name}: holds NaN or infinite samples; record or export it again")
    if peak > 2.0**32:
        raise AudioError(f"{name}: holds samples as large as {peak:.0e}; scale them to -1..1")


def _mono_chunks(
    run: Iterable[Floats],
    rate: int,
    count: int,
    name: str,
    channel: int | None,
    reference: int | None,
) -> Iterator[Floats]:
    if channel and channel > count:
        raise OptionError(f"{name}: has no channel {channel}; choose from 1 to {count}")
    if channel and channel == reference:
        raise OptionError(f"{name}: channel {channel} cannot be its own reference; name another")
    kept: slice | list[int] = slice(None)
    if channel and (reference or 0) <= count:
        kept = [own - 1 for own in (channel, reference) if own]
        count, reference = len(kept), reference and 2
    microphones = Microphones(rate, count, name, reference)
    for frames in run:
        check_values(heard := frames[:, kept], name)
        if len(samples := microphones.push(heard)):
            yield samples
    if len(samples := microphones.finish()):
        yield samples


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
