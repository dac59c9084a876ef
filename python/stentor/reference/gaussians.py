"""Mixture scores, and the E step of Baum-Welch."""

import numpy as np
from scipy.special import logsumexp

from stentor._model.parameters import Mixtures
from stentor._types import Doubles, Ints


def gaussian_scores(mixtures: Mixtures, frames: Doubles) -> Doubles:
    """ln w·N(x), (frames, Gaussians)."""
    means, variances = mixtures.means.astype(np.float64), mixtures.variances.astype(np.float64)
    exponents = (frames[:, None] - means) ** 2 / variances + np.log(2 * np.pi * variances)
    return np.asarray(np.log(mixtures.weights) - exponents.sum(axis=2) / 2)


def state_scores(mixtures: Mixtures, frames: Doubles) -> Doubles:
    """(frames, states)"""
    by_state = np.split(gaussian_scores(mixtures, frames), np.cumsum(mixtures.sizes)[:-1], axis=1)
    return np.stack([logsumexp(scores, axis=1) for scores in by_state], axis=1)


def expect(
    mixtures: Mixtures,
    states: Ints,
    initial: Doubles,
    final: Doubles,
    transitions: Doubles,
    frames: Doubles,
) -> tuple[Doubles, Doubles, float]:
    """Each Gaussian's [Σγ, Σγx, Σγx²], each transition's count, and the log-likelihood."""
    scores = state_scores(mixtures, frames)
    emissions = scores[:, states]
    with np.errstate(divide="ignore"):
        log_a, alpha, beta = np.log(transitions), [np.log(initial) + emissions[0]], [np.log(final)]
    for t in range(1, len(frames)):
        alpha.append(logsumexp(alpha[-1][:, None] + log_a, axis=0) + emissions[t])
        beta.insert(0, logsumexp(log_a + emissions[-t] + beta[0], axis=1))
    forward, backward = np.array(alpha), np.array(beta)
    total = float(logsumexp(forward[-1] + backward[-1]))
    moves = np.exp(forward[:-1, :, None] + log_a + (emissions + backward)[1:, None] - total).sum(0)
    in_state = np.exp(forward + backward - total) @ (states[:, None] == mixtures.states)
    gamma = in_state * np.exp(gaussian_scores(mixtures, frames) - scores[:, mixtures.states])
    return gamma.T @ np.hstack([np.ones((len(frames), 1)), frames, frames**2]), moves, total
