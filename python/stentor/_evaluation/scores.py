"""From what was said and what was heard to error rates."""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from stentor._evaluation.comparison import Comparison
from stentor._evaluation.grid import Condition, HeardTalk, Hypothesis
from stentor._evaluation.trade_off import OperatingPoint
from stentor._io.corpus import Clip, split_words
from stentor._runtime.numerals import Words
from stentor._runtime.word_errors import word_errors

_RESAMPLES = 1000
_NO_TALK = HeardTalk()


@dataclass(frozen=True, kw_only=True)
class Rate:
    """A count against the words said, and a 95 % interval from resampling the clips."""

    count: int
    percent: float
    low: float
    high: float


@dataclass(frozen=True, kw_only=True)
class Confusion:
    said: str | None
    """None for an insertion."""
    heard: str | None
    """None for a deletion."""
    count: int


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """One method under one condition."""

    method: str
    noise: str | None
    """The noise's path; None for the clips as they are."""
    snr_db: float | None
    clips: int
    words: int
    errors: Rate
    substitutions: Rate
    deletions: Rate
    insertions: Rate
    confusions: list[Confusion]
    """The commonest first."""
    rejected: dict[str, int]
    """How many clips gave no text, by reason. Their words count as deletions."""
    background_clips: int
    background_accepted: int
    """How many of the recordings without a command gave a text."""
    times_real_time: float
    """Seconds of audio for each second of one core."""
    missed_percent: float = 0
    """Of the clips, those rejected or heard wrongly."""
    talk_hours: float = 0
    false_commands: int = 0
    """How many utterances in the talk gave a text."""
    false_commands_per_hour: float | None = None
    """None without talk."""
    trade_off: list[OperatingPoint] = field(default_factory=list)
    """From sensitivity 0 to 1. Empty without talk or background, and without rejection."""
    wrong_acts: int = 0
    """How many clips were accepted as another command than was said. Misses are in `rejected`."""
    wrong_act_confusions: list[Confusion] = field(default_factory=list)
    """Their whole sentences, the commonest first."""
    near_misses: int | None = None
    """How often a clip was tried under the grammar without one of its words; None unless asked."""
    near_misses_accepted: int = 0
    near_miss_confusions: list[Confusion] = field(default_factory=list)
    """The word that was left out, and what was accepted in its place; the commonest first."""
    against: Comparison | None = None
    """With another model to compare with."""


def commonest(pairs: Counter[tuple[str | None, str | None]]) -> list[Confusion]:
    return [Confusion(said=said, heard=heard, count=n) for (said, heard), n in pairs.most_common()]


def score(
    condition: Condition,
    clips: Sequence[Clip],
    heard: Sequence[Hypothesis],
    seed: int,
    talk: HeardTalk = _NO_TALK,
    is_same: Callable[[Words, Words], bool] = operator.eq,
) -> Evaluation:
    spoken = [(clip, one) for clip, one in zip(clips, heard, strict=True) if clip.words]
    others = [one for clip, one in zip(clips, heard, strict=True) if not clip.words]
    wrong = [list(word_errors(clip.words, one.text.split())) for clip, one in spoken]
    # For each clip: words, errors, substitutions, deletions and insertions.
    counts = np.zeros((len(spoken), 5))
    for row, (clip, _), own in zip(counts, spoken, wrong, strict=True):
        row[:2] = len(clip.words), len(own)
        for said, other in own:
            row[4 if said is None else 3 if other is None else 2] += 1
    rng, totals = np.random.default_rng(seed), counts.sum(axis=0)
    draws = np.array(
        [counts[rng.integers(len(counts), size=len(counts))].sum(0) for _ in range(_RESAMPLES)]
    )
    low, high = np.percentile(100 * draws / draws[:, :1], [2.5, 97.5], axis=0).round(2).tolist()
    errors, substitutions, deletions, insertions = (
        Rate(
            count=int(totals[k]),
            percent=float(100 * totals[k] / totals[0]),
            low=low[k],
            high=high[k],
        )
        for k in range(1, 5)
    )
    wrong_acts = Counter[tuple[str | None, str | None]](
        (" ".join(clip.words), one.text)
        for clip, one in spoken
        if one.text and not is_same(clip.words, split_words(one.text))
    )
    false_commands = sum(bool(one.text) for one in talk.utterances)
    return Evaluation(
        method=condition.method,
        noise=condition.noise,
        snr_db=condition.snr_db,
        clips=len(spoken),
        words=int(totals[0]),
        errors=errors,
        substitutions=substitutions,
        deletions=deletions,
        insertions=insertions,
        confusions=commonest(Counter(pair for own in wrong for pair in own)),
        rejected=dict(Counter(one.rejected for _, one in spoken if one.rejected)),
        background_clips=len(others),
        background_accepted=sum(bool(one.text) for one in others),
        times_real_time=round(
            sum(one.audio_s for one in heard) / max(sum(one.processor_s for one in heard), 1e-3), 1
        ),
        missed_percent=100 * sum(map(bool, wrong)) / len(spoken),
        talk_hours=talk.hours,
        false_commands=false_commands,
        false_commands_per_hour=talk.per_hour(false_commands),
        wrong_acts=wrong_acts.total(),
        wrong_act_confusions=commonest(wrong_acts),
    )
