"""The general network, made ready to lie under a model's own. Its weights are never changed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stentor._model.built_in import general_model
from stentor._model.parameters import PAUSE, Layer, Network
from stentor._signal.features import FeatureSettings
from stentor._signal.mel_power import interpolation
from stentor._training.network import tdnn
from stentor._types import Floats, Ints

_LEAST_HIGH_HZ = 3300  # it has learned to do without the bands above
# What is whitened is the spread within states, with these shares of the whole and of a sphere.
_WHOLE_SHARE, _SPHERE_SHARE = 0.3, 0.05


def general_network(settings: FeatureSettings) -> Network | None:
    """With a first layer that reads these features, if it can."""
    model = general_model()
    own, network = model.features, model.network
    if network is None or settings.hop_ms != own.hop_ms or settings.high_hz < _LEAST_HIGH_HZ:
        return None
    if settings.bands % 2:  # the engine takes inputs four at a time
        return None
    hz = own.centres_hz
    is_heard = settings.band_at(hz) <= settings.bands - 0.5
    reading = interpolation(hz, settings) * is_heard
    gains = np.log(own.emphasis(hz) / settings.emphasis(hz))
    gains = (gains - gains[is_heard].mean()) * is_heard

    first = network.layers[0]
    weights = first.weights.reshape(-1, 2, own.bands, first.outputs)
    bias = first.bias + tdnn.INPUT_SCALE * gains @ weights[:, 1].sum(axis=0)
    first = replace(
        first,
        weights=(reading @ weights).reshape(-1, first.outputs).astype(np.float32),
        bias=bias.astype(np.float32),
    )
    return replace(network, layers=[first, *network.layers[1:]])


def whitening_of(outputs: Floats, states: Ints) -> Layer:
    """From the trunk's outputs, (steps, size), and their speech states. What noise, rooms and
    takes change within a state then counts for little."""
    x, states = outputs[states != PAUSE].astype(np.float64), states[states != PAUSE]
    sums = np.zeros((states.max() + 1, x.shape[1]))
    np.add.at(sums, states, x)
    within = x - sums[states] / np.bincount(states)[states, None]
    values, vectors = np.linalg.eigh(np.cov(within.T) + _WHOLE_SHARE * np.cov(x.T))
    # The symmetric root, which no solver's choice of signs changes.
    weights = (vectors / np.sqrt(values + _SPHERE_SHARE * values.mean() + 1e-9)) @ vectors.T
    bias = -x.mean(axis=0) @ weights
    return Layer(1, 1, len(weights), weights.astype(np.float32), bias.astype(np.float32))


def directions(vectors: Floats) -> Floats:
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-6))
