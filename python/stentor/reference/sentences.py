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
    """Tries every path; `score` gives a sentence's own score."""
    return max((acoustic + score(words), words) for acoustic, words, _ in _paths(edges))


def best_through_edges(edges: Sequence[Edge], word_penalty: float) -> list[tuple[list[int], float]]:
    """The sentences of the paths that are the best through some edge, the best first."""
    paths = [(own - word_penalty * len(words), words, used) for own, words, used in _paths(edges)]
    found: dict[tuple[int, ...], float] = {}
    passed = set[int]()
    for score, words, used in sorted(paths, key=lambda path: -path[0]):
        if not used <= passed:
            found.setdefault((*words,), score)
        passed |= used
    return [([*words], score) for words, score in found.items()]


def _paths(edges: Sequence[Edge], node: int = 0) -> Iterator[tuple[float, list[int], set[int]]]:
    """To the last node: each one's acoustic score, its words, and the numbers of its edges."""
    if node == max(edge[1] for edge in edges):
        yield 0.0, [], set()
    for number, (start, to, word, acoustic) in enumerate(edges):
        for rest, words, used in _paths(edges, to) if start == node else ():
            yield acoustic + rest, words if word is None else [word, *words], {number, *used}
