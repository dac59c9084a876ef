"""The level of a sound, second by second, as a site's sample and a live input are compared."""

from math import log10

import numpy as np

from stentor._types import Floats

_PARTS = 10  # of a second; speech leaves one of them nearly free


def levels_db(second: Floats) -> tuple[float, float]:
    """Against full scale: its mean power, and that of its quietest part."""
    parts = second[: len(second) // _PARTS * _PARTS].reshape(_PARTS, -1)
    centred = parts - parts.mean(axis=1, keepdims=True)
    powers = (np.einsum("ij,ij->i", centred, centred) / parts.shape[1]).tolist()
    return 10 * log10(sum(powers) / _PARTS + 1e-20), 10 * log10(min(powers) + 1e-20)


def usual_levels_db(samples: Floats, rate: int) -> list[float]:
    """The two as they are in the louder seconds of a recording."""
    seconds = np.array_split(samples, max(len(samples) // rate, 1))
    return [round(float(own), 1) for own in np.quantile([*map(levels_db, seconds)], 0.8, axis=0)]
