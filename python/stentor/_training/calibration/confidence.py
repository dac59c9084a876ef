"""Confidence and rejection: logistic models of a word's evidence, fitted on speech held aside.

The evidence is the engine's: likelihood ratios against the noise and against a filler of any
speech, the lead over rival words, and the network's posteriors.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from stentor._model.parameters import Calibration, Heads, Parameters
from stentor._runtime.compiled import CompiledModel
from stentor._runtime.recognizer import Recognizer
from stentor._training.calibration.held_aside import Speech, Trial, trials_of
from stentor._training.threads import for_each
from stentor._types import Doubles, Floats, PathLike

_PRIOR_STRENGTH = 10.0  # few trials move the weights little from the built-in ones
_FEWEST_TAKES = 4  # held aside, for confidence to count as measured; repeats in noise add none
_NOISE_SECONDS, _NOISE_TRIALS = 10, 12

Samples = tuple[Doubles, Doubles, Doubles, Doubles]
"""The evidence of right words, of wrong ones, of words heard in non-words, and in noise alone."""


def calibrate(
    parameters: Parameters,
    speech: Speech,
    trials: Sequence[Trial],
    noises: Sequence[Floats],
    rng: np.random.Generator,
) -> Calibration:
    if parameters.phones:  # then spliced speech is speech like any other
        non_words = [_any_two(speech, rng)[0][1][::-1] for _ in range(20)]
    else:
        non_words = [_non_word(speech, rng) for _ in range(min(5 * len(speech), 100))]
    made_up = [((), samples) for samples in non_words]
    samples, prior = gather(parameters, trials, made_up, noises, rng), parameters.calibration
    network = fit_heads(prior.network, samples, 0.25) if parameters.network else prior.network
    # The Gaussians can hardly tell a spliced word from a real one, and would learn to doubt both.
    right, wrong, in_talk, in_noise = samples
    samples = (right, wrong, in_talk[:0], in_noise)
    gaussians = fit_heads(prior.gaussians, samples, 0.05)
    return Calibration(gaussians, network, measured=len(speech) >= _FEWEST_TAKES)


def gather(
    parameters: Parameters,
    trials: Sequence[Trial],
    other_speech: Speech,
    noises: Sequence[Floats],
    rng: np.random.Generator,
    grammar: PathLike | None = None,
) -> Samples:
    rate = parameters.features.rate
    # Without its word penalty the search offers the doubtful words that a grammar would force.
    eager = replace(parameters, fusion=replace(parameters.fusion, word_penalty=5))
    engine, eager_engine = (
        Recognizer(CompiledModel(p), grammar=grammar, reject=False, threads=1)._engine
        for p in (parameters, eager)
    )
    right: list[list[float]] = []
    wrong: list[list[float]] = []
    for trial, words in zip(
        trials, for_each(lambda t: engine.evidence(t.samples, rate), trials), strict=True
    ):
        for word, start, end, evidence in words:
            said = any(
                word in words and first < (start + end) / 2 < last
                for words, first, last in trial.said
            )
            (right if said else wrong).append(evidence)

    talk = [
        trial.samples
        for trial in trials_of(other_speech, noises, rate, rng, snrs_db=(8, 15, 30), at_least=0)
    ]
    alone = []
    for index in range(_NOISE_TRIALS):
        noise = noises[index % len(noises)]
        times = rng.integers(len(noise)) + np.arange(_NOISE_SECONDS * rate) * rng.uniform(0.6, 1.2)
        alone.append(np.interp(times % len(noise), np.arange(len(noise)), noise).astype(np.float32))
    in_talk, in_noise = (
        [
            word[-1]
            for words in for_each(lambda x: eager_engine.evidence(x, rate), recordings)
            for word in words
        ]
        for recordings in (talk, alone)
    )
    heads = (
        parameters.calibration.network if parameters.network else parameters.calibration.gaussians
    )
    # A word that a grammar adds after the end of the audio has none of the network's evidence.
    a, b, c, d = (
        np.reshape(
            [row for row in rows if len(row) == len(heads.correct)], (-1, len(heads.correct))
        )
        for rows in (right, wrong, in_talk, in_noise)
    )
    return a, b, c, d


def _any_two(speech: Speech, rng: np.random.Generator) -> Speech:
    return [speech[int(index)] for index in rng.integers(len(speech), size=2)]


def _non_word(speech: Speech, rng: np.random.Generator) -> Floats:
    """A take reversed, or the start of one spliced to the end of another at their loudest."""
    (words, first), (other_words, second) = _any_two(speech, rng)
    if words == other_words or rng.random() < 0.4:
        return first[::-1]
    end, start = (int(np.average(np.arange(len(x)), weights=x**2)) for x in (first, second))
    return np.concatenate([first[:end], second[start:]])


def fit_heads(
    prior: Heads, samples: Samples, most_missed: float, strength: float = _PRIOR_STRENGTH
) -> Heads:
    right, wrong, in_talk, in_noise = (rows[:, : len(prior.correct)] for rows in samples)
    correct = fit_logistic(right, wrong, prior.correct, strength, balance=False)
    not_other = fit_logistic(right, in_talk, prior.not_other, strength, balance=True)
    not_noise = fit_logistic(right, in_noise, prior.not_noise, strength, balance=True)
    # Whatever the voices and the site, most of the words that were right must pass.
    thresholds = [
        round(min(usual, float(np.quantile(right @ weights, most_missed))), 2)
        if len(right)
        else usual
        for usual, weights in zip(prior.thresholds, (not_other, not_noise), strict=True)
    ]
    return Heads(correct, not_other, not_noise, thresholds)


def fit_logistic(
    yes: Doubles, no: Doubles, prior: Sequence[float], strength: float, *, balance: bool
) -> list[float]:
    """The most probable weights under a Gaussian about `prior`, by Newton's method.

    With `balance`, the odds are for two equally common classes, however many were seen.
    """
    x, y = np.concatenate([yes, no]), np.repeat([1.0, 0.0], [len(yes), len(no)])
    offset = np.log((len(yes) + 1) / (len(no) + 1)) if balance else 0.0
    weights = np.array(prior, np.float64)
    for _ in range(50):
        p = expit(x @ weights + offset)
        curvature = (x.T * (p * (1 - p))) @ x + strength * np.eye(len(prior))
        step = np.linalg.solve(curvature, x.T @ (y - p) - strength * (weights - prior))
        weights += step / max(1, np.abs(step).max())
    return [round(float(weight), 4) for weight in weights]
