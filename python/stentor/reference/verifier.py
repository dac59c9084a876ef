"""The verifier's log-odds, from a trial's evidence and the weights as a model's file holds them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import expit

from stentor._types import Doubles, Ints

KINDS = ("gaussians", "network", "general", "phones", "encoder")
CONDITIONS = frozenset(
    {
        *("log_seconds", "log_phones", "log_words", "snr", "certainty"),
        *("others_behind", "usual_behind"),
        *("is_alone", "is_grammar", "has_site", "has_phones", "combines_noise"),
    }
)
"""The inputs of which neither more nor less is better."""

_WORD_LIMIT, _OVER_WEAKEST = 10, 4


def sums_by_unit(log_posteriors: Doubles, units: Ints) -> Doubles:
    """The posterior of each phone or word, without the states that are too unlikely to count."""
    return np.bincount(units, np.exp(log_posteriors) * (log_posteriors > -15)).astype(float)


def perceptron(weights: Mapping[str, Any], rows: Sequence[Mapping[str, float]]) -> Doubles:
    """y = V·tanh(Wx + b) + Ux + c, with two outputs for each row of named inputs."""
    names = weights["inputs"]
    x = np.array([[1, *map(row.__getitem__, names)] for row in rows]).reshape(-1, 1 + len(names))
    hidden = np.tanh(x @ np.reshape(weights["hidden"], (-1, x.shape[1])).T)
    return np.asarray(np.hstack([x[:, :1], hidden, x[:, 1:]]) @ np.transpose(weights["outputs"]))


def word_log_odds(weights: Mapping[str, Any], words: Sequence[Mapping[str, Any]]) -> Doubles:
    """That each was said. A word without any sound has no inputs."""
    log_odds, has_sound = np.full(len(words), -np.inf), [bool(word["inputs"]) for word in words]
    rows = [word["inputs"] for word in words if word["inputs"]]
    log_odds[has_sound] = perceptron(weights, rows)[:, 0] + [row.get("contour", 0) for row in rows]
    return log_odds.clip(-_WORD_LIMIT, _WORD_LIMIT)


def sentence_inputs(trial: Mapping[str, Any], log_odds: Doubles) -> dict[str, float]:
    """The trial's own, with those that follow from the log-odds of its words."""
    seconds = np.array([word["end"] - word["start"] for word in trial["words"]])
    judged = log_odds[trial["judged"]["start"] : trial["judged"]["end"]]
    return dict(trial["inputs"]) | {
        "weakest_key_word": log_odds[[word["is_key"] for word in trial["words"]]].min() / 4,
        "weakest_word": judged.min() / 4,
        "all_words": -np.log(np.logaddexp(0, -judged).sum()) / 4,
        "mean_word": log_odds @ seconds / max(seconds.sum(), 1e-9) / 4,
    }


def all_sentence_inputs(
    word_weights: Mapping[str, Any], trials: Sequence[Mapping[str, Any]]
) -> list[dict[str, float]]:
    log_odds = word_log_odds(word_weights, [word for own in trials for word in own["words"]])
    ends = np.cumsum([len(own["words"]) for own in trials], dtype=int)
    return [*map(sentence_inputs, trials, np.split(log_odds, ends))]


def sentence_log_odds(weights: Mapping[str, Any], trials: Sequence[Mapping[str, Any]]) -> Doubles:
    """For trials of one kind: that each is a command, and that it is right if one was meant."""
    rows = all_sentence_inputs(weights["word"], trials)
    log_odds = perceptron(weights["sentence"], rows)
    most = [4 * row["weakest_word"] + _OVER_WEAKEST for row in rows]
    return np.column_stack([np.minimum(log_odds[:, 0], most), log_odds[:, 1]])


def among_each_other(log_odds: Doubles, kind: str) -> Doubles:
    """Of the words of one utterance, each under the share of commands among the others."""
    allowance = np.clip(np.sort(log_odds)[int(0.97 * len(log_odds))] + 3.5, 0, 5)
    posterior = log_odds
    for _ in range(10):
        commands = expit(posterior + allowance).sum() - expit(posterior + allowance)
        prior = np.log((commands + 0.5) / (len(log_odds) - 0.5 - commands))
        posterior = log_odds + np.clip(prior, -5, 5 if kind == "gaussians" else 2.5)
    return posterior
