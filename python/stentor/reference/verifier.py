"""The verifier's log-odds, from a trial's evidence and the weights as their JSON holds them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import expit

from stentor._types import Doubles

KINDS = ("gaussians", "network", "general", "phones")


def perceptron(weights: dict[str, Any], x: Sequence[float] | Doubles) -> Doubles:
    hidden = np.tanh(np.asarray(weights["hidden"]) @ [1, *x])
    return np.asarray(np.asarray(weights["outputs"]) @ [1, *hidden, *x])


def word_log_odds(weights: dict[str, Any], evidence: dict[str, Any]) -> Doubles:
    """That the word was said; and that it was, if a command was."""
    if not evidence["features"]:
        return np.array([-10.0, -10.0])
    said, confidence = perceptron(weights["words"][evidence["kind"]], evidence["features"])
    return np.array([np.clip(said, -10, 10), confidence])


def sentence_features(
    trial: dict[str, Any], standings: Sequence[float], has_waited: bool
) -> Doubles:
    evidence, seconds, is_key = zip(*trial["words"], strict=True)
    log_odds, total_s = np.asarray(standings), max(sum(seconds), 0.01)
    return np.array(
        [
            *(kind == evidence[0]["kind"] for kind in KINDS),
            np.log(min(total_s, 4)),
            np.log(min(len(seconds), 12)),
            (evidence[0]["features"] or [0, 0])[1],
            log_odds[[*is_key]].min() / 4,
            log_odds[trial["judged"]["start"] : trial["judged"]["end"]].min() / 4,
            log_odds @ seconds / total_s / 4,
            *trial["before"],
            *(trial["after"] if has_waited else []),
        ]
    )


def sentence_log_odds(weights: dict[str, Any], trial: dict[str, Any], has_waited: bool) -> float:
    standings = [word_log_odds(weights, word[0])[0] for word in trial["words"]]
    own = weights["after_waiting" if has_waited else "at_once"]
    return float(perceptron(own, sentence_features(trial, standings, has_waited))[0])


def among_each_other(log_odds: Doubles) -> Doubles:
    """Of the words of one utterance, each under the share of commands among the others."""
    posterior = log_odds
    for _ in range(10):
        commands = expit(posterior + 4).sum() - expit(posterior + 4)
        prior = np.log((commands + 0.5) / (len(log_odds) - 0.5 - commands))
        posterior = log_odds + np.clip(prior, -5, 5)
    return posterior
