"""Whole-word left-to-right HMMs: a flat start, embedded Baum-Welch and mixture splitting."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stentor import _core
from stentor._errors import DataError
from stentor._features import NATS_PER_DB, FeatureSettings
from stentor._parameters import PAUSE, Mixtures, Parameters
from stentor._training.gaussians import Convergence, fit_mixture, maximise, single, split
from stentor._training.takes import Take
from stentor._types import Doubles, Floats, Ints, Progress

_SECONDS_PER_STATE = 0.022
_MIN_STATES, _MAX_STATES = 6, 40
_FRAMES_PER_GAUSSIAN = 40
_MAX_GAUSSIANS = 8
_PAUSE_GAUSSIANS = 7  # and one more for true silence
_STAND_IN_GAUSSIANS = 16
_PAUSE_STAY = 0.95
_LEVEL_DOUBT_DB = 3.0  # how far a word's level may lie from the tracked one
SILENCE_DB = -50  # true silence, against the quietest trained pause

Topology = tuple[list[int], list[float], list[float], list[tuple[int, int, float]]]


class WordTrainer:
    """Trains the model of clean speech on `takes` as it is made."""

    alignments: list[Ints]
    """Each take's speech state in each frame."""
    fits: list[float]
    """Each take's log-likelihood per frame."""

    def __init__(
        self, takes: Sequence[Take], settings: FeatureSettings, seed: int, progress: Progress | None
    ) -> None:
        self._settings, self._rng = settings, np.random.default_rng(seed)
        self._spellings = _spell(takes, settings)
        states = 1 + sum(map(len, self._spellings.values()))
        frames = np.concatenate([take.features.cepstra for take in takes])
        spoken = np.concatenate([take.spoken for take in takes])
        quiet = frames[~spoken] if (~spoken).any() else frames
        pause = fit_mixture(thinned(quiet), _PAUSE_GAUSSIANS, self._rng)
        self._speech = Mixtures.chain([pause] + [single(frames[spoken])] * (states - 1))
        self._stay: Doubles = np.full(
            states, 1 - 1 / (_SECONDS_PER_STATE * settings.frames_per_second + 1)
        )
        self._stay[PAUSE] = _PAUSE_STAY

        doublings, occupancy = (_MAX_GAUSSIANS - 1).bit_length(), np.zeros(states, np.int64)
        for doubling in range(doublings + 1):
            sizes = np.clip(occupancy // _FRAMES_PER_GAUSSIAN, 1, min(2**doubling, _MAX_GAUSSIANS))
            sizes[PAUSE] = _PAUSE_GAUSSIANS
            self._speech = split(self._speech, sizes, self._rng)
            self.refit(takes, 12 if doubling == 0 else 6)
            occupancy = np.bincount(np.concatenate(self.alignments), minlength=states)
            if progress:
                progress("Training words", doubling + 1, doublings + 1)
        in_words = frames[np.concatenate(self.alignments) != PAUSE]
        self._any_speech = fit_mixture(thinned(in_words), _STAND_IN_GAUSSIANS, self._rng)

    def refit(self, takes: Sequence[Take], iterations: int = 3) -> None:
        """Baum-Welch from the model as it stands, on these takes."""
        # Frames of one take are alike, so few takes tell less of a variance than they seem to.
        prior_frames = 12 + 200 * len(self._spellings) / sum(len(take.clip.words) for take in takes)
        convergence = Convergence(0.01, iterations)
        # Halves of a split part slowly at first, which is no sign of convergence.
        while not convergence.reached or len(convergence.history) < min(4, iterations):
            moments, self._stay, self.fits, self.alignments = reestimate(
                takes, self._spellings, self._speech, self._stay
            )
            self._speech = maximise(self._speech, moments, prior_frames)
            convergence.report(float(np.mean(self.fits)))

    def parameters(self) -> Parameters:
        speech = _allow_for_levels(self._speech, self._settings)
        words, states = list(self._spellings), list(self._spellings.values())
        return Parameters(
            self._settings, words, states, speech, self._stay.astype(np.float32), self._any_speech
        )


def thinned(frames: Floats) -> Floats:
    return frames[:: 1 + len(frames) // 30_000].copy()


def _spell(takes: Sequence[Take], settings: FeatureSettings) -> dict[str, list[int]]:
    """Each word's states, as many as its length calls for. Words share a take by their letters."""
    lengths = defaultdict(list)
    for take in takes:
        seconds = take.spoken.sum() / settings.frames_per_second
        letters = np.array([len(word) + 2 for word in take.clip.words])
        for word, share in zip(take.clip.words, letters / letters.sum(), strict=True):
            lengths[word].append(seconds * share)
    spellings, first = {}, PAUSE + 1
    for word in sorted(lengths):
        count = int(
            np.clip(round(np.median(lengths[word]) / _SECONDS_PER_STATE), _MIN_STATES, _MAX_STATES)
        )
        spellings[word] = list(range(first, first + count))
        first += count
    return spellings


def _chain(words: Sequence[Sequence[int]], stay: Doubles) -> Topology:
    """The words in a row, with an optional pause before, between and after them."""
    states = [PAUSE]
    for word in words:
        states += [*word, PAUSE]
    arcs = [(node, node, stay[state]) for node, state in enumerate(states)]
    for node, state in enumerate(states[:-1]):
        may_skip = states[node + 1] == PAUSE and node + 2 < len(states)
        targets = [node + 1, node + 2] if may_skip else [node + 1]
        arcs += [(node, target, (1 - stay[state]) / len(targets)) for target in targets]
    inner = [0.0] * (len(states) - 2)
    return states, [0.5, 0.5, *inner], [*inner, 1.0, 1.0], arcs


def reestimate(
    takes: Sequence[Take], spellings: dict[str, list[int]], speech: Mixtures, stay: Doubles
) -> tuple[Doubles, Doubles, list[float], list[Ints]]:
    """One E step: Gaussians' moments, new stay probabilities, each take's fit and alignment."""
    transcripts = {words: i for i, words in enumerate(sorted({take.clip.words for take in takes}))}
    chains = [_chain([spellings[word] for word in words], stay) for words in transcripts]
    # Left free, a word's first and last states would learn the room around it.
    recordings = []
    for take in takes:
        before, span, after = np.split(take.features.cepstra, [take.span.start, take.span.stop])
        recordings += [
            (len(chains), before),
            (transcripts[take.clip.words], span),
            (len(chains), after),
        ]
    chains.append(([PAUSE], [1.0], [1.0], [(0, 0, _PAUSE_STAY)]))
    moments, arcs, log_likelihoods, states = _core.expect(speech.in_engine(), chains, recordings)
    for index in np.flatnonzero(np.isinf(log_likelihoods[1::3])):
        clip = takes[int(index)].clip
        raise DataError(
            f"{clip.path}: the clip is too short to hold {' '.join(clip.words)!r}; "
            "correct its transcript or remove it"
        )
    stayed, left = np.ones(len(stay)), np.ones(len(stay))
    for (chain_states, *_, chain_arcs), counts in zip(chains, arcs, strict=True):
        for (source, target, _), count in zip(chain_arcs, counts, strict=True):
            (stayed if source == target else left)[chain_states[source]] += count
    stay = stayed / (stayed + left)
    stay[PAUSE] = _PAUSE_STAY
    ends = np.cumsum([len(take.features) for take in takes])
    fits = log_likelihoods[1::3] / [len(span) for _, span in recordings[1::3]]
    return moments, stay, fits.tolist(), np.split(states.astype(np.int64), ends[:-1])


def _allow_for_levels(speech: Mixtures, settings: FeatureSettings) -> Mixtures:
    """Takes were levelled one by one, and their pauses hiss; neither holds for what is heard."""
    c0_per_db = NATS_PER_DB * np.sqrt(settings.bands)
    variances: Floats = speech.variances.copy()
    variances[:, 0] += (_LEVEL_DOUBT_DB * c0_per_db) ** 2
    speech = replace(speech, variances=variances)
    quietest = speech[PAUSE].means[:, 0].min()
    silence = np.zeros(speech.means.shape[1], np.float32)
    silence[0] = quietest + SILENCE_DB * c0_per_db
    return with_true_silence(speech, silence)


def with_true_silence(speech: Mixtures, mean: Floats) -> Mixtures:
    """Gives half the pause to a Gaussian at `mean`, under which only the noise is heard."""
    pause = speech[PAUSE]
    pause = Mixtures(
        [pause.sizes[0] + 1],
        (np.append(pause.weights, 1) / 2).astype(np.float32),
        np.vstack([pause.means, mean]),
        np.vstack([pause.variances, pause.variances[np.argmin(pause.means[:, 0])]]),
    )
    return Mixtures.chain([pause, *(speech[state] for state in range(1, len(speech.sizes)))])
