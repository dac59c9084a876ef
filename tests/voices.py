"""English from a synthetic voice, for `builtin:english`."""

from functools import cache

import numpy as np

from stentor._signal.synthetic import speak

RATE = 16_000


@cache
def spoken(*sentences, rate=RATE, pause_s=1.0):
    """With a pause before and after each, over a faint hiss."""
    parts = [pause := np.zeros(round(pause_s * rate))]
    for text in sentences:
        parts += [speak(text, "en-us+m3", words_per_minute=160, pitch=50, rate=rate) / 2, pause]
    samples = np.concatenate(parts)
    return samples + np.random.default_rng(0).normal(0, 0.001, len(samples))
