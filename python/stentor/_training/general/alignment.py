"""Where each state and each word lies in all the speech."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from stentor._model.lexicon import Lexicon
from stentor._model.parameters import PAUSE, Parameters, Phones
from stentor._training.checkpoints import Checkpoints
from stentor._training.general.store import Speech
from stentor._training.speech.tying import phone_starts, phones_of, untied
from stentor._types import Ints


def word_spans(states: Ints, words: Sequence[Sequence[Sequence[int]]]) -> Ints | None:
    """Each word's first frame, its end and its number of phones.

    `states` are those of monophones, and `words` holds each word's pronunciations. None if the
    states spell none of them, as the likeliest state of each frame need not.
    """
    starts = phone_starts(states)
    spoken = states[starts] != PAUSE
    ends = np.append(starts[1:], len(states))[spoken]
    starts, phones = starts[spoken], phones_of(states[starts[spoken]]).tolist()
    reached: dict[int, tuple[int, ...]] = {0: (0,)}  # by the phones used: where each word began
    for ways in words:
        reached = {
            at + len(way): (*edges, at + len(way))
            for (at, edges), way in product(reached.items(), ways)
            if phones[at : at + len(way)] == list(way)
        }
    if len(phones) not in reached:
        return None
    edges = np.array(reached[len(phones)])
    return np.stack([starts[edges[:-1]], ends[edges[1:] - 1], np.diff(edges)], axis=1)


@dataclass(frozen=True)
class Alignments:
    """Each clip's speech states and word spans; none for a clip that could not be aligned."""

    states: NDArray[np.uint16]
    spans: NDArray[np.int32]  # (words, 3), as from `word_spans`
    edges: Ints  # (clips + 1, 2): where each clip's states and spans begin

    @property
    def has_path(self) -> NDArray[np.bool_]:
        """For each clip."""
        return np.diff(self.edges[:, 1]) > 0

    def path(self, clip: int) -> Ints:
        return self.states[self.edges[clip, 0] : self.edges[clip + 1, 0]].astype(np.int64)

    def words(self, clip: int) -> NDArray[np.int32]:
        return self.spans[self.edges[clip, 1] : self.edges[clip + 1, 1]]


def aligned(
    paths: Iterable[tuple[int, Ints]],
    speech: Speech,
    lexicon: Lexicon,
    model: Parameters,
    work: Checkpoints,
) -> Alignments:
    """`paths` has clips, in order, with their speech states. It is not read a second time."""
    assert model.phones is not None
    if not work.has("aligned"):
        _store(paths, speech, lexicon, model.phones, work)
    counts = work.array("aligned", np.int64, 2 * len(speech.clips)).reshape(-1, 2)
    edges = np.pad(np.cumsum(counts, axis=0), ((1, 0), (0, 0)))
    spans = work.array("words", np.int32, 3 * edges[-1, 1]).reshape(-1, 3)
    return Alignments(work.array("states", np.uint16, edges[-1, 0]), spans, edges)


def _store(
    paths: Iterable[tuple[int, Ints]],
    speech: Speech,
    lexicon: Lexicon,
    phones: Phones,
    work: Checkpoints,
) -> None:
    monophone, numbers = untied(phones), {name: n for n, name in enumerate(phones.names)}
    counts = np.zeros((len(speech.clips), 2), np.int64)
    with (
        work.writing("aligned", np.int64) as add_counts,
        work.writing("states", np.uint16) as add_states,
        work.writing("words", np.int32) as add_spans,
    ):
        for clip, states in paths:
            ways = (lexicon[word] for word in speech.clips[clip].words)
            words = [[[numbers[phone] for phone in way] for way in own] for own in ways]
            if len(states) and (spans := word_spans(monophone[states], words)) is not None:
                counts[clip] = len(states), len(spans)
                add_states(states)
                add_spans(spans)
        add_counts(counts)
