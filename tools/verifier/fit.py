"""The verifier's weights, fitted to trials under one stated cost."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from stentor.reference.verifier import KINDS, all_sentence_inputs
from verifier.perceptron import fit_perceptron
from verifier.trials import Shift, Trial

WRONG_ACT_COST = 1.0
"""Against a miss: of acting on a wrong sentence, a near miss, talk or noise alike."""

# For each word that is tried, and for the sentences. The cues of a whole word say much the same in
# English, and a high penalty keeps them all in use, for languages and voices in which some fail.
_WHOLE_WORD_PENALTIES = 0.05, 6.0
# Where a network gives the likeness to the takes, that holds up best in other languages and voices.
_LIKENESS_PENALTIES = 0.5, 6.0
_TRUST = dict.fromkeys(("worst_likeness", "large_likeness", "large_worst_likeness"), 6.0)
_PHONES_PENALTIES = 0.001, 1.0  # tuned on the development orders and words
# Whole words have a search of their own for rivals, in which the grammar has no say.
_NOT_FOR_WHOLE_WORDS: tuple[str, ...] = ("over_rival",)
# These means count a swallowed phone, as at a sentence's end, as much as a long one.
_NOT_FOR_PHONES = ("worst_behind", "worst_posterior", "last_posterior")
# Whoever says most of so many words of a command mostly knows it, so such near misses are rarer in
# use than in the trials. Their weights are tuned on the development orders. The small network alone
# would lose a tenth of the right ones in quiet if it counted them as fully as a second pass can.
_LONG_WORDS, _LONG_NEAR_MISS_WEIGHTS = 5, {"phones": 0.4, "encoder": 0.85}
# A user's other words, said alone, can be nearer to a recorded one than the trials' ten English
# words and their splices are to each other. In loud noise and in quiet, where a second pass has
# misses to spare. Tuned on the development five takes.
_RECORDED_NEAR_MISS_WEIGHTS = {"general": (2, 2), "encoder": (2, 3.5)}
_LOUD_AND_QUIET = 0, 3  # as the input `snr` has them: 0 and 30 dB
# A device hears hours of noise and talk for each minute of commands, and the trials have seconds.
# That matters where a second pass can make a recorded word out of a faint voice.
_UNADDRESSED_WEIGHTS = {"encoder": 15}
_ADDRESSED = ("right", "wrong", "near miss")


def fit(shifts: Sequence[Shift], cost: float = WRONG_ACT_COST) -> dict[str, Any]:
    """As a model's file holds them. A sentence passes where its first output is above zero."""
    trials = [trial for shift in shifts for trial in shift.trials]
    by_kind = {kind: [own for own in trials if own.evidence["kind"] == kind] for kind in KINDS}
    return {kind: _fit_kind(kind, own, cost) for kind, own in by_kind.items() if own}


def _fit_kind(kind: str, trials: Sequence[Trial], cost: float) -> dict[str, Any]:
    rng = np.random.default_rng(0)
    # Confidence is for when someone speaks to the machine, and it knows no cost.
    weights = np.array(
        [[own.weight if own.label == "right" else cost, own.label in _ADDRESSED] for own in trials],
        float,
    )
    weights *= np.array([_prior_weight(own) for own in trials])[:, None]
    words = [
        (number, word)
        for number, trial in enumerate(trials)
        for word in _judged_words(trial.evidence)
        if word["inputs"]
    ]
    rows = [word["inputs"] for _, word in words]
    unused, (penalty, of_sentences) = _NOT_FOR_WHOLE_WORDS, _WHOLE_WORD_PENALTIES
    if has_phones := bool(rows[0]["has_phones"]) and kind in ("phones", "encoder"):
        unused, (penalty, of_sentences) = _NOT_FOR_PHONES, _PHONES_PENALTIES
    elif kind in ("general", "encoder"):
        penalty, of_sentences = _LIKENESS_PENALTIES
    names = [name for name in rows[0] if name not in unused]
    were_said = [word["was_said"] for _, word in words]
    own_weights = weights[[own for own, _ in words]]
    of_words = fit_perceptron(rows, names, were_said, own_weights, penalty * len(rows), rng, _TRUST)

    rows = all_sentence_inputs(of_words, [own.evidence for own in trials])
    are_right = [own.label == "right" for own in trials]
    # Few of their trials have several words, too few to learn that a mean hides a bad one.
    names = [name for name in rows[0] if has_phones or name != "mean_word"]
    return {
        "word": of_words,
        "sentence": fit_perceptron(rows, names, are_right, weights, of_sentences, rng, {}),
    }


def _prior_weight(trial: Trial) -> float:
    kind, words = trial.evidence["kind"], _judged_words(trial.evidence)
    has_phones = any(word["inputs"] and word["inputs"]["has_phones"] for word in words)
    if trial.label not in _ADDRESSED and not has_phones:
        return _UNADDRESSED_WEIGHTS.get(kind, 1)
    if trial.label != "near miss":
        return 1
    if has_phones:
        return _LONG_NEAR_MISS_WEIGHTS.get(kind, 1) if len(words) >= _LONG_WORDS else 1
    if not all(word["inputs"]["is_alone"] for word in words if word["inputs"]):
        return 1
    log_weights = np.log(_RECORDED_NEAR_MISS_WEIGHTS.get(kind, (1, 1)))
    return float(np.exp(np.interp(trial.evidence["inputs"]["snr"], _LOUD_AND_QUIET, log_weights)))


def _judged_words(evidence: dict[str, Any]) -> list[dict[str, Any]]:
    return list(evidence["words"][evidence["judged"]["start"] : evidence["judged"]["end"]])
