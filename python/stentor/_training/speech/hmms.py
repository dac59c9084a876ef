"""The HMMs of clean speech, of whole words or of phones: a flat start, embedded Baum-Welch and
mixture splitting."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from stentor._model.lexicon import Lexicon, listening_for
from stentor._model.parameters import PAUSE, Mixtures, Parameters
from stentor._signal.features import NATS_PER_DB, FeatureSettings
from stentor._training.gaussians import Convergence, fit_mixture, maximise, single, split
from stentor._training.speech.sentences import PAUSE_STAY, expect_sentences
from stentor._training.speech.tying import STATES, ContextStatistics, monophones, tie
from stentor._training.speech.variants import with_variants
from stentor._training.takes import Take, sampled
from stentor._types import Floats, Ints, Progress

_SECONDS_PER_STATE = 0.022
_MIN_STATES, _MAX_STATES = 6, 40
FRAMES_PER_GAUSSIAN = 40
_DOUBLINGS = 3  # of a state's Gaussians
_WORD_GAUSSIANS = 6  # which leaves a whole word's state room for two variants
_MONOPHONE_DOUBLINGS = 2  # enough to align by
_TRIPHONE_DOUBLINGS = 4  # few broad states serve unheard speakers better than many narrow ones
PAUSE_GAUSSIANS = 7  # and one more for true silence
GENERIC_SPEECH_GAUSSIANS = 16
LEVEL_DOUBT_DB = 3.0  # how far a word's level may lie from the tracked one
SILENCE_DB = -50  # true silence, against the quietest trained pause


class SpeechTrainer:
    """Trains the model of clean speech on `takes` as it is made: with a lexicon, of triphones."""

    model: Parameters
    """As Baum-Welch left it; `parameters` readies it for use."""
    alignments: list[Ints]
    """Each take's speech state in each frame."""
    fits: list[float]
    """Each take's log-likelihood per frame."""

    def __init__(
        self,
        takes: Sequence[Take],
        settings: FeatureSettings,
        seed: int,
        progress: Progress | None,
        lexicon: Lexicon | None = None,
        executor: Executor | None = None,
    ) -> None:
        self._rng, self._progress, self._executor = np.random.default_rng(seed), progress, executor
        self.model = _flat_start(takes, settings, lexicon, self._rng)
        if phones := self.model.phones:
            self._grow(takes, _MONOPHONE_DOUBLINGS, "Training phones", 20)
            statistics = ContextStatistics()
            for take, alignment in zip(takes, self.alignments, strict=True):
                statistics.add(take.features.cepstra, alignment)
            phones, speech, origins = tie(statistics, phones, self.model.speech)
            stay = self.model.stay[origins]
            self.model = replace(self.model, phones=phones, speech=speech, stay=stay)
            self._grow(takes, _TRIPHONE_DOUBLINGS, "Training triphones", 6)
        else:
            self._grow(takes, _DOUBLINGS, "Training words", 12)
        in_words = sampled(takes, [states != PAUSE for states in self.alignments])
        any_speech = fit_mixture(in_words, GENERIC_SPEECH_GAUSSIANS, self._rng)
        self.model = replace(self.model, any_speech=any_speech)

    def _grow(self, takes: Sequence[Take], doublings: int, stage: str, at_first: int) -> None:
        for doubling in range(doublings + 1):
            if doubling:
                most = 2**doubling if self.model.phones else min(2**doubling, _WORD_GAUSSIANS)
                sizes = np.clip(self._occupancy // FRAMES_PER_GAUSSIAN, 1, most)
                sizes[PAUSE] = PAUSE_GAUSSIANS
                self.model = replace(self.model, speech=split(self.model.speech, sizes, self._rng))
            self.refit(takes, 6 if doubling else at_first)
            if self._progress:
                self._progress(stage, doubling + 1, doublings + 1)

    def refit(self, takes: Sequence[Take], iterations: int = 3) -> None:
        """Baum-Welch from the model as it stands, on these takes."""
        # Frames of one take are alike, so few takes tell less of a variance than they seem to.
        prior_frames = 12 + 200 * len(self.model.words) / sum(len(t.clip.words) for t in takes)
        convergence = Convergence(0.01, iterations)
        # Halves of a split part slowly at first, which is no sign of convergence.
        while not convergence.reached or len(convergence.history) < min(4, iterations):
            seen = expect_sentences(takes, self.model, self._executor)
            speech = maximise(self.model.speech, seen.moments, prior_frames)
            self.model = replace(self.model, speech=speech, stay=seen.stay)
            self.fits, self.alignments = seen.fits, seen.alignments
            convergence.report(float(np.mean(self.fits)))
        self._takes = takes
        self._occupancy = sum(
            np.bincount(own, minlength=len(speech.sizes)) for own in self.alignments
        )

    def parameters(self) -> Parameters:
        speech, settings = self.model.speech, self.model.features
        if self.model.phones is None:
            speech = with_variants(speech, self._takes, self.alignments, settings)
        return replace(self.model, speech=allow_for_levels(speech, settings))


def _flat_start(
    takes: Sequence[Take],
    settings: FeatureSettings,
    lexicon: Lexicon | None,
    rng: np.random.Generator,
) -> Parameters:
    """The pause from the quiet frames, and every other state from all the rest."""
    spoken = single(sampled(takes, [take.spoken for take in takes]))
    has_quiet = not all(take.spoken.all() for take in takes)
    quiet = sampled(takes, [take.spoken != has_quiet for take in takes])
    names = sorted(
        {phone for variants in (lexicon or {}).values() for one in variants for phone in one}
    )
    spellings = {} if lexicon else _spell(takes, settings)
    states = STATES * len(names) + sum(map(len, spellings.values()))
    speech = Mixtures.chain([fit_mixture(quiet, PAUSE_GAUSSIANS, rng), *[spoken] * states])
    stay = 1 - 1 / (_SECONDS_PER_STATE * settings.frames_per_second + 1)
    stays = np.array([PAUSE_STAY, *[stay] * states], np.float32)
    model = Parameters(settings, [*spellings], [*spellings.values()], speech, stays, spoken)
    if not lexicon:
        return model
    return listening_for(replace(model, phones=monophones(names)), lexicon)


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


def allow_for_levels(speech: Mixtures, settings: FeatureSettings) -> Mixtures:
    """Takes were levelled one by one, and their pauses hiss; neither holds for what is heard."""
    c0_per_db = NATS_PER_DB * np.sqrt(settings.bands)
    variances: Floats = speech.variances.copy()
    variances[:, 0] += (LEVEL_DOUBT_DB * c0_per_db) ** 2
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
    return Mixtures.chain([pause, *[*speech][1:]])
