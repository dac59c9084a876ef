"""The time-delay network: its inputs, and its forward and backward passes.

It is causal, and takes one step for every few frames, its stride: with two, step k sees frames up
to 2k + 1, and scores frames 2(k − delay) and the next.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from stentor._model.parameters import PAUSE, Layer
from stentor._training.network.descent import Optimiser
from stentor._types import Floats, Ints

STRIDE = 2
DELAY_STEPS = 6
MEMORY_FRAMES = 150.0
INPUT_SCALE, _INPUT_LIMIT = 0.4, 6.0

Saved = list[tuple[Floats, NDArray[np.bool_] | None]]
"""Each layer's inputs, and which of its outputs were active."""


def inputs(
    log_mel: Floats,
    stride: int = STRIDE,
    past: tuple[Floats, Floats] | None = None,
    heard_bands: Ints | None = None,
) -> Floats:
    """(sequences, frames, bands) to (sequences, steps, 2 · stride · bands), whatever the level.

    A frame is given twice: against each band's running mean, and against the mean of those. `past`
    has each sequence's means as it begins, and how many frames they weigh. Only a sequence's first
    `heard_bands` count; the others are given as zeros.
    """
    decay = np.array([1, 1 / MEMORY_FRAMES - 1], np.float32)
    counts = lfilter(decay[:1], decay, np.ones(log_mel.shape[1], np.float32))[:, None]
    sums = lfilter(decay[:1], decay, log_mel, axis=1)
    if past:
        weights = past[1][:, None, None] * (1 - counts / np.float32(MEMORY_FRAMES))
        means = (sums + weights * past[0][:, None]) / (counts + weights)
    else:
        means = sums / counts
    if heard_bands is None:
        heard_bands = np.full(len(log_mel), log_mel.shape[2])
    is_heard = np.arange(log_mel.shape[2]) < heard_bands[:, None, None]
    level = means.mean(axis=2, keepdims=True, where=is_heard)
    both = np.concatenate([(log_mel - means) * is_heard, (log_mel - level) * is_heard], axis=2)
    scaled = np.clip(both * INPUT_SCALE, -_INPUT_LIMIT, _INPUT_LIMIT).astype(np.float32)
    return scaled.reshape(len(log_mel), -1, stride * both.shape[2])


def random_past(log_mel: Floats, states: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """What the running means hold as each sequence begins: nothing, as for a recording, or as in a
    stream anything from its pauses alone to more of the same."""
    weights = np.where(states == PAUSE, 1, rng.random((len(states), 1)) ** 3 + 1e-6)
    means = np.einsum("sf,sfb->sb", weights / weights.sum(axis=1, keepdims=True), log_mel)
    frames = MEMORY_FRAMES * (rng.random(len(states)) < 0.55)
    return means.astype(np.float32), frames.astype(np.float32)


def initial_layer(
    taps: int,
    dilation: int,
    inputs: int,
    outputs: int,
    gain: float,
    rng: np.random.Generator,
    **wiring: Any,
) -> Layer:
    weights = rng.normal(0, gain / np.sqrt(taps * inputs), (taps * inputs, outputs))
    bias = np.zeros(outputs, np.float32)
    return Layer(taps, dilation, outputs, weights.astype(np.float32), bias, **wiring)


def initial_layers(
    inputs: int, width: int, dilations: Sequence[int], classes: int, rng: np.random.Generator
) -> list[Layer]:
    hidden = [initial_layer(3, dilation, width, width, 0.5, rng) for dilation in dilations]
    first = initial_layer(2, 1, inputs, width, 1.4, rng)
    return [first, *hidden, initial_layer(1, 1, width, classes, 0.1, rng)]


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


def forward(layers: Sequence[Layer], x: Floats, saved: Saved | None = None) -> Floats:
    """The last layer's outputs."""
    (sequences, steps), last, heard = x.shape[:2], len(layers) - 1, [x]
    for index, layer in enumerate(layers):
        stacked = _with_past(heard[index], layer)
        out = stacked @ layer.weights
        out += layer.bias
        if index < last and not layer.linear:
            np.maximum(out, 0, out=out)
        if saved is not None:
            saved.append((stacked, None if layer.linear or index == last else out > 0))
        heard.append(out.reshape(sequences, steps, -1))
        if 0 < index < last and layer.skip:
            delay = min(layer.skip_delay, steps)
            heard[-1][:, delay:] += heard[index + 1 - layer.skip][:, : steps - delay]
    return heard[-1]


def gradients(layers: Sequence[Layer], x: Floats, targets: Ints) -> tuple[float, list[Floats]]:
    """The mean cross-entropy, and its gradient for each layer's weights and bias in turn."""
    saved: Saved = []
    loss, error = cross_entropy(forward(layers, x, saved), targets)
    return loss, backward(layers, saved, error)


def backward(layers: Sequence[Layer], saved: Saved, error: Floats) -> list[Floats]:
    """From the gradient for the outputs of the forward pass that `saved` is of."""
    (sequences, steps), last = error.shape[:2], len(layers) - 1
    found: list[Floats] = []
    upstream = {len(layers): error}  # by the layer that hears it

    def hand_down(index: int, gradient: Floats, delay: int) -> None:
        delay = min(delay, steps)
        if index in upstream or delay:
            if index not in upstream:
                upstream[index] = np.zeros_like(gradient)
            upstream[index][:, : steps - delay] += gradient[:, delay:]
        else:
            upstream[index] = np.ascontiguousarray(gradient)

    for index in range(last, -1, -1):
        layer, (stacked, is_active), above = layers[index], saved.pop(), upstream.pop(index + 1)
        error = above.reshape(sequences * steps, -1)
        error = error if is_active is None else error * is_active
        found += [error.sum(axis=0), stacked.T @ error]
        if 0 < index < last and layer.skip:
            hand_down(index + 1 - layer.skip, above, layer.skip_delay)
        if index:
            by_tap = (error @ layer.weights.T).reshape(sequences, steps, layer.taps, -1)
            for tap in range(layer.taps):
                hand_down(index, by_tap[:, :, tap], tap * layer.dilation)
    return found[::-1]


def cross_entropy(
    logits: Floats, targets: Ints, shares: Floats | None = None
) -> tuple[float, Floats]:
    """Its mean over the steps that count, and its gradient, which takes the place of `logits`.

    `targets` has a class for each step, or along a third axis several, which count alike or by
    their `shares`. A step whose first target is below zero is ignored.
    """
    error = logits.reshape(-1, logits.shape[2])
    targets = targets.reshape(len(error), -1)
    counted = np.flatnonzero(targets[:, 0] >= 0)
    shares = np.ones(targets.shape, error.dtype) if shares is None else shares
    shares = shares.reshape(targets.shape)[counted]
    shares = shares / shares.sum(axis=1, keepdims=True) / len(counted)
    error -= error.max(axis=1, keepdims=True)
    # Far smaller probabilities would breed subnormal numbers, which are slow.
    np.exp(np.maximum(error, -50, out=error), out=error)
    error *= ((targets[:, 0] >= 0) / error.sum(axis=1) / len(counted)).astype(error.dtype)[:, None]
    places = (counted[:, None] * error.shape[1] + targets[counted]).ravel()
    loss = -np.log(error.ravel()[places] * len(counted) + 1e-30) @ shares.ravel()
    np.subtract.at(error.ravel(), places, shares.ravel())
    return float(loss), error.reshape(logits.shape)


def optimisers_of(layers: Sequence[Layer], weight_decay: float) -> list[Optimiser]:
    """In the order of the gradients."""
    return [
        optimiser
        for layer in layers
        for optimiser in (
            Optimiser(layer.weights, layer is not layers[-1], weight_decay),
            Optimiser(layer.bias, False, 0),
        )
    ]
