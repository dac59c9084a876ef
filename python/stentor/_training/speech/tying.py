"""Triphone states tied by decision trees, with questions that clustering finds in any language."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from stentor._model.parameters import PAUSE, Mixtures, Phones, Question
from stentor._types import Doubles, Floats, Ints

STATES = 3  # of a phone
_MIN_FRAMES = 200  # in a leaf
_GAIN_PER_DIMENSION = 12.0  # nats that a split must gain
_VARIANCE_FLOOR = 0.1  # of the pooled variance


def monophones(names: list[str]) -> Phones:
    """Phone p has the states 3p − 2 to 3p whatever its neighbours."""
    roots = [list(range(STATES * p - 2, STATES * p + 1)) for p in range(1, len(names) + 1)]
    return Phones(["", *names], [[], *roots], [], [], [])


def contexts_of(alignment: Ints) -> Ints:
    """(frames, 3): each frame's monophone state, and the phones before and after its own."""
    phones = (alignment + STATES - 1) // STATES
    begins = np.append(True, (np.diff(phones) != 0) | (np.diff(alignment) < 0))
    segment, sequence = np.cumsum(begins), np.pad(phones[begins], 1)
    return np.stack([alignment, sequence[segment - 1], sequence[segment + 1]], axis=1)


class ContextStatistics:
    """[Σ1, Σx, Σx²] for each monophone state between each pair of neighbours."""

    def __init__(self) -> None:
        self._sums: dict[tuple[int, ...], Doubles] = {}

    def add(self, frames: Floats, alignment: Ints) -> None:
        contexts = contexts_of(alignment)
        starts = np.flatnonzero(np.append(True, np.diff(contexts, axis=0).any(axis=1)))
        moments = np.hstack([np.ones((len(frames), 1)), frames, frames**2])
        for key, sums in zip(
            contexts[starts].tolist(), np.add.reduceat(moments, starts), strict=True
        ):
            self._sums[tuple(key)] = self._sums.get(tuple(key), 0) + sums

    def arrays(self) -> tuple[Ints, Doubles]:
        return np.array(list(self._sums)), np.array(list(self._sums.values()))


def _moments(sums: Doubles, floor: Doubles) -> tuple[Doubles, Doubles]:
    first, second = np.split(sums[..., 1:] / np.maximum(sums[..., :1], 1e-9), 2, axis=-1)
    return first, np.maximum(second - first**2, floor)


def _log_likelihood(sums: Doubles, floor: Doubles) -> Doubles:
    """Of the frames under their own Gaussian, but for a constant a frame."""
    return np.asarray(-sums[..., 0] / 2 * np.log(_moments(sums, floor)[1]).sum(axis=-1))


def find_questions(by_state: Doubles, floor: Doubles) -> NDArray[np.bool_]:
    """(questions, phones): every set that arises as phones are merged, the most alike first.

    This is done once by each of their states, since a neighbour meets the first or the last.
    """
    count = 1 + (len(by_state) - 1) // STATES
    found: set[tuple[int, ...]] = set()
    for place in range(STATES):
        clusters: dict[tuple[int, ...], Doubles] = {
            (p,): by_state[max(STATES * p - place, PAUSE)] for p in range(count)
        }
        while len(clusters) > 1:
            found |= clusters.keys()
            sums, pairs = np.array([*clusters.values()]), list(combinations(clusters, 2))
            a, b = np.triu_indices(len(sums), 1)
            apart = _log_likelihood(sums, floor)
            first, second = pairs[
                np.argmax(_log_likelihood(sums[a] + sums[b], floor) - apart[a] - apart[b])
            ]
            clusters[tuple(sorted(first + second))] = clusters.pop(first) + clusters.pop(second)
    return np.array([np.isin(np.arange(count), members) for members in sorted(found)])


def tie(
    statistics: ContextStatistics, phones: Phones, speech: Mixtures
) -> tuple[Phones, Mixtures, list[int]]:
    """The trees, one Gaussian for each leaf, and the monophone state that each comes from."""
    contexts, sums = statistics.arrays()
    by_state = np.zeros((len(speech.sizes), sums.shape[1]))
    np.add.at(by_state, contexts[:, 0], sums)
    variances = _moments(by_state, np.zeros(1))[1]
    floor = _VARIANCE_FLOOR * np.average(variances, axis=0, weights=by_state[:, 0]) + 1e-4
    sets, least_gain = find_questions(by_state, floor), _GAIN_PER_DIMENSION * len(floor)
    questions: list[Question] = []
    leaves, origins = [speech[PAUSE]], [PAUSE]

    def grow(state: int, rows: Ints) -> int:
        answers = np.vstack([sets[:, contexts[rows, side]] for side in (1, 2)])
        total, yes = sums[rows].sum(axis=0), answers @ sums[rows]
        gains = _log_likelihood(yes, floor) + _log_likelihood(total - yes, floor)
        gains[np.minimum(yes[:, 0], total[0] - yes[:, 0]) < _MIN_FRAMES] = -np.inf
        best = int(gains.argmax())
        if gains[best] - _log_likelihood(total, floor) < least_gain:
            mean, variance = (m[None].astype(np.float32) for m in _moments(total, floor))
            own = Mixtures([1], np.ones(1, np.float32), mean, variance)
            leaves.append(own if total[0] >= STATES else speech[state])
            origins.append(state)
            return len(leaves) - 1
        index, members = len(questions), np.flatnonzero(sets[best % len(sets)]).tolist()
        questions.append(Question(best < len(sets), members, 0, 0))
        below = grow(state, rows[answers[best]]), grow(state, rows[~answers[best]])
        questions[index] = replace(questions[index], yes=below[0], no=below[1])
        return -1 - index

    roots = [[grow(s, np.flatnonzero(contexts[:, 0] == s)) for s in own] for own in phones.roots]
    return replace(phones, roots=roots, questions=questions), Mixtures.chain(leaves), origins
