"""Discrete mixtures, histogram equalisation, and the rescoring of a word graph."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, softmax

from stentor._model.parameters import Discrete, Mixtures
from stentor._types import Doubles, Ints

Edge = tuple[int, int, int | None, float]


def subvectors(dim: int) -> list[Ints]:
    """c0 alone and then pairs, for the statics and each delta (Table 1)."""
    blocks = np.arange(dim).reshape(3, -1)
    return [dims for block in blocks for dims in np.split(block, range(1, dim // 3, 2))]


def quantise(centroids: Doubles, frame: Doubles) -> Ints:
    squares = (frame[:, None] - centroids) ** 2
    return np.array([squares[dims].sum(axis=0).argmin() for dims in subvectors(len(frame))])


def convert(centroids: Doubles, mixtures: Mixtures) -> Doubles:
    """Eq. 7: (Gaussians, subvectors, codes)."""
    exponents = -((mixtures.means[..., None] - centroids) ** 2) / (
        2 * mixtures.variances[..., None]
    )
    by_subvector = [exponents[:, dims].sum(axis=1) for dims in subvectors(len(centroids))]
    return np.asarray(softmax(np.stack(by_subvector, axis=1), axis=2))


def discrete_scores(model: Discrete, codes: Ints) -> Doubles:
    """Eq. 2 for each state, with the floor."""
    chosen = np.maximum(model.probabilities[:, np.arange(len(codes)), codes], model.floor)
    terms = np.log(model.weights) + np.log(chosen, dtype=np.float64).sum(axis=1)
    return np.array([logsumexp(own) for own in np.split(terms, np.cumsum(model.sizes)[:-1])])


def quantiles(
    frames: Doubles, is_pause: NDArray[np.bool_], pause_share: float, count: int
) -> Doubles:
    shares = np.where(is_pause, pause_share, 1 - pause_share)
    weights = shares / np.where(is_pause, is_pause.sum(), (~is_pause).sum())
    levels = (np.arange(count) + 0.5) / count - 1e-8
    return np.asarray(np.quantile(frames, levels, 0, weights=weights, method="inverted_cdf").T)


def equalise(frame: Doubles, source: Doubles, target: Doubles) -> Doubles:
    """Eq. 8."""
    inner = np.clip(frame, source[:, 0], source[:, -1])
    mapped = [np.interp(*each) for each in zip(inner, source, target, strict=True)]
    return np.asarray(mapped + frame - inner)


def rescore(edges: Sequence[Edge], score: Callable[[list[int]], float]) -> tuple[float, list[int]]:
    """Tries every path from the first node to the last; `score` gives a sentence's own score."""
    last = max(edge[1] for edge in edges)

    def paths(node: int) -> Iterator[tuple[float, list[int]]]:
        if node == last:
            yield 0.0, []
        for _, to, word, acoustic in (edge for edge in edges if edge[0] == node):
            for rest, words in paths(to):
                yield acoustic + rest, words if word is None else [word, *words]

    return max((acoustic + score(words), words) for acoustic, words in paths(0))
