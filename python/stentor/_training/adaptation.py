"""A model for a new voice or microphone, from a few recordings."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from stentor import _core
from stentor._errors import DataError, StentorWarning
from stentor._io.audio import AUDIO_SUFFIXES, audio_files
from stentor._io.corpus import Clip, read_with_others, split_words
from stentor._io.text import listed
from stentor._model.history import with_step
from stentor._model.parameters import PAUSE, Mixtures, Network, NoiseModel, Parameters
from stentor._runtime.commands import Commands
from stentor._runtime.compiled import CompiledModel
from stentor._runtime.recognizer import Recognizer
from stentor._signal.features import Features, FeatureSettings
from stentor._training.calibration.shifts import MAX_SHIFT, log_odds_of
from stentor._training.gaussians import expect_mixture
from stentor._training.network.trainer import Examples, NetworkTrainer
from stentor._training.speech.sentences import Expectation, expect_sentences
from stentor._training.takes import Take, read_takes, sampled
from stentor._training.threads import for_each
from stentor._types import Doubles, Ints, PathLike, Progress

_MLLR_PRIOR_FRAMES = 300.0
_MAP_PRIOR_FRAMES = 6.0  # τ
_ITERATIONS = 2
_NOISE_FRAMES = 6000
_KEPT_CHANGE = 0.7  # of the network's weights
_MOST_LOWERED, _MARGIN = 1.0, 0.02  # in log-odds


def adapt(
    model: CompiledModel,
    data: PathLike,
    transcribed: bool,
    grammar: PathLike | None,
    lexicon: PathLike | None,
    seed: int,
    progress: Progress | None,
) -> Parameters:
    old, others = model._parameters, list[Clip]()
    listening = partial(Recognizer, grammar=grammar, lexicon=lexicon)
    if transcribed:
        clips, others = read_with_others(data)
    elif old.words or grammar:
        # Under a grammar, what is none of its sentences must not be forced into one.
        clips = _recognised(listening(model, reject=bool(grammar)), data)
    else:
        raise DataError(
            f"{os.fspath(data)}: the model has no words of its own to hear in these recordings; "
            "give transcribed takes, or a grammar"
        )
    options = listening(model)._options if grammar else "{}"
    commands = Commands(model._lexicon(lexicon)[0], options, [])
    known = {*model._listing({word for clip in clips for word in clip.words}, lexicon).all_words}
    clips = [
        own
        if known >= {*own.words} and not grammar
        else replace(own, words=commands.spoken(own.words))
        for own in clips
    ]
    said = {word for clip in clips for word in clip.words}
    listing = model._listing(said, lexicon)
    if unknown := sorted(said - set(listing.all_words)):
        raise DataError(
            f"{os.fspath(data)}: the model has no {listed(unknown)}; "
            "remove those takes, or use `stentor train` to learn new words"
        )
    takes, speech = read_takes(clips, old.features, seed, progress), old.speech
    for _ in range(_ITERATIONS):
        seen = expect_sentences(takes, replace(listing, speech=speech))
        speech = _moved(old.speech, seen.moments)
    new = replace(old, speech=speech, any_speech=_any_speech(old.any_speech, takes, seen))
    if old.filterbank:
        # It has no variants, which explain much of a new voice without moving.
        whole = _one_a_state(old.speech)
        moments = np.add.reduceat(seen.moments, np.cumsum([0, *old.speech.sizes[:-1]]))
        filterbank = _shifted(old.filterbank.speech, whole, _moved(whole, moments), old.features)
        new = replace(new, filterbank=replace(old.filterbank, speech=filterbank))
    if old.network:
        # To phones, what is no command is speech like any other.
        talk = [Features.of(*own.read(), old.features) for own in others if not old.phones]
        tuned = _tuned(new, old.network, takes, seen.alignments, talk, seed, progress)
        new = replace(new, network=tuned)
    if others and (old.words or grammar):
        new = _as_strict(new, listening(model), listening(CompiledModel(new)), others)
    return with_step(new, old, "adapt", [data], commands=len(clips), no_commands=len(others))


def _as_strict(
    model: Parameters, before: Recognizer, after: Recognizer, others: Sequence[Clip]
) -> Parameters:
    """A voice that fits better does so in its other talk too. So the odds are lowered until fewer
    of the clips without a command pass than did before, as far as that costs few commands."""

    def log_odds(recognizer: Recognizer) -> Doubles:
        def best(clip: Clip) -> float:
            found = (
                own for one in recognizer.find_commands(*clip.read()) for own in one.candidates
            )
            return max((log_odds_of(own) for own in found), default=-np.inf)

        return np.sort(for_each(best, others))[::-1]

    old, new = log_odds(before), log_odds(after)
    allowed = int(np.count_nonzero(old > 0))
    as_before, halved = (max(own, 0.0) for own in np.append(new, 0)[[allowed, allowed // 2]])
    lowered = max(as_before, min(halved, _MOST_LOWERED))
    shift = max(model.calibration.shift - lowered - _MARGIN * (lowered > 0), -MAX_SHIFT)
    return replace(model, calibration=replace(model.calibration, shift=round(float(shift), 2)))


def _recognised(recognizer: Recognizer, data: PathLike) -> list[Clip]:
    """The recordings in a folder, or one recording, with the words that the model hears."""
    paths = [Path(data)]
    if Path(data).suffix.lower() not in AUDIO_SUFFIXES:
        # As for training, a folder such as `_noise` holds no speech.
        inside = {path: path.relative_to(data).parts for path in audio_files(data)}
        paths = [path for path, parts in inside.items() if len(parts) == 1 or parts[0][0] != "_"]
    clips, results = [], recognizer.recognize_files(paths)
    for path, result in zip(paths, results, strict=True):
        if isinstance(result, Exception):
            raise result
        if result.words:
            clips.append(Clip(path, split_words(result.text), None))
    if not clips:
        raise DataError(f"{os.fspath(data)}: no command was heard here; give transcribed takes")
    if len(clips) < len(paths):
        message = f"{os.fspath(data)}: nothing was heard in {len(paths) - len(clips)} recordings"
        warnings.warn(f"{message}, which are left out", StentorWarning, stacklevel=2)
    return clips


def _moved(mixtures: Mixtures, moments: Doubles) -> Mixtures:
    """MLLR, and from there MAP: μ = (τ·μ̂ + Σγx) / (τ + Σγ). The pause is the room's, and stays."""
    sums = moments[:, : 1 + mixtures.means.shape[1]].copy()
    sums[mixtures.states == PAUSE] = 0
    regressed = _core.mllr(mixtures.in_engine(), sums, _MLLR_PRIOR_FRAMES)
    means = (_MAP_PRIOR_FRAMES * regressed + sums[:, 1:]) / (_MAP_PRIOR_FRAMES + sums[:, :1])
    return replace(mixtures, means=means.astype(np.float32))


def _one_a_state(mixtures: Mixtures) -> Mixtures:
    """Each state's Gaussians as one, in which the light ones count for little."""
    shares, firsts = mixtures.weights[:, None] ** 2, np.cumsum([0, *mixtures.sizes[:-1]])
    means, variances = (
        (np.add.reduceat(shares * own, firsts) / np.add.reduceat(shares, firsts)).astype(np.float32)
        for own in (mixtures.means, mixtures.variances)
    )
    return Mixtures([1] * len(means), np.ones(len(means), np.float32), means, variances)


def _any_speech(mixture: Mixtures, takes: Sequence[Take], seen: Expectation) -> Mixtures:
    frames = sampled(takes, [states != PAUSE for states in seen.alignments])
    moments = expect_mixture(mixture, frames)[0]
    return _moved(Mixtures.chain([mixture] * 2), np.vstack([moments] * 2))[1]


def _shifted(
    filterbank: Mixtures, before: Mixtures, after: Mixtures, settings: FeatureSettings
) -> Mixtures:
    """Each state over log-mel energies moves as its mean over cepstra has."""
    moves = np.array([a.weights @ (a.means - b.means) for a, b in zip(after, before, strict=True)])
    bands = settings.log_mel_of(moves.reshape(len(moves), 3, -1)[:, :2]).reshape(len(moves), -1)
    return replace(filterbank, means=filterbank.means + bands[filterbank.states])


def _drawn(noise: NoiseModel, settings: FeatureSettings, rng: np.random.Generator) -> Features:
    """Synthetic noise from a site's flat HMM, since a model keeps no recording of it."""
    (hmm,), states = noise.hmms, [0]
    for chance in rng.random(_NOISE_FRAMES):
        row = np.cumsum(hmm.transitions[states[-1]])
        states.append(int(np.searchsorted(row, chance * row[-1])))
    cepstra = rng.normal(noise.densities.means[states], noise.densities.variances[states] ** 0.5)
    bands = settings.log_mel_of(cepstra.reshape(len(states), 3, -1).astype(np.float32))
    power_db = 10 * np.log10(np.exp(bands[:, 0]).sum(axis=1))
    silent = np.zeros(len(states), bool)
    return Features(bands.reshape(len(states), -1), cepstra.astype(np.float32), power_db, silent)


def _tuned(
    parameters: Parameters,
    network: Network,
    takes: Sequence[Take],
    alignments: Sequence[Ints],
    talk: Sequence[Features],
    seed: int,
    progress: Progress | None,
) -> Network:
    """The network learns on from the takes. It would forget the states that they lack, so the
    fewer they cover, the less of the change is kept."""
    rng, examples = np.random.default_rng(seed), Examples(takes, alignments)
    site = [_drawn(parameters.site.flat, parameters.features, rng)] if parameters.site else []
    trainer = NetworkTrainer(parameters, examples, library=[], background=talk, seed=seed)
    tuned = trainer.run(examples, site, 1, progress)
    prior = np.exp(network.log_prior[:-1])
    prior[PAUSE] = 0
    covered = prior[np.unique(np.concatenate(alignments))]
    kept = np.float32(_KEPT_CHANGE * (covered.sum() / prior.sum()) ** 2)
    layers = [
        replace(
            old,
            weights=old.weights + kept * (new.weights - old.weights),
            bias=old.bias + kept * (new.bias - old.bias),
        )
        for old, new in zip(network.layers, tuned.layers, strict=True)
    ]
    return replace(network, layers=layers, general=tuned.general)
