"""Observation probabilities of Varga and Moore. Gaussians are over energies, then deltas."""

import numpy as np
from scipy.special import logsumexp
from scipy.stats import norm

from stentor._model.parameters import Mixtures
from stentor._types import Doubles


def log_max(speech: Mixtures, others: Mixtures, frame: Doubles, deltas: bool) -> Doubles:
    """Eq. 6 for any number of components: in each band one is heard, and the rest lie under it."""
    bands, scores = len(frame) // 2, []
    for mean, variance in zip(speech.means, speech.variances, strict=True):
        means = np.vstack([mean, others.means]).astype(np.float64)
        deviations = np.sqrt(np.vstack([variance, others.variances]).astype(np.float64))
        densities = np.asarray(norm.logpdf(frame, means, deviations))
        heard = densities[:, :bands] + deltas * densities[:, bands:]
        under = np.asarray(norm.logcdf(frame, means, deviations))[:, :bands]
        ways = [heard[c] + np.delete(under, c, axis=0).sum(axis=0) for c in range(len(means))]
        scores.append(logsumexp(ways, axis=0).sum())
    return _by_state(speech, np.array(scores))


def masked(speech: Mixtures, frame: Doubles, mask: Doubles) -> Doubles:
    """N(max(o, N); max(μ, N), σ²), on the energies alone."""
    bands = len(mask)
    means, deviations = (
        np.maximum(speech.means[:, :bands], mask),
        np.sqrt(speech.variances[:, :bands]),
    )
    return _by_state(
        speech, np.sum(norm.logpdf(np.maximum(frame, mask), means, deviations), axis=1)
    )


def _by_state(speech: Mixtures, scores: Doubles) -> Doubles:
    weighted = np.split(np.log(speech.weights) + scores, np.cumsum(speech.sizes)[:-1])
    return np.array([logsumexp(state) for state in weighted])
