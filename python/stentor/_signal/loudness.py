"""The level of a sound, second by second, as a site's sample and a live input are compared."""

import numpy as np

from stentor._types import Floats

_PARTS = 10  # of a second; speech leaves one of them nearly free


def levels_db(second: Floats) -> tuple[float, float]:
    """Against full scale: its mean power, and that of its quietest part."""
    powers = second[: len(second) // _PARTS * _PARTS].reshape(_PARTS, -1).var(axis=1)
    mean_db, floor_db = 10 * np.log10(np.array([powers.mean(), powers.min()], float) + 1e-20)
    return float(mean_db), float(floor_db)


def usual_levels_db(samples: Floats, rate: int) -> list[float]:
    """The two as they are in the louder seconds of a recording."""
    seconds = np.array_split(samples, max(len(samples) // rate, 1))
    return [round(float(own), 1) for own in np.quantile([*map(levels_db, seconds)], 0.8, axis=0)]
