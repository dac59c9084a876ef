"""k-means, and the view of noise that it clusters."""

from __future__ import annotations

import numpy as np
import scipy.fft

from stentor._signal.features import NATS_PER_DB, FeatureSettings
from stentor._types import Doubles, Floats, Ints

_AUDIBLE_DB = -20.0


def audible(frames: Floats, settings: FeatureSettings) -> Floats:
    """The static cepstra of noise, floored as by `audible_log_mel`."""
    log_mel = settings.log_mel_of(frames)
    cepstra = scipy.fft.dct(audible_log_mel(log_mel, settings), norm="ortho")
    return np.asarray(cepstra[:, : settings.cepstra], np.float32)


def audible_log_mel(frames: Floats, settings: FeatureSettings) -> Floats:
    """The static log-mel energies of noise, floored under its mean spectrum.

    Differences among the quiet stretches of a recording can be the largest of all, yet matter
    least to speech. Unfloored, they would take most of the states.
    """
    log_mel = frames[:, : settings.bands]
    floor = np.log(np.exp(log_mel).mean(axis=0)) + _AUDIBLE_DB * NATS_PER_DB
    return np.asarray(np.logaddexp(log_mel, floor), np.float32)


def k_means(
    points: Floats | Doubles,
    clusters: int,
    rng: np.random.Generator,
    weights: Doubles | None = None,
    iterations: int = 15,
) -> Ints:
    """Each point's cluster, from a k-means++ start. Clusters that end up empty are not numbered."""
    weights = np.ones(len(points)) if weights is None else weights
    points = (points - points.mean(0)).astype(np.float64)
    centres = [points[rng.choice(len(points), p=weights / weights.sum())]]
    nearest = np.full(len(points), np.inf)
    while len(centres) < clusters:
        nearest = np.minimum(nearest, np.sum((points - centres[-1]) ** 2, axis=1))
        chances = weights * nearest
        if chances.sum() == 0:
            break
        centres.append(points[rng.choice(len(points), p=chances / chances.sum())])
    means, labels = np.array(centres), np.full(len(points), -1)
    for _ in range(iterations):
        closest = np.argmin(np.sum(means**2, axis=1) - 2 * points @ means.T, axis=1)
        if np.array_equal(closest, labels):
            break
        labels = np.unique(closest, return_inverse=True)[1]
        sums = np.stack([np.bincount(labels, weights * column) for column in points.T], axis=1)
        means = sums / np.bincount(labels, weights)[:, None]
    return labels
