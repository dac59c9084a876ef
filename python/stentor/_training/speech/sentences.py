"""The E step of embedded Baum-Welch: each take against the HMM of its transcript."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from stentor._errors import DataError
from stentor._executors import in_order
from stentor._model.parameters import PAUSE, Library, Parameters
from stentor._training.takes import Take
from stentor._types import Doubles, Floats, Ints

PAUSE_STAY = 0.95
# Shards are the same wherever they run, and are summed in order, so the model is the same too.
_SHARD_FRAMES = 60_000


@dataclass(frozen=True)
class Expectation:
    moments: Doubles  # each Gaussian's [Σγ, Σγx, Σγx²]
    stay: Floats  # each state's new probability of lasting another frame
    fits: list[float]  # each take's log-likelihood per frame
    alignments: list[Ints]  # each take's speech state in each frame


@dataclass(frozen=True)
class _Shard:
    """All that a worker needs."""

    model: Parameters
    takes: list[tuple[tuple[str, ...], Floats, slice]]  # each one's words, cepstra and span


def _shards(takes: Sequence[Take], model: Parameters) -> Iterator[_Shard]:
    model = replace(model, filterbank=None, site=None, library=Library(), network=None)
    numbers = np.cumsum([len(take.features) for take in takes]) // _SHARD_FRAMES
    for members in np.split(np.arange(len(takes)), 1 + np.flatnonzero(np.diff(numbers))):
        own = takes[int(members[0]) : int(members[-1]) + 1]
        yield _Shard(model, [(take.clip.words, take.features.cepstra, take.span) for take in own])


def _expect(shard: _Shard) -> tuple[Doubles, Doubles, list[float], list[Ints]]:
    transcripts = {words: i for i, words in enumerate(sorted({take[0] for take in shard.takes}))}
    numbers = {word: number for number, word in enumerate(shard.model.all_words)}
    sentences = [[numbers[word] for word in words] for words in transcripts]
    # Left free, a word's first and last states would learn the room around it.
    recordings, pause = [], len(sentences)
    for words, sent, span in shard.takes:
        cepstra = np.require(sent, requirements="A")
        recordings += [
            (pause, cepstra[: span.start]),
            (transcripts[words], cepstra[span]),
            (pause, cepstra[span.stop :]),
        ]
    moments, moves, log_likelihoods, states = shard.model.hmms().expect(
        shard.model.speech.in_engine(), [*sentences, []], recordings
    )
    ends = np.cumsum([len(cepstra) for _, cepstra, _ in shard.takes])
    fits = log_likelihoods[1::3] / [len(frames) for _, frames in recordings[1::3]]
    return moments, np.array(moves), fits.tolist(), np.split(states.astype(np.int64), ends[:-1])


def expect_sentences(
    takes: Sequence[Take], model: Parameters, executor: Executor | None = None
) -> Expectation:
    moments = np.zeros((len(model.speech.weights), 1 + 2 * model.speech.means.shape[1]))
    moves, fits, alignments = np.zeros((len(model.stay), 2)), [], []
    for found in in_order(_expect, _shards(takes, model), executor):
        moments += found[0]
        moves += found[1]
        fits += found[2]
        alignments += found[3]
    for index in np.flatnonzero(np.isinf(fits)):
        clip = takes[int(index)].clip
        raise DataError(
            f"{clip.name}: the clip is too short to hold {' '.join(clip.words)!r}; "
            "correct its transcript or remove it"
        )
    return Expectation(moments, stay_of(moves), fits, alignments)


def stay_of(moves: Doubles) -> Floats:
    """From how often each state was kept and how often left, with one more of each."""
    stay: Floats = ((moves[:, 0] + 1) / (moves.sum(axis=1) + 2)).astype(np.float32)
    stay[PAUSE] = PAUSE_STAY
    return stay
