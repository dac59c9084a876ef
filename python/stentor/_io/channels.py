"""From several channels to the one that is heard."""

from __future__ import annotations

import warnings

import numpy as np

from stentor import _core
from stentor._errors import OptionError, StentorWarning
from stentor._types import Floats

_DEAD_POWER = 1e-3  # of the strongest channel's
_COPY = 2e-4  # of a channel's power: what a multiple of another leaves of it
_REHEARSED_S = 20
_PIECE_FRAMES = 2**16  # the engine cannot be interrupted within a call


class Microphones:
    """The engine's stage for arrays and echo, whose faults become warnings. Mono goes past it."""

    def __init__(
        self,
        rate: int,
        channels: int,
        name: str,
        reference: int | None = None,
        *,
        is_apart: bool = False,
    ) -> None:
        self._name, self.count, self.engine = name, channels, None
        if channels != 1 or reference is not None or is_apart:
            if not (0 <= channels < 2**16 and 0 <= (reference or 0) < 2**16):
                raise OptionError(f"{name}: has no such channels; count them from 1")
            try:
                self.engine = _core.Microphones(rate, channels, reference, is_apart)
            except OptionError as error:
                raise OptionError(f"{name}: {str(error).removeprefix('the audio ')}") from None

    def push(self, frames: Floats) -> Floats:
        """From (frames, channels), or their samples interleaved, the mono that is now ready."""
        samples = frames.ravel().astype(np.float32, copy=not frames.flags.aligned)
        return self._told(self.engine.push(samples)) if self.engine else samples

    def finish(self) -> Floats:
        return self._told(self.engine.finish()) if self.engine else np.zeros(0, np.float32)

    def _told(self, samples: Floats) -> Floats:
        for message in self.engine.take_warnings() if self.engine else ():
            warnings.warn(f"{self._name}: {message}", StentorWarning, stacklevel=2)
        return samples


def sole_channel(frames: Floats) -> Floats | None:
    """Their mean, if those that have sound are all copies of one, but for their gains and signs."""
    if frames.shape[1] == 1:
        return np.require(frames[:, 0], np.float32, ["C", "A"])
    covariance = np.cov(frames, rowvar=False, bias=True)
    power = covariance.diagonal()
    is_live = power >= _DEAD_POWER * power.max()
    with_first = covariance[first := is_live.argmax()]
    if np.any(is_live & (with_first**2 < (1 - _COPY) * power * power[first])):
        return None
    weights = np.where(with_first < 0, -1, 1) * is_live / is_live.sum()
    return np.asarray(frames @ weights.astype(np.float32), np.float32)


def whole_recording(frames: Floats, rate: int, name: str) -> Floats:
    """Its opening is heard twice, so that the first words have the beam too."""
    if (sole := sole_channel(frames)) is not None:
        return sole
    microphones = Microphones(rate, frames.shape[1], name)
    microphones.push(frames[: _REHEARSED_S * rate])
    microphones.finish()
    pieces = np.split(frames, range(_PIECE_FRAMES, len(frames), _PIECE_FRAMES))
    return np.concatenate([*map(microphones.push, pieces), microphones.finish()])
