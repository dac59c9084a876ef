"""An n-gram model of tokens, smoothed and pruned by Kneser-Ney (Siivola et al., 2007)."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from stentor._model.spelling import BOUNDARY, STEPS_PER_NAT
from stentor._types import Bytes, Doubles, Ints, Progress

_DISCOUNTS = np.array([0, 0.85, 1.3, 1.7])  # from counts of 0, 1, 2 and more; tuned on CMUdict
_PRUNING_ROUNDS = 6


@dataclass(frozen=True)
class Trie:
    """N-grams by length, then by parent, then by token. The first is the empty one."""

    tokens: Ints  # each one's last
    parents: Ints  # it without its last token
    probabilities: Doubles  # of its last token after its parent
    back_offs: Doubles  # as a context


@dataclass(frozen=True)
class _Grams:
    """All that occur, in the order of a `Trie`."""

    tokens: Ints
    parents: Ints
    suffixes: Ints  # it without its first token
    counts: Ints
    levels: list[slice]  # those of each length, from one on


def estimate(
    words: Sequence[Sequence[int]], order: int, max_grams: int, progress: Progress | None = None
) -> Trie:
    grams = _count(words, order)
    kept = np.ones(len(grams.tokens), bool)
    # Pruning an n-gram changes the worth of the others, so it goes in rounds.
    sizes = np.geomspace(len(kept), min(max_grams, len(kept)), _PRUNING_ROUNDS + 1)
    for done, size in enumerate(np.rint(sizes[1:]).astype(int), 1):
        worth = _worth(grams, kept)
        kept = np.zeros_like(kept)
        kept[np.argsort(-worth, kind="stable")[:size]] = True
        if progress:
            progress("Learning to spell", done, _PRUNING_ROUNDS)
    probabilities, back_offs, _ = _smooth(grams, kept)
    parents = (np.cumsum(kept) - 1)[grams.parents]
    return Trie(grams.tokens[kept], parents[kept], probabilities[kept], back_offs[kept])


def pack_trie(trie: Trie) -> Bytes:
    """Six planes of a byte for each n-gram, which deflate better than records do."""
    children = np.bincount(trie.parents[1:], minlength=len(trie.tokens))
    costs = np.rint(-STEPS_PER_NAT * np.log([trie.probabilities, trie.back_offs])).clip(0, 255)
    planes = [*np.divmod(trie.tokens, 256), *np.divmod(children, 256), *costs]
    deflater = zlib.compressobj(9, strategy=zlib.Z_FILTERED)
    chunks = [
        deflater.compress(plane.astype(np.uint8).tobytes()) + deflater.flush(zlib.Z_BLOCK)
        for plane in planes
    ]
    return np.frombuffer(b"".join(chunks) + deflater.flush(), np.uint8)


def _count(words: Sequence[Sequence[int]], order: int) -> _Grams:
    text = np.array([token for word in words for token in (*word, BOUNDARY)] or [BOUNDARY])
    kinds = text.max() + 1
    starts = np.roll(text, 1) == BOUNDARY
    columns = [np.zeros((4, 1), np.int64)]
    ends = [1]
    ending = np.zeros_like(text)  # the n-gram of the last length that ends at each token, or −1
    for length in range(1, order + 1):
        before = np.roll(ending, 1)
        if length > 2:
            before[starts] = -1  # no n-gram reaches into the word before
        (places,) = np.nonzero(before >= 0)
        keys, first, inverse, counts = np.unique(
            before[places] * kinds + text[places],
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        columns.append(np.stack([keys % kinds, keys // kinds, ending[places[first]], counts]))
        ending = np.full_like(text, -1)
        ending[places] = ends[-1] + inverse
        ends.append(ends[-1] + len(keys))
    tokens, parents, suffixes, counts = np.concatenate(columns, axis=1)
    return _Grams(tokens, parents, suffixes, counts, [slice(*pair) for pair in pairwise(ends)])


def _smooth(grams: _Grams, kept: NDArray[np.bool_]) -> tuple[Doubles, Doubles, Doubles]:
    """P(w|h) = own(hw) + γ(h)·P(w|h′), with own(hw) = (c(hw) − D) / c(h·). Gives P, γ and own.

    In c, all the uses that a longer n-gram explains count as one. Pruned ones leave theirs to γ.
    """
    size = len(kept)
    explained = np.bincount(grams.suffixes, kept * (grams.counts - 1), size)
    counts = np.maximum(grams.counts - explained, 0)
    totals = np.maximum(np.bincount(grams.parents, counts, size), 1)
    discounts = _DISCOUNTS[np.minimum(counts, len(_DISCOUNTS) - 1).astype(int)]
    own = kept * (counts - discounts) / totals[grams.parents]
    back_offs = np.ones(size) - np.bincount(grams.parents, own, size)
    probabilities = np.full(size, 1 / (grams.tokens.max() + 1))
    for level in grams.levels:
        shorter = probabilities[grams.suffixes[level]]
        probabilities[level] = own[level] + back_offs[grams.parents[level]] * shorter
    return probabilities, back_offs, own


def _worth(grams: _Grams, kept: NDArray[np.bool_]) -> Doubles:
    """The log-likelihood lost without each n-gram, or without one that needs it if that is more."""
    probabilities, back_offs, own = _smooth(grams, kept)
    without = (back_offs[grams.parents] + own) * probabilities[grams.suffixes]
    worth = np.where(kept, grams.counts * np.log(probabilities / without), -np.inf)
    worth[: grams.levels[0].stop] = np.inf
    for level in reversed(grams.levels):
        np.maximum.at(worth, grams.parents[level], worth[level].copy())
        np.maximum.at(worth, grams.suffixes[level], worth[level].copy())
    return worth
