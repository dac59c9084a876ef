"""The network's forward pass, one step at a time."""

import numpy as np
from scipy.special import log_softmax

from stentor._model.parameters import Network
from stentor._types import Doubles


def log_posteriors(network: Network, log_mel: Doubles) -> Doubles:
    """(frames, classes), for the frames of (frames, bands) that have all their right context."""
    framed, decay = [], 1 - 1 / network.memory_frames
    for t, frame in enumerate(log_mel):
        means = np.average(log_mel[: t + 1], axis=0, weights=decay ** np.arange(t, -1, -1))
        framed.append(np.clip(0.4 * np.concatenate([frame - means, frame - means.mean()]), -6, 6))
    steps = len(log_mel) // 2
    h = np.reshape(framed[: 2 * steps], (steps, -1))
    for index, layer in enumerate(network.layers):
        past = [np.pad(h, ((tap * layer.dilation, 0), (0, 0)))[:steps] for tap in range(layer.taps)]
        out = np.hstack(past) @ layer.weights + layer.bias
        h = np.maximum(out, 0) + (h if 0 < index < len(network.layers) - 1 else 0)
    return np.repeat(log_softmax(out, axis=1), 2, axis=0)[2 * network.delay_steps :]
