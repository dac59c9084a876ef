"""Talk without commands, in stretches that are each heard as one stream."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stentor._errors import DataError
from stentor._io.audio import recordings_in, streamed
from stentor._io.blocks import check_rate
from stentor._signal.mixing import Noise, active_level_db, add_noise, noise_gain
from stentor._types import Floats, PathLike

_STRETCH_S = 180  # long enough for a stream to settle, and short enough to send to a worker
_LEVEL_DB = -26


class Stretch(NamedTuple):
    samples: Floats
    rate: int

    def in_noise(self, noise: Noise, snr_db: float, rng: np.random.Generator) -> Floats:
        mixed = self.samples.copy()
        add_noise(mixed, noise.at(self.rate), noise_gain(snr_db - _LEVEL_DB), rng)
        return mixed


class Talk:
    """Every file is opened at once, so that a bad one fails before the work."""

    def __init__(self, paths: PathLike | Sequence[PathLike]) -> None:
        self._paths = list(dict.fromkeys(recordings_in(paths)))
        self.stated_s = 0.0
        for path in self._paths:
            if path.is_dir():
                raise DataError(f"{path}: no recordings here; name a folder of other talk")
            with streamed(path) as source:
                check_rate(source.rate, os.fspath(path))
                self.stated_s += source.total_s or 0

    def stretches(self) -> Iterator[Stretch]:
        """Short files are joined and long ones cut, all at one active level."""
        waiting: list[Floats] = []
        rate = 0
        for piece in (piece for path in self._paths for piece in _pieces(path)):
            if np.ptp(piece.samples) == 0:
                continue  # digital silence is no talk, and would flatter the rate
            if waiting and (piece.rate != rate or sum(map(len, waiting)) >= _STRETCH_S * rate):
                yield Stretch(np.concatenate(waiting), rate)
                waiting = []
            samples, rate = piece.samples - piece.samples.mean(), piece.rate
            gain_db = _LEVEL_DB - active_level_db(samples, rate)
            waiting.append(samples * np.float32(10 ** (gain_db / 20)))
        if waiting:
            yield Stretch(np.concatenate(waiting), rate)
        elif self._paths:
            raise DataError(f"{self._paths[0]}: is silent; give a recording of talk")


def _pieces(path: Path) -> Iterator[Stretch]:
    with streamed(path) as source:
        chunks: list[Floats] = []
        for chunk in source.chunks:
            chunks.append(chunk)
            if sum(map(len, chunks)) >= _STRETCH_S * source.rate:
                yield Stretch(np.concatenate(chunks), source.rate)
                chunks = []
        if any(map(len, chunks)):
            yield Stretch(np.concatenate(chunks), source.rate)
