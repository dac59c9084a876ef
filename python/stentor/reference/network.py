"""The network's forward pass, one step at a time."""

import numpy as np
from scipy.special import log_softmax

from stentor._model.parameters import PAUSE, Layer, Network
from stentor._types import Doubles, Tensor


def log_posteriors(network: Network, log_mel: Doubles, heard_bands: int | None = None) -> Doubles:
    """(frames, classes), for the frames of (frames, bands) that have all their right context.

    With a general network, each row goes on with the embedding's direction, and the log posteriors
    of that network's pause and likeliest state.
    """
    framed, decay = [], 1 - 1 / network.memory_frames
    heard = log_mel[:, :heard_bands]
    for t, frame in enumerate(heard):
        means = np.average(heard[: t + 1], axis=0, weights=decay ** np.arange(t, -1, -1))
        both = np.clip(0.4 * np.array([frame - means, frame - means.mean()]), -6, 6)
        framed.append(np.pad(both, ((0, 0), (0, log_mel.shape[1] - len(frame)))))
    stride, steps, more = network.stride, len(log_mel) // network.stride, []
    x = np.reshape(framed[: stride * steps], (steps, -1))
    if general := network.general:
        trunk = _through(general.trunk, x)
        embedding, own = _through([general.whitening], trunk), _through([general.head], trunk)
        x, own = np.hstack([x, embedding]), log_softmax(own, axis=1)
        more = [embedding / np.linalg.norm(embedding, axis=1)[:, None], own[:, PAUSE], own.max(1)]
    rows = np.column_stack([log_softmax(_through(network.layers, x), axis=1), *more])
    return np.repeat(rows, stride, axis=0)[stride * network.delay_steps :]


def convolve_bytes(
    codes: Tensor, low: Doubles, high: Doubles, bias: Doubles, dilation: int, x: Doubles
) -> Doubles:
    """A layer's sums with weights of eight bits, and each step of `x` rounded to 16 or fewer."""
    most = min(2**15 - 1, (2**31 - 1) // (128 * x.shape[1]))
    unit = np.maximum(np.abs(x).max(axis=1, keepdims=True), 1e-12) / most
    rounded, taps = np.rint(x / unit) * unit, len(codes) // x.shape[1]
    past = [np.pad(rounded, ((tap * dilation, 0), (0, 0)))[: len(x)] for tap in range(taps)]
    return np.asarray(np.hstack(past) @ (low + codes / 255 * (high - low)) + bias)


def _through(layers: list[Layer], x: Doubles) -> Doubles:
    heard, last = [x], len(layers) - 1

    def delayed(h: Doubles, delay: int) -> Doubles:
        return np.pad(h, ((delay, 0), (0, 0)))[: len(x)]

    for index, layer in enumerate(layers):
        past = [delayed(heard[index], tap * layer.dilation) for tap in range(layer.taps)]
        out = np.hstack(past) @ layer.weights + layer.bias
        if index < last and not layer.linear:
            out = np.maximum(out, 0)
        if 0 < index < last and layer.skip:
            out = out + delayed(heard[index + 1 - layer.skip], layer.skip_delay)
        heard.append(out)
    return heard[-1]
