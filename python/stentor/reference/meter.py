"""The levels of raw samples, by which a stream finds the faults of its input."""

import numpy as np

from stentor._types import Floats


def levels_db(second: Floats) -> tuple[float, float]:
    """The mean power of its ten parts, and that of the quietest."""
    powers = second[: len(second) // 10 * 10].reshape(10, -1).var(axis=1, dtype=float)
    return 10 * np.log10(powers.mean() + 1e-20), 10 * np.log10(powers.min() + 1e-20)


def extremes(samples: Floats) -> tuple[float, int]:
    """Their range, and how many neighbours are both held at an end of it other than zero."""
    margin = np.float32(1e-4) * np.ptp(samples)
    is_extreme = (samples <= samples.min() + margin) | (samples >= samples.max() - margin)
    is_extreme &= samples != 0
    return float(np.ptp(samples)), int(np.count_nonzero(is_extreme[1:] & is_extreme[:-1]))
