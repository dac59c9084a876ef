"""The distributions that histogram equalisation maps from and to."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from stentor import _core
from stentor._model.parameters import PAUSE, Distribution, Parameters
from stentor._types import Floats

_MOST_FRAMES = 40_000


def distribution_of(frames: Floats, is_pause: NDArray[np.bool_]) -> Distribution:
    step, share = 1 + len(frames) // _MOST_FRAMES, min(float(is_pause.mean()), 0.99)
    return Distribution(
        _core.quantiles(frames[::step].copy(), is_pause[::step].copy(), share), share
    )


def pooled_quantiles(
    recordings: Iterable[Floats], parameters: Parameters, method: str
) -> list[float] | None:
    """A recording is a row for each frame: its decoded state, then its levelled cepstra."""
    target = (parameters if method == "plain" else parameters.library).distribution
    if target is None:
        return None
    width = 1 + len(target.quantiles)
    rows, step = np.empty((0, width), np.float32), 1
    for recording in recordings:
        rows = np.vstack([rows, recording.reshape(-1, width)[::step]])
        while len(rows) > 2 * _MOST_FRAMES:
            rows, step = rows[::2], 2 * step
    if not len(rows):
        return None
    found = _core.quantiles(rows[:, 1:].copy(), rows[:, 0] == PAUSE, target.pause_share)
    return [float(value) for value in found.ravel()]
