"""The stage before the features, for one bin: weighted prediction, and the beam."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from stentor._types import Doubles

Complexes = NDArray[np.complex128]

_HOP_S = 0.012


def unpredicted(
    sources: Complexes,
    targets: Complexes,
    taps: int,
    gap: int,
    extras: int,
    memory_seconds: float,
    loading: float,
    first_loading: float,
    floor: float,
) -> Complexes:
    """Both are (hops, channels). Each 20 hops are filtered by what all before them have shown."""
    sliding, beside = np.hsplit(sources, [sources.shape[1] - extras])
    past = np.pad(sliding, ((taps + gap - 1, 0), (0, 0)))
    x = np.stack([np.append(past[hop : hop + taps], own) for hop, own in enumerate(beside)])
    size, kept = x.shape[1], (1 - _HOP_S / memory_seconds) ** 20
    auto, cross, count = np.zeros((size, size), complex), np.zeros_like(x.T @ targets), 0.0
    filters, left = cross, np.empty_like(targets)
    for hops in (slice(start, start + 20) for start in range(0, len(x), 20)):
        left[hops] = targets[hops] - x[hops] @ filters.conj()
        power = np.minimum(_power(left[hops]), _power(targets[hops]))
        weighted = x[hops].T / (power + floor * power.mean())
        auto = kept * auto + weighted @ x[hops].conj()
        cross = kept * cross + weighted @ targets[hops].conj()
        count = kept * count + 20
        filters = np.linalg.solve(
            _loaded(auto, loading + first_loading * (size / count) ** 4), cross
        )
    margin = 0.0
    for hop, heard in enumerate(targets):
        margin = (1 - _HOP_S / 0.15) * margin + float(6 * _power(heard) - _power(left[hop]))
        left[hop] = heard if margin < 0 else left[hop]
    return left


def beamformed(hops: Complexes, speech: Doubles) -> Complexes:
    """From (hops, microphones), and the probability in each hop that someone speaks."""
    size, steps = hops.shape[1], _HOP_S / np.array([0.5, 1])
    shapes = np.stack([np.eye(size, dtype=complex) / size] * 2)  # of speech and of noise
    known = np.stack([_loaded(own) for own in shapes])
    noise, usual = np.zeros((size, size), complex), 0.0
    weights = principal = np.eye(size, dtype=complex)[0]
    heard = np.empty(len(hops), complex)
    for hop, (y, spoken) in enumerate(zip(hops, speech, strict=True)):
        heard[hop], power = weights.conj() @ y, float(_power(y))
        outer = np.outer(y, y.conj()) / power
        far = np.trace(np.linalg.solve(known, outer[None]), axis1=1, axis2=2).real + 0.1
        joint = np.array([0.75 * spoken, 1 - 0.75 * spoken]) / np.linalg.det(known).real / far**size
        loudness = power / (usual + 1e-18)
        joint[0] *= (np.clip(loudness, 30, 1000) / 30) ** size
        step = joint / joint.sum() * [1, 1 - spoken] * steps
        shapes += step[:, None, None] * ((size / far)[:, None, None] * outer - shapes)
        noise += step[1] * (min(loudness, 3) * outer - noise)
        usual += step[1] * (power - usual)
        if hop % 4 < 3:
            continue
        shapes /= np.trace(shapes, axis1=1, axis2=2)[:, None, None]
        known = np.stack([_loaded(own) for own in shapes])
        if speech[: hop + 1].sum() * _HOP_S < 0.1:
            shapes[0], known[0] = shapes[1], known[1]
        else:
            for _ in range(2):
                steering = shapes[0] @ principal
                steering /= np.linalg.norm(steering)
                principal = np.linalg.solve(known[1], steering)
            weights = np.linalg.solve(_loaded(noise), steering)
            weights /= (steering.conj() @ weights) * size**0.5 * steering[0] / abs(steering[0])
    return heard


def _power(x: Complexes) -> Doubles:
    return np.asarray((np.abs(x) ** 2).sum(axis=-1))


def _loaded(matrix: Complexes, share: float = 0.005) -> Complexes:
    return np.asarray(matrix + share * np.trace(matrix).real / len(matrix) * np.eye(len(matrix)))
