"""Tied triphones from many hours of speech, and the alignment of all of it.

A small model, trained on a few of the shortest clips, aligns enough speech to grow the trees. Each
pass of Baum-Welch then takes another part of the speech.
"""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stentor._executors import in_order
from stentor._model.equalisation import distribution_of
from stentor._model.lexicon import Lexicon, listening_for
from stentor._model.parameters import PAUSE, Mixtures, Parameters
from stentor._signal.features import Features, FeatureSettings
from stentor._training.gaussians import fit_mixture, maximise, split, thinned
from stentor._training.general.alignment import Alignments
from stentor._training.general.store import Pcm, Speech, levelled_features, samples_of
from stentor._training.speech.filterbank import fit_filterbank
from stentor._training.speech.hmms import (
    FRAMES_PER_GAUSSIAN,
    GENERIC_SPEECH_GAUSSIANS,
    PAUSE_GAUSSIANS,
    SpeechTrainer,
    allow_for_levels,
)
from stentor._training.speech.sentences import stay_of
from stentor._training.speech.tying import ContextStatistics, monophones, tie, untied
from stentor._training.takes import read_takes
from stentor._types import Doubles, Ints, Progress

_FIRST_MODEL_S, _TREES_S, _PASS_S = 1500, 6 * 3600, 2 * 3600  # of speech
_FINISH_S = 5400
_SHARD_S = 300
_MOST_STATES = 800
_GAUSSIANS = (1, 2, 2, 4, 4, 8, 8, 8)  # of a state in each pass; eight fill one vector
_PRIOR_FRAMES = 12.0


@dataclass(frozen=True)
class _Shard:
    """All that a worker needs."""

    model: Parameters  # with the words of these clips alone
    clips: list[tuple[int, tuple[str, ...], Pcm]]


@dataclass(frozen=True)
class _Counts:
    """What Baum-Welch found in some clips."""

    moments: Doubles
    moves: Doubles  # how often each state was kept, and left
    alignments: dict[int, Ints]  # by clip; empty for one that is too short for its words
    contexts: ContextStatistics


def _features(clip: int, pcm: Pcm, settings: FeatureSettings) -> Features:
    return levelled_features(samples_of(pcm), settings, np.random.default_rng(clip))


def _count(shard: _Shard, by_context: bool) -> _Counts:
    model, numbers = shard.model, {word: n for n, word in enumerate(shard.model.all_words)}
    frames = [_features(clip, pcm, model.features).cepstra for clip, _, pcm in shard.clips]
    sentences = [[numbers[word] for word in words] for _, words, _ in shard.clips]
    moments, moves, log_likelihoods, states = model.hmms().expect(
        model.speech.in_engine(), sentences, list(enumerate(frames))
    )
    paths = np.split(states.astype(np.int64), np.cumsum([*map(len, frames)])[:-1])
    paths = [
        p if np.isfinite(fit) else p[:0] for p, fit in zip(paths, log_likelihoods, strict=True)
    ]
    contexts = ContextStatistics()
    if by_context and model.phones:
        monophone = untied(model.phones)
        for own, path in zip(frames, paths, strict=True):
            if len(path):
                contexts.add(own, monophone[path])
    alignments = {clip: path for (clip, _, _), path in zip(shard.clips, paths, strict=True)}
    return _Counts(moments, np.array(moves), alignments, contexts)


def _without_words(model: Parameters) -> Parameters:
    phones = model.phones and replace(model.phones, more_words=[], pronunciations=[])
    return replace(model, words=[], phones=phones)


class TriphoneTrainer:
    def __init__(
        self,
        speech: Speech,
        clips: Ints,
        lexicon: Lexicon,
        seed: int,
        executor: Executor | None,
        progress: Progress | None,
    ) -> None:
        """It learns from `clips` of the speech."""
        self._speech, self._clips, self._lexicon = speech, clips, lexicon
        self._seed, self._executor, self._progress = seed, executor, progress

    def first_model(self, settings: FeatureSettings) -> Parameters:
        """A flat start finds its way best in short clips."""
        rng, seconds = np.random.default_rng(self._seed), self._speech.seconds[self._clips]
        shortest = self._clips[seconds <= np.median(seconds)]
        clips = [self._speech.clips[clip] for clip in self._some(shortest, _FIRST_MODEL_S, rng)]
        with_each_phone = {p: word for word, ways in self._lexicon.items() for w in ways for p in w}
        words = {word for clip in clips for word in clip.words} | {*with_each_phone.values()}
        takes = read_takes(clips, settings, self._seed, self._progress)
        lexicon = {word: self._lexicon[word] for word in sorted(words)}
        trainer = SpeechTrainer(
            takes, settings, self._seed, self._progress, lexicon, self._executor
        )
        return _without_words(trainer.model)

    def tied(self, first: Parameters) -> Parameters:
        phones = first.phones
        assert phones is not None
        rng, statistics = np.random.default_rng(self._seed), ContextStatistics()
        clips = self._some(self._clips, _TREES_S, rng)
        for counts in self._counts(first, clips, "Growing the trees", by_context=True):
            statistics.merge(counts.contexts)
        _, tied = np.unique(untied(phones), return_index=True)  # one for each monophone state
        speech = Mixtures.chain([first.speech[state] for state in tied.tolist()])
        phones, speech, origins = tie(
            statistics, monophones(phones.names[1:]), speech, _MOST_STATES
        )
        model = replace(first, phones=phones, speech=speech, stay=first.stay[tied[origins]])
        occupancy = np.zeros(len(origins))
        for number, most in enumerate(_GAUSSIANS, 1):
            sizes = np.clip(occupancy // FRAMES_PER_GAUSSIAN, 1, most).astype(np.int64)
            sizes[PAUSE] = PAUSE_GAUSSIANS
            model = replace(model, speech=split(model.speech, sizes, rng))
            stage = f"Training triphones, pass {number} of {len(_GAUSSIANS)}"
            clips = self._some(self._clips, _PASS_S, rng)
            model, occupancy = _reestimated(model, self._counts(model, clips, stage))
        return model

    def finished(self, model: Parameters, alignments: Alignments) -> Parameters:
        """With the parts that other methods and the level trackers need."""
        rng, settings = np.random.default_rng(self._seed), model.features
        clips = self._some(self._clips[alignments.has_path[self._clips]], _FINISH_S, rng).tolist()
        states = np.concatenate([alignments.path(clip) for clip in clips])
        features = [_features(clip, self._speech.pcm(clip), settings) for clip in clips]
        cepstra = np.concatenate([own.cepstra for own in features])
        log_mel = np.concatenate([own.filterbank for own in features])
        model = replace(
            model,
            speech=allow_for_levels(model.speech, settings),
            any_speech=fit_mixture(
                thinned(cepstra[states != PAUSE]), GENERIC_SPEECH_GAUSSIANS, rng
            ),
            distribution=distribution_of(cepstra, states == PAUSE),
        )
        return replace(model, filterbank=fit_filterbank(log_mel, states, model, self._seed))

    def paths(self, model: Parameters, clips: Ints) -> Iterator[tuple[int, Ints]]:
        """Each of the clips with its speech states."""
        for counts in self._counts(model, clips, "Aligning"):
            yield from counts.alignments.items()

    def _counts(
        self, model: Parameters, clips: Ints, stage: str, *, by_context: bool = False
    ) -> Iterator[_Counts]:
        """Shards are the same wherever they run, and come in order, so the model is too."""
        numbers = np.cumsum(self._speech.seconds[clips]) // _SHARD_S
        groups = np.split(clips, 1 + np.flatnonzero(np.diff(numbers)))
        shards = (self._shard(model, group) for group in groups)
        work = partial(_count, by_context=by_context)
        for done, counts in enumerate(in_order(work, shards, self._executor), 1):
            yield counts
            if self._progress:
                self._progress(stage, done, len(groups))

    def _shard(self, model: Parameters, clips: Ints) -> _Shard:
        own = [(c, self._speech.clips[c].words, self._speech.pcm(c)) for c in clips.tolist()]
        lexicon = {word: self._lexicon[word] for _, words, _ in own for word in words}
        return _Shard(listening_for(model, lexicon), own)

    def _some(self, clips: Ints, seconds: float, rng: np.random.Generator) -> Ints:
        clips = rng.permutation(clips)
        count = 1 + np.searchsorted(np.cumsum(self._speech.seconds[clips]), seconds)
        return np.sort(clips[:count])


def _reestimated(model: Parameters, found: Iterator[_Counts]) -> tuple[Parameters, Doubles]:
    """The M step, and each state's number of frames."""
    moments = np.zeros((len(model.speech.weights), 1 + 2 * model.speech.means.shape[1]))
    moves = np.zeros((len(model.stay), 2))
    for counts in found:
        moments += counts.moments
        moves += counts.moves
    speech = maximise(model.speech, moments, _PRIOR_FRAMES)
    return replace(model, speech=speech, stay=stay_of(moves)), moves.sum(axis=1)
