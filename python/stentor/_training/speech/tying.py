"""Triphone states tied by decision trees, with questions that clustering finds in any language."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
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


def untied(phones: Phones) -> Ints:
    """The monophone state that each tied state stands for."""
    origins = {PAUSE: PAUSE}
    pending = [*enumerate((answer for own in phones.roots for answer in own), 1)]
    while pending:
        state, answer = pending.pop()
        if answer >= 0:
            origins[answer] = state
        else:
            question = phones.questions[-1 - answer]
            pending += [(state, question.yes), (state, question.no)]
    return np.array([origins[tied] for tied in range(len(origins))])


def phones_of(states: Ints) -> Ints:
    return (states + STATES - 1) // STATES


def phone_starts(alignment: Ints) -> Ints:
    """The first frame of each phone and pause, given each frame's monophone state."""
    changes = (np.diff(phones_of(alignment)) != 0) | (np.diff(alignment) < 0)
    return np.flatnonzero(np.append(True, changes))


def contexts_of(alignment: Ints) -> Ints:
    """(frames, 3): each frame's monophone state, and the phones before and after its own."""
    starts = phone_starts(alignment)
    segment = np.searchsorted(starts, np.arange(len(alignment)), side="right")
    sequence = np.pad(phones_of(alignment[starts]), 1)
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

    def merge(self, other: ContextStatistics) -> None:
        for key, sums in other._sums.items():
            self._sums[key] = self._sums.get(key, 0) + sums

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


@dataclass
class _Node:
    """Some contexts of one state, and the best way to split them."""

    sums: Doubles
    gain: float
    question: int
    rows: tuple[Ints, Ints]  # of the statistics, for yes and for no
    below: list[_Node] = field(default_factory=list)


def tie(
    statistics: ContextStatistics, phones: Phones, speech: Mixtures, most_states: int | None = None
) -> tuple[Phones, Mixtures, list[int]]:
    """The trees, one Gaussian for each leaf, and the monophone state that each comes from.

    `phones` are monophones, and `speech` has their states.
    """
    contexts, sums = statistics.arrays()
    by_state = np.zeros((len(speech.sizes), sums.shape[1]))
    np.add.at(by_state, contexts[:, 0], sums)
    variances = _moments(by_state, np.zeros(1))[1]
    floor = _VARIANCE_FLOOR * np.average(variances, axis=0, weights=by_state[:, 0]) + 1e-4
    sets = find_questions(by_state, floor)

    def node_of(rows: Ints) -> _Node:
        answers = np.vstack([sets[:, contexts[rows, side]] for side in (1, 2)])
        total, yes = sums[rows].sum(axis=0), answers @ sums[rows]
        gains = _log_likelihood(yes, floor) + _log_likelihood(total - yes, floor)
        gains[np.minimum(yes[:, 0], total[0] - yes[:, 0]) < _MIN_FRAMES] = -np.inf
        best = int(gains.argmax())
        gain = float(gains[best] - _log_likelihood(total, floor))
        return _Node(total, gain, best, (rows[answers[best]], rows[~answers[best]]))

    # The split that gains most comes first, whichever tree it is in.
    tops = {s: node_of(np.flatnonzero(contexts[:, 0] == s)) for own in phones.roots for s in own}
    tips = [*tops.values()]
    while most_states is None or len(tips) + 1 < most_states:
        tip = max(tips, key=lambda node: node.gain)
        if tip.gain < _GAIN_PER_DIMENSION * len(floor):
            break
        tip.below = [node_of(rows) for rows in tip.rows]
        tips = [other for other in tips if other is not tip] + tip.below

    questions: list[Question] = []
    leaves, origins = [speech[PAUSE]], [PAUSE]

    def answer(state: int, node: _Node) -> int:
        if not node.below:
            mean, variance = (m[None].astype(np.float32) for m in _moments(node.sums, floor))
            own = Mixtures([1], np.ones(1, np.float32), mean, variance)
            leaves.append(own if node.sums[0] >= STATES else speech[state])
            origins.append(state)
            return len(leaves) - 1
        index, members = len(questions), np.flatnonzero(sets[node.question % len(sets)]).tolist()
        questions.append(Question(node.question < len(sets), members, 0, 0))
        yes, no = (answer(state, below) for below in node.below)
        questions[index] = replace(questions[index], yes=yes, no=no)
        return -1 - index

    roots = [[answer(state, tops[state]) for state in own] for own in phones.roots]
    return replace(phones, roots=roots, questions=questions), Mixtures.chain(leaves), origins
