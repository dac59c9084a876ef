"""The second pass's encoder in floats, and its product in integers."""

import numpy as np
from scipy.special import log_softmax, ndtr, softmax

from stentor._model.encoder import Dense, Encoder, Norm, Trunk
from stentor._signal.encoder_input import log_mel, positions
from stentor._types import Doubles, Floats, Tensor


def multiply_bytes(
    codes: Tensor, low: Doubles, high: Doubles, bias: Doubles, x: Doubles
) -> Doubles:
    """With weights of eight bits, and each step of `x` in 127 equal steps from its least value."""
    least = x.min(axis=1, keepdims=True)
    unit = np.maximum(np.ptp(x, axis=1, keepdims=True), 1e-12) / 127
    rounded = least + np.rint((x - least) / unit) * unit
    return np.asarray(rounded @ (low + codes / 255 * (high - low)) + bias)


def attend(parts: Doubles, heads: int) -> Doubles:
    """Each step has its queries, then its keys, then its values."""
    queries, keys, values = parts.reshape(len(parts), 3, heads, -1).transpose(1, 2, 0, 3)
    shares = softmax(queries @ keys.swapaxes(1, 2) / queries.shape[2] ** 0.5, axis=2)
    return np.asarray((shares @ values).swapaxes(0, 1).reshape(len(parts), -1))


def embeddings(trunk: Trunk, frames: Doubles) -> Doubles:
    """(steps, width), from (frames, bands) of log-mel energies."""
    first, second = trunk.convolutions
    x = _gelu(_dense(_spliced(_gelu(_dense(_spliced(frames), first)))[::2], second))
    x = x + positions(*x.shape)
    for block in trunk.blocks:
        parts = _dense(_normalised(x, block.attention_norm), block.attention_in)
        x = x + _dense(attend(parts, trunk.heads), block.attention_out)
        hidden = _gelu(_dense(_normalised(x, block.perceptron_norm), block.perceptron_in))
        x = x + _dense(hidden, block.perceptron_out)
    return _normalised(x, trunk.norm)


def log_posteriors(encoder: Encoder, samples: Floats) -> Doubles:
    """(steps, speech states)."""
    x = embeddings(encoder.trunk, log_mel(samples, encoder.trunk.bands).astype(float))
    if encoder.head.is_cosine:
        is_near = abs(np.subtract.outer(*[np.arange(len(x))] * 2)) <= encoder.head.reach_steps
        hidden = _dense(is_near @ x / is_near.sum(axis=1)[:, None], encoder.head.hidden)
        hidden /= np.linalg.norm(hidden, axis=1, keepdims=True)
    else:
        hidden = _gelu(_dense(_spliced(x), encoder.head.hidden))
    return np.asarray(log_softmax(_dense(hidden, encoder.head.states), axis=1))


def _dense(x: Doubles, dense: Dense) -> Doubles:
    return np.asarray(x @ dense.weights + dense.bias)


def _gelu(x: Doubles) -> Doubles:
    return np.asarray(x * ndtr(x))


def _normalised(x: Doubles, norm: Norm) -> Doubles:
    centred = x - x.mean(axis=1, keepdims=True)
    return np.asarray(
        centred / np.sqrt(x.var(axis=1, keepdims=True) + 1e-5) * norm.gain + norm.bias
    )


def _spliced(x: Doubles) -> Doubles:
    padded = np.pad(x, ((1, 1), (0, 0)))
    return np.hstack([padded[:-2], x, padded[2:]])
