"""How far a model's own trials move the odds of the engine's verifier.

The verifier is fitted once, for all models. A few takes cannot show much, so they only shift its
log-odds, under a prior and within bounds.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from stentor._model.parameters import Calibration, Parameters
from stentor._runtime.compiled import CompiledModel
from stentor._runtime.recognizer import Recognizer
from stentor._runtime.results import Candidate
from stentor._training.calibration.held_aside import Trial
from stentor._training.threads import for_each
from stentor._types import Doubles, Floats, PathLike

_SENSITIVITY_RANGE = 12.0  # in log-odds, as the engine has it
MAX_SHIFT, _PRIOR_DEVIATION = 3.0, 2.0
_FEWEST_TAKES = 4  # held aside, for confidence to count as measured; repeats in noise add none
# These rates are usual, and equally bad.
_MISSED_SHARE, _FALSE_AN_HOUR, _ACCEPTED_SHARE = 0.15, 10.0, 0.04
# In log-odds. Lowered further for takes that pass backwards, a model turns down its own words.
_MOST_FOR_BACKWARDS = 1.5

_Sample = tuple[Doubles, float, float]
"""Log-odds, the weight of each, and how many errors among them are usual and so do not count."""


@dataclass(frozen=True)
class Outcomes:
    """Log-odds over the bar of the usual sensitivity."""

    commands: Doubles  # one for each that was said; −∞ if it was not heard rightly
    in_talk: Doubles  # one for each candidate there
    talk_hours: float

    @classmethod
    def joined(cls, parts: Sequence[Outcomes]) -> Outcomes:
        return cls(
            np.concatenate([part.commands for part in parts]),
            np.concatenate([part.in_talk for part in parts]),
            sum(part.talk_hours for part in parts),
        )

    def missed(self, shift: float) -> float:
        return float(np.mean(self.commands + shift <= 0))

    def false_commands(self, shift: float) -> int:
        return int(np.count_nonzero(self.in_talk + shift > 0))


def log_odds_of(candidate: Candidate) -> float:
    return (0.5 - candidate.sensitivity) * _SENSITIVITY_RANGE


def outcomes_of(
    parameters: Parameters,
    trials: Sequence[Trial],
    talk: Sequence[Floats],
    grammar: PathLike | None = None,
) -> Outcomes:
    """As a stream hears them. Without a grammar each word is a command."""
    recognizer = Recognizer(CompiledModel(parameters), grammar=grammar, threads=1)
    rate = parameters.features.rate

    def candidates(samples: Floats) -> list[tuple[str, float, float]]:
        return [
            (one.text, (one.start + one.end) / 2, log_odds_of(one))
            for result in recognizer.find_commands(samples, rate)
            for one in result.candidates
        ]

    def of_commands(trial: Trial) -> Iterable[float]:
        found = candidates(trial.samples)
        for words, start, end in trial.said:
            for text in [" ".join(words)] if grammar else words:
                own = (odds for heard, at, odds in found if heard == text and start < at < end)
                yield max(own, default=-np.inf)

    commands = for_each(lambda trial: [*of_commands(trial)], trials)
    return Outcomes(
        np.array([odds for own in commands for odds in own]),
        np.array([odds for own in for_each(candidates, talk) for *_, odds in own]),
        sum(map(len, talk)) / rate / 3600,
    )


def calibration_of(
    parameters: Parameters,
    outcomes: Outcomes,
    trials: Sequence[Trial],
    backwards: Sequence[Trial],
    held_takes: int,
) -> Calibration:
    """`outcomes` are of the model without any shift, and `trials` show its confidence."""
    right, wrong = _confidences(parameters, trials)
    weight = min(3 * held_takes / max(len(right) + len(wrong), 1), 1)
    # One for each take, of which those without a candidate are sure to fail.
    found = outcomes_of(parameters, [], [trial.samples for trial in backwards]).in_talk
    count = sum(len(trial.said) for trial in backwards)
    found = np.sort(np.append(np.full(count, -np.inf), found))[len(found) :]
    # Phones that are played backwards may well spell other words of the model.
    return Calibration(
        measured=held_takes >= _FEWEST_TAKES,
        shift=shift_for(outcomes, held_takes, None if parameters.phones else found),
        confidence_shift=fit_shift([(right, weight, 0)], [(wrong, weight, 0)]),
    )


def shift_for(outcomes: Outcomes, takes: int, backwards: Doubles | None = None) -> float:
    """Up if many commands fall short, and down if much talk passes, or takes played `backwards`.

    Trials of the same one of the `takes` count as one."""
    heard = outcomes.commands[np.isfinite(outcomes.commands)]
    weight = min(takes / max(len(heard), 1), 1)
    usual_false = _FALSE_AN_HOUR * outcomes.talk_hours
    talk_weight = min(takes * _MISSED_SHARE / (usual_false + 1e-9), 1)
    others = [(outcomes.in_talk, talk_weight, usual_false)]
    commands = [(heard, weight, _MISSED_SHARE * len(heard))]
    shift = fit_shift(commands, others)
    if backwards is None:
        return shift
    others.append((backwards, 1, _ACCEPTED_SHARE * len(backwards)))
    return max(fit_shift(commands, others), round(shift - _MOST_FOR_BACKWARDS, 2))


def fit_shift(yes: Sequence[_Sample], no: Sequence[_Sample]) -> float:
    """The most probable shift of the log-odds of two classes."""

    def excess(samples: Sequence[_Sample], sign: int, shift: float) -> float:
        return sum(
            weight * max(float(expit(sign * (log_odds + shift)).sum()) - usual, 0)
            for log_odds, weight, usual in samples
        )

    def slope(shift: float) -> float:
        return excess(yes, -1, shift) - excess(no, 1, shift) - shift / _PRIOR_DEVIATION**2

    if slope(-MAX_SHIFT) * slope(MAX_SHIFT) > 0:
        return float(np.sign(slope(0)) * MAX_SHIFT)
    return round(float(brentq(slope, -MAX_SHIFT, MAX_SHIFT)), 2)


def _confidences(parameters: Parameters, trials: Sequence[Trial]) -> tuple[Doubles, Doubles]:
    """The log-odds of the words that were right, and of the others."""
    unshifted = replace(parameters, calibration=Calibration(measured=True))
    recognizer = Recognizer(CompiledModel(unshifted), reject=False, threads=1)
    rate, right, wrong = parameters.features.rate, list[float](), list[float]()
    results = for_each(lambda trial: recognizer.recognize(trial.samples, rate), trials)
    for trial, result in zip(trials, results, strict=True):
        for word in result.words:
            at = (word.start + word.end) / 2
            said = any(word.word in words and start < at < end for words, start, end in trial.said)
            (right if said else wrong).append(logit(word.confidence or 0))
    return np.array(right), np.array(wrong)
