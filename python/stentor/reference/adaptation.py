"""Means adapted to a pause and a channel, MLLR, and the way down a tree of sets."""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from stentor._model.parameters import PAUSE, Mixtures
from stentor._types import Doubles, Ints


def adapt_means(means: Doubles, trained: Doubles, noise: Doubles, channel: Doubles) -> Doubles:
    """M̂ = W·max(M − N, 0) + min(M, N)·N̂/N, from the logarithms of N, N̂ and W."""
    statics = means.shape[1] // 3
    power = np.exp(scipy.fft.idct(means[:, :statics], n=len(trained), norm="ortho"))
    speech = np.exp(channel) * np.maximum(power - np.exp(trained), 0)
    rest = np.minimum(power, np.exp(trained)) * np.exp(noise - trained)
    cepstra = scipy.fft.dct(np.log(speech + rest), norm="ortho")
    return np.hstack([cepstra[:, :statics], means[:, statics:]])


def mllr(mixtures: Mixtures, sums: Doubles, prior_frames: float) -> Doubles:
    """Weighted least squares down the tree of classes; `sums` holds each Gaussian's [Σγ, Σγx]."""
    means, dim = mixtures.means.astype(np.float64), mixtures.means.shape[1]
    adapted = means.copy()

    def descend(members: Ints, levels: int) -> None:
        counts, prior = sums[members, 0], prior_frames / len(members)
        for d in range(dim if counts.any() else 0):
            block = means[members].reshape(len(members), 3, -1)[:, 3 * d // dim]
            extended = np.hstack([np.ones((len(members), 1)), block])
            target = (sums[members, 1 + d] + prior * adapted[members, d]) / (counts + prior)
            root = np.sqrt((counts + prior) / mixtures.variances[members, d])
            gap = root * (target - adapted[members, d])
            adapted[members, d] += extended @ np.linalg.lstsq(root[:, None] * extended, gap)[0]
        if levels > 1 and counts.sum() >= 600 and len(members) > 2 * dim:
            order = members[np.argsort(means[members, means[members].var(axis=0).argmax()])]
            descend(order[: len(order) // 2], levels - 1)
            descend(order[len(order) // 2 :], levels - 1)

    descend(np.flatnonzero(mixtures.states != PAUSE), 6)
    descend(np.flatnonzero(mixtures.states == PAUSE), 1)
    return adapted


def descend(roots: Sequence[int], children: Sequence[Sequence[int]], scores: Doubles) -> int:
    visited = []
    for node in roots:
        visited.append(node)
        while children[node]:
            node = children[node][int(np.argmax(scores[list(children[node])]))]
            visited.append(node)
    return visited[int(np.argmax(scores[visited]))]
