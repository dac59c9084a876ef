"""The stages of a general model's training, in order. Each long one leaves a checkpoint."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from stentor._errors import DataError, OptionError, StentorWarning
from stentor._io.corpus import Clip
from stentor._io.text import listed, read_text
from stentor._model.lexicon import Lexicon, listening_for
from stentor._model.parameters import Fusion, Parameters
from stentor._model.spelling import Spelling
from stentor._model.verifier import with_verifier, with_voice_gate
from stentor._signal.features import FeatureSettings
from stentor._training.checkpoints import Checkpoints
from stentor._training.general.alignment import Alignments, aligned
from stentor._training.general.in_rooms import refit_in_rooms
from stentor._training.general.network import (
    aligned_batches,
    initial_network,
    train_network,
    updates_in,
)
from stentor._training.general.phrases import Cutter
from stentor._training.general.scenes import Scenes, near_and_far
from stentor._training.general.store import Speech, store_speech
from stentor._training.general.surroundings import Surroundings
from stentor._training.general.trials import Trials
from stentor._training.general.triphones import TriphoneTrainer
from stentor._training.network.descent import Schedule
from stentor._training.speech.spelling import train_spelling
from stentor._types import PathLike, Progress

EPOCHS = 9.0
# Each one's share of the epochs, and its top rate.
_SCHEDULES = ((6 / 9, 0.003), (1 / 9, 0.001), (2 / 9, 0.0013))
_ONE_HELD_IN = 25
_RATES = (5000, 96_000)  # which leave room for the scenes' warps
_FRAMES_PER_PHONE = 4  # nobody speaks faster
_MOST_LISTED = 10
# Tuned on spoken orders and short words, in quiet and in noise, with 28 hours of English.
_FUSION = Fusion(
    weight=10.0,
    word_penalty=8.0,
    beam=75.0,
    prior_scale=0.3,
    unmet_noise_weight=3.0,
    most_talk_lead=0.0,
)
EIGHT_BIT = ["speech", "filterbank", "network"]


@dataclass(frozen=True, kw_only=True)
class GeneralRecipe:
    clips: Sequence[Clip]
    lexicon: Lexicon
    settings: FeatureSettings
    surroundings: Surroundings
    work: PathLike
    spells: bool
    """Learn to spell any word, and guess those of the transcripts that the lexicon lacks."""
    epochs: float
    """Of the network, which is left out at zero."""
    seed: int
    executor: Executor | None
    progress: Progress | None
    held_speakers: frozenset[str] = frozenset()
    """Those that no model learns from; by default, some by chance."""


def read_speakers(path: PathLike, clips: Sequence[Clip]) -> frozenset[str]:
    """One a line, as the corpora name them. Some may be another corpus's."""
    lines = (line.strip() for line in read_text(path, DataError).splitlines())
    speakers = frozenset(line for line in lines if line and not line.startswith("#"))
    if speakers.isdisjoint(clip.speaker for clip in clips):
        raise DataError(
            f"{os.fspath(path)}: names none of the speech's speakers; write one a line, as the "
            "corpus names them"
        )
    return speakers


def suits(clips: Sequence[Clip], rate: int, bands: float | None) -> bool:
    """Whether it can be trained at all. The network takes its inputs four at a time."""
    return len(clips) >= _ONE_HELD_IN and _RATES[0] <= rate <= _RATES[1] and not (bands or 0) % 2


def general_settings(rate: int, **changes: float) -> FeatureSettings:
    """The band ends early enough for every frequency to be warped down by an eighth."""
    if not _RATES[0] <= rate <= _RATES[1]:
        raise OptionError(f"a general model needs a rate of {_RATES[0]} to {_RATES[1]} Hz")
    usual = {"high_hz": rate * 7 / 16, "frame_ms": 25.0, "bands": 32, "cepstra": 16}
    return FeatureSettings.for_rate(rate, **usual | changes)


@dataclass(frozen=True, kw_only=True)
class AlignedSpeech:
    """A recipe's speech, and the Gaussians that have aligned it."""

    speech: Speech
    alignments: Alignments
    held: NDArray[np.bool_]  # the clips that no model learns from
    are_strangers: bool  # whether those are all the clips of their speakers
    lexicon: Lexicon
    spelling: Spelling | None
    tied: Parameters  # as Baum-Welch left them
    model: Parameters  # with all parts
    work: Checkpoints

    def cutter(self, *, held: bool) -> Cutter:
        return Cutter(self.speech, self.alignments, np.flatnonzero(self.held == held), self.model)


def aligned_speech(recipe: GeneralRecipe) -> AlignedSpeech:
    held, are_strangers = _held_aside(recipe.clips, recipe.seed, recipe.held_speakers)
    files = [(c.words, c.speaker, c.path.stat().st_size, *(c.span_s or ())) for c in recipe.clips]
    inputs = [recipe.settings, recipe.seed, *files, *recipe.lexicon.items()]
    inputs += sorted(recipe.held_speakers)
    work = Checkpoints(recipe.work).of("speech", inputs)
    spelling, lexicon = _learn_spelling(recipe, work)
    speech = store_speech(recipe.clips, recipe.settings.rate, work, recipe.progress)
    usable = _usable(speech, lexicon, recipe.settings)
    tied, model, alignments = _train_triphones(speech, usable, held, lexicon, work, recipe)
    return AlignedSpeech(
        speech=speech,
        alignments=alignments,
        held=held,
        are_strangers=are_strangers,
        lexicon=lexicon,
        spelling=spelling,
        tied=tied,
        model=model,
        work=work,
    )


def train_general(recipe: GeneralRecipe) -> tuple[Parameters, list[str]]:
    """A model with no words of its own, and the report on it."""
    known = aligned_speech(recipe)
    cutters, has_path = (
        [known.cutter(held=held) for held in (False, True)],
        known.alignments.has_path,
    )
    rng = np.random.default_rng(recipe.seed)
    near, far = near_and_far(cutters[0], recipe.surroundings, recipe.settings, rng)
    heard = [
        [sound[::1000].tobytes() for sound in kind] for kind in vars(recipe.surroundings).values()
    ]
    in_scenes = known.work.of("scenes", heard)
    model = _refit_in_rooms(known.model, known.tied, (near, far), in_scenes, recipe)
    model = _train_network(model, (near, far), cutters[0].seconds, in_scenes, recipe)

    trials = Trials(cutters[1], near, recipe.settings.rate, recipe.seed)
    said = {word for clip in compress(recipe.clips, known.held & has_path) for word in clip.words}
    model = with_voice_gate(with_verifier(replace(model, eight_bit=EIGHT_BIT)))
    tried = listening_for(model, {word: known.lexicon[word] for word in said})
    calibration, foretold = trials.calibration(tried, recipe.progress)
    report = [
        f"Learned from {cutters[0].seconds / 3600:.1f} hours of speech; "
        f"{np.count_nonzero(~has_path)} clips could not be aligned.",
        foretold,
    ]
    if not known.are_strangers:
        report.append("There are too few speakers to hold any aside; strangers will fare worse.")
    return replace(model, calibration=calibration, spelling=known.spelling), report


def _learn_spelling(recipe: GeneralRecipe, work: Checkpoints) -> tuple[Spelling | None, Lexicon]:
    """The part, and the pronunciations of the transcripts' words."""
    said = sorted({word for clip in recipe.clips for word in clip.words})
    lexicon = {word: recipe.lexicon[word] for word in said if word in recipe.lexicon}
    if not recipe.spells:
        return None, lexicon
    if len(lexicon) < len(said) / 2:
        lacking = listed([word for word in said if word not in lexicon], _MOST_LISTED)
        raise DataError(
            f"the lexicon lacks most words, such as {lacking}; give one for this language"
        )
    names = ["", *sorted({phone for ways in lexicon.values() for way in ways for phone in way})]
    spelling = work.kept(
        "spelling", Spelling, lambda: train_spelling(recipe.lexicon, names, recipe.progress)
    )
    rules = spelling.in_engine(len(names))
    for word in said:
        if word not in lexicon and (guesses := rules.guess(word)):
            lexicon[word] = [tuple(names[phone] for phone in way) for way in guesses]
    return spelling, lexicon


def _usable(speech: Speech, lexicon: Lexicon, settings: FeatureSettings) -> NDArray[np.bool_]:
    """The clips whose words can be pronounced, and in the time that they have."""
    if lacking := sorted({word for clip in speech.clips for word in clip.words} - set(lexicon)):
        warnings.warn(
            f"clips with {listed(lacking, _MOST_LISTED)} are left out, since the lexicon lacks "
            "these and their letters; add them to it, or write them out in the transcripts",
            StentorWarning,
            stacklevel=2,
        )
    fewest = {word: min(map(len, ways)) for word, ways in lexicon.items()}
    phones = np.array([sum(fewest.get(w, np.inf) for w in clip.words) for clip in speech.clips])
    return np.asarray(speech.seconds * settings.frames_per_second >= _FRAMES_PER_PHONE * phones)


def _held_aside(
    clips: Sequence[Clip], seed: int, named: frozenset[str] = frozenset()
) -> tuple[NDArray[np.bool_], bool]:
    """Which clips, and whether they are those of whole speakers."""
    if len(clips) < _ONE_HELD_IN:
        raise DataError(f"{len(clips)} clips are too few; a general model needs hours of speech")
    speakers, rng = sorted({c.speaker for c in clips if c.speaker}), np.random.default_rng(seed)
    if held := named or set(rng.permutation(speakers)[: len(speakers) // _ONE_HELD_IN].tolist()):
        return np.array([clip.speaker in held for clip in clips]), True
    return np.asarray(rng.permutation(len(clips)) % _ONE_HELD_IN == 0), False


def _check_enough(fitting: NDArray[np.bool_], held: NDArray[np.bool_]) -> None:
    if not (fitting & held).any() or not (fitting & ~held).any():
        raise DataError("too few clips fit their transcripts; check them, and give more speech")


def _train_triphones(
    speech: Speech,
    usable: NDArray[np.bool_],
    held: NDArray[np.bool_],
    lexicon: Lexicon,
    work: Checkpoints,
    recipe: GeneralRecipe,
) -> tuple[Parameters, Parameters, Alignments]:
    """As Baum-Welch left them, and with all parts."""
    _check_enough(usable, held)
    kept = np.flatnonzero(usable & ~held)
    trainer = TriphoneTrainer(speech, kept, lexicon, recipe.seed, recipe.executor, recipe.progress)
    first = work.kept("first", Parameters, lambda: trainer.first_model(recipe.settings))
    tied = work.kept("tied", Parameters, lambda: trainer.tied(first))
    alignments = aligned(trainer.paths(tied, np.flatnonzero(usable)), speech, lexicon, tied, work)
    _check_enough(alignments.has_path, held)
    model = work.kept("gaussians", Parameters, lambda: trainer.finished(tied, alignments))
    return tied, model, alignments


def _refit_in_rooms(
    model: Parameters,
    tied: Parameters,
    scenes: Sequence[Scenes],
    work: Checkpoints,
    recipe: GeneralRecipe,
) -> Parameters:
    refit = partial(refit_in_rooms, model, tied.speech, scenes, recipe.seed, recipe.progress)
    return work.kept("in-rooms", Parameters, refit)


def _train_network(
    model: Parameters,
    scenes: tuple[Scenes, Scenes],
    seconds: float,
    work: Checkpoints,
    recipe: GeneralRecipe,
) -> Parameters:
    """Near the microphone first, and then in shorter and gentler schedules far from it and both."""
    if not recipe.epochs:
        return model
    network = initial_network(model, seconds, np.random.default_rng(recipe.seed))
    places = (scenes[:1], scenes[1:], scenes)
    for number, (own, (share, rate)) in enumerate(zip(places, _SCHEDULES, strict=True)):
        schedule = Schedule(updates_in(share * recipe.epochs * seconds, model), rate)
        folder = work.of("network", [recipe.epochs, number])
        network = train_network(
            network, aligned_batches(own), schedule, recipe.seed + number, folder, recipe.progress
        )
    return replace(model, network=network, fusion=_FUSION)
