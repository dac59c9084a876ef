"""The verifier's weights, fitted to trials under one stated cost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stentor._types import Doubles
from stentor.reference.verifier import KINDS, all_sentence_inputs
from verifier.perceptron import fit_perceptron
from verifier.trials import Shift, Trial

WRONG_ACT_COST = 1.0
"""Against a miss: of acting on a wrong sentence, a near miss, talk or noise alike."""


@dataclass(frozen=True)
class _Settings:
    """Of one verifier. The weights say how much commoner some trials are in use. All were tuned on
    the development orders, words and five takes."""

    word_penalty: float  # for each word that is tried
    sentence_penalty: float
    unused: tuple[str, ...]
    long_near_miss: float = 1
    lone_near_miss: tuple[float, float] = (1, 1)  # of one voice's takes: in loud noise, in quiet
    unaddressed: float = 1
    pools_lone_words: bool = False


# The cues of a whole word say much the same in English, and a high penalty keeps them all in use,
# for languages and voices in which some fail. Whole words have a search of their own for rivals.
_WHOLE_WORDS = _Settings(0.05, 6.0, ("over_rival",))
# A user's other words, said alone, can be nearer to a recorded one than the trials' ten English
# words and their splices are to each other.
_LIKENESS = replace(_WHOLE_WORDS, word_penalty=0.5, lone_near_miss=(2, 2), pools_lone_words=True)
# A device hears hours of noise and talk for each minute of commands, and the trials have seconds.
# That matters where a second pass can make a recorded word out of a faint voice.
_LARGE_LIKENESS = replace(_LIKENESS, lone_near_miss=(2, 3.5), unaddressed=15)
# These means count a swallowed phone, as at a sentence's end, as much as a long one.
_PHONES = _Settings(0.001, 1.0, ("worst_behind", "worst_posterior", "last_posterior"))
# By the kind, and whether it has phones. Whoever says most of a long command mostly knows it. The
# small network would lose a tenth of the right ones in quiet if it counted such near misses as
# fully as a second pass can.
_SETTINGS = {
    ("general", False): _LIKENESS,
    ("encoder", False): _LARGE_LIKENESS,
    ("phones", True): replace(_PHONES, long_near_miss=0.4),
    ("encoder", True): replace(_PHONES, long_near_miss=0.85),
}
# Where a network gives the likeness to the takes, that holds up best in other languages and voices.
_TRUST = dict.fromkeys(("worst_likeness", "large_likeness", "large_worst_likeness"), 6.0)
_LONG_WORDS = 5
_LOUD_AND_QUIET = 0, 3  # as the input `snr` has them: 0 and 30 dB
_ADDRESSED = ("right", "wrong", "near miss")


def fit(shifts: Sequence[Shift], cost: float = WRONG_ACT_COST) -> dict[str, Any]:
    """As a model's file holds them. A sentence passes where its first output is above zero."""
    trials = [(own, shift.plan.startswith("one-")) for shift in shifts for own in shift.trials]
    by_kind = {kind: [own for own in trials if own[0].evidence["kind"] == kind] for kind in KINDS}
    return {kind: _fit_kind(kind, own, cost) for kind, own in by_kind.items() if own}


def _fit_kind(kind: str, tried: Sequence[tuple[Trial, bool]], cost: float) -> dict[str, Any]:
    """With each trial comes whether its model was recorded by one voice."""
    rng, trials = np.random.default_rng(0), [trial for trial, _ in tried]
    words = [
        (number, word)
        for number, trial in enumerate(trials)
        for word in _judged_words(trial.evidence)
        if word["inputs"]
    ]
    rows = [word["inputs"] for _, word in words]
    has_phones = bool(rows[0]["has_phones"]) and kind in ("phones", "encoder")
    settings = _SETTINGS.get((kind, has_phones), _WHOLE_WORDS)
    # Confidence is for when someone speaks to the machine, and it knows no cost.
    weights = np.array(
        [[own.weight if own.label == "right" else cost, own.label in _ADDRESSED] for own in trials],
        float,
    )
    weights *= np.array([_prior_weight(*own, settings) for own in tried])[:, None]

    names = [name for name in rows[0] if name not in settings.unused]
    were_said = [word["was_said"] for _, word in words]
    own_weights, penalty = weights[[own for own, _ in words]], settings.word_penalty * len(rows)
    of_words = fit_perceptron(rows, names, were_said, own_weights, penalty, rng, _TRUST)

    rows = all_sentence_inputs(of_words, [own.evidence for own in trials])
    are_right = [own.label == "right" for own in trials]
    if settings.pools_lone_words:
        rows, are_right, weights = with_lone_words_pooled(rows, are_right, weights)
    # Few of their trials have several words, too few to learn that a mean hides a bad one.
    names = [name for name in rows[0] if has_phones or name != "mean_word"]
    penalty = settings.sentence_penalty
    return {
        "word": of_words,
        "sentence": fit_perceptron(rows, names, are_right, weights, penalty, rng, {}),
    }


def with_lone_words_pooled(
    rows: list[dict[str, float]], are_right: list[bool], weights: Doubles
) -> tuple[list[dict[str, float]], list[bool], Doubles]:
    """A word that is said alone has the same evidence with a grammar and without one, so its trial
    counts half for each. The few that there are without one would teach only their own luck."""
    is_lone = np.array([row["log_words"] == 0 for row in rows])
    lone, weights = np.flatnonzero(is_lone), weights / (1 + is_lone[:, None])
    others = [rows[own] | {"is_grammar": 1 - rows[own]["is_grammar"]} for own in lone]
    return (
        rows + others,
        are_right + [are_right[own] for own in lone],
        np.vstack([weights, weights[lone]]),
    )


def _prior_weight(trial: Trial, is_of_one_voice: bool, settings: _Settings) -> float:
    words = _judged_words(trial.evidence)
    if trial.label != "near miss":
        return 1 if trial.label in _ADDRESSED else settings.unaddressed
    if is_of_one_voice and all(word["inputs"]["is_alone"] for word in words if word["inputs"]):
        snr = trial.evidence["inputs"]["snr"]
        return float(np.exp(np.interp(snr, _LOUD_AND_QUIET, np.log(settings.lone_near_miss))))
    return settings.long_near_miss if len(words) >= _LONG_WORDS else 1


def _judged_words(evidence: dict[str, Any]) -> list[dict[str, Any]]:
    return list(evidence["words"][evidence["judged"]["start"] : evidence["judged"]["end"]])
