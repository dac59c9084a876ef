"""The time-delay network: its inputs, its forward and backward passes, and its optimiser.

It takes one step for every two frames and is causal: step k sees frames up to 2k + 1, and scores
frames 2(k − delay) and the next.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter

from stentor._model.parameters import Layer
from stentor._types import Floats, Ints

STRIDE = 2
DELAY_STEPS = 6
MEMORY_FRAMES = 150.0
_INPUT_SCALE, _INPUT_LIMIT = 0.4, 6.0


def inputs(log_mel: Floats) -> Floats:
    """(sequences, frames, bands) to (sequences, steps, 4 · bands), whatever the level.

    A frame is given twice: against each band's running mean, and against the mean of those.
    """
    decay = np.array([1, 1 / MEMORY_FRAMES - 1], np.float32)
    counts = lfilter(decay[:1], decay, np.ones(log_mel.shape[1], np.float32))
    means = lfilter(decay[:1], decay, log_mel, axis=1) / counts[:, None]
    both = np.concatenate([log_mel - means, log_mel - means.mean(axis=2, keepdims=True)], axis=2)
    scaled = np.clip(both * _INPUT_SCALE, -_INPUT_LIMIT, _INPUT_LIMIT).astype(np.float32)
    return scaled.reshape(len(log_mel), -1, STRIDE * both.shape[2])


def initial_layers(
    bands: int, width: int, dilations: Sequence[int], classes: int, rng: np.random.Generator
) -> list[Layer]:
    def layer(taps: int, dilation: int, size_in: int, size_out: int, gain: float) -> Layer:
        weights = rng.normal(0, gain / np.sqrt(taps * size_in), (taps * size_in, size_out))
        return Layer(
            taps, dilation, size_out, weights.astype(np.float32), np.zeros(size_out, np.float32)
        )

    hidden = [layer(3, dilation, width, width, 0.5) for dilation in dilations]
    return [layer(2, 1, 2 * STRIDE * bands, width, 1.4), *hidden, layer(1, 1, width, classes, 0.1)]


def _with_past(x: Floats, layer: Layer) -> Floats:
    """Each step beside the earlier ones that the layer sees, newest first; zeros at first."""
    if layer.taps == 1:
        return x.reshape(-1, x.shape[2])
    sequences, steps, size = x.shape
    stacked = np.empty((sequences, steps, layer.taps, size), x.dtype)
    for tap in range(layer.taps):
        back = min(tap * layer.dilation, steps)
        stacked[:, :back, tap], stacked[:, back:, tap] = 0, x[:, : steps - back]
    return stacked.reshape(sequences * steps, -1)


def gradients(layers: Sequence[Layer], x: Floats, targets: Ints) -> tuple[float, list[Floats]]:
    """The mean cross-entropy, and its gradient for each layer's weights and bias in turn.

    The first layer is h = relu(Wx + b), the middle ones h += relu(Wh + b), the last a softmax.
    A target below zero is ignored.
    """
    sequences, steps = targets.shape
    saved = []
    for index, layer in enumerate(layers):
        stacked = _with_past(x, layer)
        out = stacked @ layer.weights
        out += layer.bias
        saved.append((stacked, out))
        if index < len(layers) - 1:
            active = np.maximum(out, 0, out=out).reshape(sequences, steps, -1)
            x = x + active if index else active

    targets = targets.ravel()
    counted = np.flatnonzero(targets >= 0)
    error = np.exp(out - out.max(axis=1, keepdims=True))
    error *= ((targets >= 0) / error.sum(axis=1) / len(counted)).astype(error.dtype)[:, None]
    loss = -np.log(error[counted, targets[counted]] * len(counted) + 1e-30).mean()
    error[counted, targets[counted]] -= 1 / len(counted)

    found = [error.sum(axis=0), saved[-1][0].T @ error]
    upstream = (error @ layers[-1].weights.T).reshape(sequences, steps, -1)
    for index in range(len(layers) - 2, -1, -1):
        layer, (stacked, out) = layers[index], saved[index]
        error = upstream.reshape(out.shape) * (out > 0)
        found += [error.sum(axis=0), stacked.T @ error]
        if index:
            by_tap = (error @ layer.weights.T).reshape(sequences, steps, layer.taps, -1)
            for tap in range(layer.taps):
                back = min(tap * layer.dilation, steps)
                upstream[:, : steps - back] += by_tap[:, back:, tap]
    return float(loss), found[::-1]


class Optimiser:
    """Changes one array in place: Adam, or for hidden matrices Muon, which orthogonalises the
    momentum and so learns in far fewer steps."""

    def __init__(self, values: Floats, orthogonalise: bool, weight_decay: float) -> None:
        self.values, self.orthogonalise, self.weight_decay = values, orthogonalise, weight_decay
        self.momentum, self.square, self.steps = np.zeros_like(values), np.zeros_like(values), 0

    def step(self, gradient: Floats, rate: float) -> None:
        self.steps += 1
        self.momentum += 0.1 * (gradient - self.momentum)
        if self.orthogonalise:
            # Scaled to the size of a typical Adam update, so that one rate serves both.
            update = _orthogonal(0.9 * self.momentum + 0.1 * gradient) * (
                0.2 * max(gradient.shape) ** 0.5
            )
        else:
            self.square += 0.02 * (gradient**2 - self.square)
            deviation = np.sqrt(self.square / (1 - 0.98**self.steps)) + 1e-8
            update = self.momentum / (1 - 0.9**self.steps) / deviation
        self.values *= 1 - rate * self.weight_decay
        self.values -= rate * update


def _orthogonal(matrix: Floats) -> Floats:
    """Brings all singular values near one, by Jordan et al.'s quintic Newton-Schulz iteration."""
    x = matrix / np.float32(np.linalg.norm(matrix) + 1e-12)
    for _ in range(4):
        gram = x.T @ x
        x = 3.4445 * x + x @ (2.0315 * gram @ gram - 4.775 * gram)
    return x
