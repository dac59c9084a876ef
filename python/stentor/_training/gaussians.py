"""Estimation of Gaussian mixtures: the M step, splitting, and knowing when to stop."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from stentor import _core
from stentor._model.parameters import Mixtures
from stentor._types import Doubles, Floats, Ints

_MIN_FRAMES = 2.0  # a Gaussian with less is dropped, unless it is its state's best
_MIN_VARIANCE = 1e-4


@dataclass
class Convergence:
    """Watches the log-likelihood per frame over the iterations of EM."""

    tolerance: float
    max_iterations: int
    history: list[float] = field(default_factory=list)

    def report(self, log_likelihood: float) -> None:
        self.history.append(log_likelihood)

    @property
    def reached(self) -> bool:
        if len(self.history) >= self.max_iterations:
            return True
        return len(self.history) > 1 and self.history[-1] - self.history[-2] < self.tolerance


def thinned(frames: Floats, most: int = 30_000) -> Floats:
    return frames[:: 1 + len(frames) // most].copy()


def single(frames: Floats) -> Mixtures:
    """One state of one Gaussian."""
    mean, variance = frames.mean(0, np.float64), frames.var(0, np.float64) + _MIN_VARIANCE
    return Mixtures([1], np.ones(1, np.float32), _floats(mean[None]), _floats(variance[None]))


def maximise(mixtures: Mixtures, moments: Doubles, prior_frames: float) -> Mixtures:
    """New mixtures from each Gaussian's [Σγ, Σγx, Σγx²].

    Variances are shrunk towards their pooled value as if `prior_frames` frames had shown it, and
    floored. Empty Gaussians are dropped; an empty state keeps a Gaussian as it was.
    """
    counts, (first, second) = moments[:, 0], np.split(moments[:, 1:], 2, axis=1)
    seen = counts[:, None] > 1e-3
    means = np.where(seen, first / np.maximum(counts, 1e-3)[:, None], mixtures.means)
    scatter = np.where(seen, np.maximum(second - first * means, 0), 0)
    pooled = scatter.sum(0) / max(counts.sum(), 1e-3)
    variances = (scatter + prior_frames * pooled) / (counts[:, None] + prior_frames + 1e-9)
    variances = np.maximum(variances, np.maximum(0.02 * pooled, _MIN_VARIANCE))
    variances = np.where(seen, variances, mixtures.variances)

    keep = counts >= _MIN_FRAMES
    for start, size in zip(np.cumsum([0, *mixtures.sizes]), mixtures.sizes, strict=False):
        keep[start + np.argmax(counts[start : start + size])] = True
    states, counts = mixtures.states[keep], counts[keep] + 1e-3
    weights = counts / np.bincount(states, counts)[states]
    sizes = np.bincount(states).tolist()
    return Mixtures(sizes, _floats(weights), _floats(means[keep]), _floats(variances[keep]))


def split(mixtures: Mixtures, sizes: Sequence[int] | Ints, rng: np.random.Generator) -> Mixtures:
    """Grows each state to its size by halving its heaviest Gaussians, 0.2 σ either way."""
    states = []
    for own, size in zip(mixtures, sizes, strict=True):
        weights, means, variances = list(own.weights), list(own.means), list(own.variances)
        while len(weights) < size:
            heaviest = int(np.argmax(weights))
            signs = rng.choice([-1, 1], len(means[heaviest]))
            shift = 0.2 * np.sqrt(variances[heaviest]) * signs
            weights[heaviest] /= 2
            weights.append(weights[heaviest])
            means.append(means[heaviest] + shift)
            means[heaviest] = means[heaviest] - shift
            variances.append(variances[heaviest])
        states.append(Mixtures([len(weights)], *map(_floats, (weights, means, variances))))
    return Mixtures.chain(states)


def expect_mixture(mixture: Mixtures, frames: Floats) -> tuple[Doubles, float]:
    """The moments of one mixture's Gaussians over `frames`, and the total log-likelihood."""
    loop = ([0], [1.0], [1.0], [(0, 0, 1.0)])
    pieces = [(0, piece) for piece in np.array_split(frames, 1 + len(frames) // 2000)]
    moments, _, log_likelihoods, _ = _core.expect(mixture.in_engine(), [loop], pieces)
    return moments, float(log_likelihoods.sum())


def refine(mixture: Mixtures, frames: Floats, prior_frames: float, iterations: int) -> Mixtures:
    """EM on one mixture."""
    convergence = Convergence(0.005, iterations)
    while not convergence.reached or len(convergence.history) < min(4, iterations):
        moments, log_likelihood = expect_mixture(mixture, frames)
        mixture = maximise(mixture, moments, prior_frames)
        convergence.report(log_likelihood / len(frames))
    return mixture


def fit_mixture(
    frames: Floats, size: int, rng: np.random.Generator, prior_frames: float = 5
) -> Mixtures:
    """One mixture of up to `size` Gaussians, grown by doubling."""
    mixture = single(frames)
    for doubling in range(1, (size - 1).bit_length() + 1):
        mixture = refine(split(mixture, [min(2**doubling, size)], rng), frames, prior_frames, 10)
    return mixture


def _floats(values: object) -> Floats:
    return np.asarray(values, np.float32)
