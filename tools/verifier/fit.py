"""The verifier's perceptrons, fitted to trials.

Apart from its conditions, each is monotone: better evidence, or less talk around a command, never
lowers its odds. So it behaves beyond the cases that it has seen.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from stentor._types import Doubles
from stentor.reference.verifier import KINDS, sentence_features, word_log_odds

Weights = dict[str, Any]

_WORD_UNITS, _SENTENCE_UNITS = 6, 8
_WORD_CONDITIONS, _SENTENCE_CONDITIONS = 3, len(KINDS) + 3
_PENALTY = 8.0  # on the squared weights of standardised inputs
# What a false command costs against a miss: for another word in quiet and in noise, and in talk or
# noise alone. With how often the trials have each, these set the trade at the usual sensitivity.
_COSTS = {
    "gaussians": (0.3, 0.15, 0.8),
    "network": (0.3, 0.04, 0.5),
    "general": (1.4, 0.9, 1.7),
    "phones": (0.25, 0.04, 0.75),
}
_STRAY_FACTOR = 2.5  # noise goes on for longer than talk does
_CROWDED_WEIGHT = 0.35  # half of the trials have distant voices, and fewer sites do
_NOISY_DB, _QUIET_DB = 13, 24
# Under the noise, a speaker cannot do better by trying again, and talk is seldom heard at all.
_DROWNED_DB, _DROWNED_WEIGHT = (-8, -2), 2.0
# Of a trial's context: the talk between its words, and that from 0.15 to 0.5 s before them.
_BETWEEN, _EARLIER = slice(3, 5), slice(7, 9)
_MOST_WORDS, _NEAR_MISS_SHARE = 8, 0.3
_SHORT_S, _MOST_FOR_LENGTH = 0.35, 7.0
_WORD_COSTS = {"right": 1.0, "wrong": 0.3, "other": 1.0, "talk": 0.1, "noise": 1.0}


def fit(trials: Sequence[dict[str, Any]], rng: np.random.Generator) -> Weights:
    words = {kind: _fit_words(kind, trials, rng) for kind in KINDS}
    weights: Weights = {"words": words}
    trials = [_with_key_words(trial, rng) for trial in [*trials, *_sentences(trials, rng)]]
    is_right = np.array([[trial["label"] == "right"] for trial in trials])
    costs = np.array([[_cost(own) * _CROWDED_WEIGHT ** own["is_crowded"]] for own in trials])
    standings = [[word_log_odds(weights, word[0])[0] for word in own["words"]] for own in trials]
    for name, has_waited in (("at_once", False), ("after_waiting", True)):
        pairs = zip(trials, standings, strict=True)
        x = np.array([sentence_features(trial, own, has_waited) for trial, own in pairs])
        weights[name] = fit_perceptron(
            x, is_right, costs, _SENTENCE_CONDITIONS, _SENTENCE_UNITS, rng
        )
    return weights


def _sentences(
    trials: Sequence[dict[str, Any]], rng: np.random.Generator
) -> Iterator[dict[str, Any]]:
    """Recorded commands were tried one by one. Neighbouring trials are strung into sentences, some
    with a near miss among them, and with as much between the words as came before them."""
    for kind in KINDS[:-1]:
        single = [
            own for own in trials if len(own["words"]) == 1 and own["words"][0][0]["kind"] == kind
        ]
        right, other = (
            [own for own in single if own["label"] == label] for label in ("right", "other")
        )
        for first in range(len(right) - _MOST_WORDS):
            parts = right[first : first + int(rng.choice([2, 2, 2, 3, 3, 5, _MOST_WORDS]))]
            is_near_miss = rng.random() < _NEAR_MISS_SHARE
            if is_near_miss:
                parts[rng.integers(len(parts))] = other[first * len(other) // len(right)]
            between = np.mean([own["before"][_EARLIER] for own in parts], axis=0) * rng.uniform(
                0, 0.8
            )
            before = np.array(parts[0]["before"])
            before[_BETWEEN] = between
            yield {
                "words": [own["words"][0] for own in parts],
                "judged": {"start": 0, "end": len(parts)},
                "before": before,
                "after": parts[-1]["after"],
                "label": "other" if is_near_miss else "right",
                "is_crowded": parts[0]["is_crowded"],
                "weight": 0.5 * min(own["weight"] for own in parts),
                "heard": [own["heard"][0] for own in parts],
                "said": [own["heard"][0] for own in parts if own["label"] == "right"],
            }


def _cost(trial: dict[str, Any]) -> float:
    """Whoever chooses a longer command does so to hear less of it in talk. And the longer a
    sentence is, the less often people say one that differs from it in a single word."""
    evidence = trial["words"][0][0]
    in_quiet, in_noise, of_talk = _COSTS[evidence["kind"]]
    snr_db = 10 * (evidence["features"] or [0, 0])[1]
    of_word = float(np.interp(snr_db, [_NOISY_DB, _QUIET_DB], [in_noise, in_quiet]))
    if trial["label"] == "right":
        return float(trial["weight"] * np.interp(snr_db, _DROWNED_DB, [_DROWNED_WEIGHT, 1]))
    if trial["label"] in ("wrong", "other"):
        return of_word * min(2 / len(trial["heard"]), 1) ** 2
    seconds = sum(word[1] for word in trial["words"] if word[2])
    of_talk *= _STRAY_FACTOR if trial["label"] == "noise" else 1
    return of_talk * float(np.clip((seconds / _SHORT_S) ** 2, 1, _MOST_FOR_LENGTH))


def _were_said(trial: dict[str, Any]) -> list[bool]:
    return [word in trial["said"] for word in trial["heard"]]


def _with_key_words(trial: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    """A long sentence is given slots: its longer words, and any that was not said."""
    if len(trial["heard"]) < 5 or trial["words"][0][0]["kind"] != "phones":
        return trial
    words = [
        (evidence, seconds, not said or seconds > rng.uniform(0.15, 0.45))
        for (evidence, seconds, _), said in zip(trial["words"], _were_said(trial), strict=True)
    ]
    return trial | {"words": words} if any(word[2] for word in words) else trial


def _fit_words(kind: str, trials: Sequence[dict[str, Any]], rng: np.random.Generator) -> Weights:
    rows = []
    for trial in trials:
        judged, label = [word[0] for word in trial["words"] if word[2]], trial["label"]
        for evidence, said in zip(judged, _were_said(trial), strict=True):
            if evidence["kind"] == kind and evidence["features"]:
                cost = trial["weight"] if said else _WORD_COSTS[label]
                # Confidence is for when a command was spoken, and a little for a near miss.
                among_commands = {"right": 1, "wrong": 1, "other": 0.05}.get(label, 0.003)
                rows.append([*evidence["features"], said, cost, among_commands])
    table = np.array(rows, np.float64)
    x, y, costs = table[:, :-3], table[:, [-3, -3]], table[:, -2:]
    return fit_perceptron(x, y, costs, _WORD_CONDITIONS, _WORD_UNITS, rng)


def fit_perceptron(
    x: Doubles, y: Doubles, costs: Doubles, conditions: int, units: int, rng: np.random.Generator
) -> Weights:
    """By weighted cross-entropy for each column of `y`. Only the weights on the first `conditions`
    of the inputs, and the biases, may be negative."""
    centre, scale = x.mean(axis=0), x.std(axis=0) + 0.05
    z = np.column_stack([np.ones(len(x)), (x - centre) / scale])
    shapes, size = ((units, z.shape[1]), (y.shape[1], units + z.shape[1])), units * z.shape[1]

    def unpacked(vector: Doubles) -> tuple[Doubles, Doubles]:
        return vector[:size].reshape(shapes[0]), vector[size:].reshape(shapes[1])

    def loss(vector: Doubles) -> tuple[float, Doubles]:
        hidden, outputs = unpacked(vector)
        h = np.tanh(z @ hidden.T)
        logits = h @ outputs[:, :units].T + z @ outputs[:, units:].T
        error = costs * (expit(logits) - y)
        of_hidden = (error @ outputs[:, :units] * (1 - h**2)).T @ z
        gradient = np.concatenate(
            [of_hidden.ravel(), np.hstack([error.T @ h, error.T @ z]).ravel()]
        )
        total = np.sum(costs * (np.logaddexp(0, logits) - y * logits))
        return float(total + _PENALTY * vector @ vector / 2), gradient + _PENALTY * vector

    is_free = np.arange(z.shape[1]) <= conditions
    free = np.concatenate(
        [np.tile(is_free, units), np.tile([*[False] * units, *is_free], y.shape[1])]
    )
    start = np.where(free, rng.normal(0, 0.5, len(free)), rng.uniform(0, 0.2, len(free)))
    bounds = [(None if own else 0, None) for own in free]
    found = minimize(
        loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 250}
    )
    hidden, outputs = unpacked(found.x)

    def of_raw_inputs(rows: Doubles) -> Doubles:
        slopes = rows[:, 1:] / scale
        return np.column_stack([rows[:, 0] - slopes @ centre, slopes])

    direct = of_raw_inputs(outputs[:, units:])
    return {
        "hidden": of_raw_inputs(hidden),
        "outputs": np.column_stack([direct[:, :1], outputs[:, :units], direct[:, 1:]]),
    }
