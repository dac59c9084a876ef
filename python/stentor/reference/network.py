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
    stride, last = network.stride, len(network.layers) - 1
    steps = len(log_mel) // stride
    heard = [np.reshape(framed[: stride * steps], (steps, -1))]

    def delayed(h: Doubles, delay: int) -> Doubles:
        return np.pad(h, ((delay, 0), (0, 0)))[:steps]

    for index, layer in enumerate(network.layers):
        past = [delayed(heard[index], tap * layer.dilation) for tap in range(layer.taps)]
        out = np.hstack(past) @ layer.weights + layer.bias
        if index < last and not layer.linear:
            out = np.maximum(out, 0)
        if 0 < index < last and layer.skip:
            out = out + delayed(heard[index + 1 - layer.skip], layer.skip_delay)
        heard.append(out)
    return np.repeat(log_softmax(out, axis=1), stride, axis=0)[stride * network.delay_steps :]
