"""Evaluations as rows of text, for the terminal and the page alike."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from scipy.special import gammaincinv

from stentor._evaluation.scores import Confusion, Evaluation, Rate
from stentor._io.files import short_names
from stentor._io.text import listed

_NOTHING = "(nothing)"
_CHANCE, _MOST_LOST = 0.05, 5


def noise_names(evaluations: Sequence[Evaluation]) -> dict[str | None, str]:
    paths = [one.noise for one in evaluations if one.noise]
    names = short_names(paths, lambda name: re.sub(r"\s", " ", name)) or {}
    return {
        one.noise: names.get(one.noise, one.noise) if one.noise else "none" for one in evaluations
    }


def rows(evaluations: Sequence[Evaluation]) -> list[list[str]]:
    """The header comes first."""

    def rate(found: Rate) -> str:
        return f"{found.percent:.1f} ({found.low:.0f}–{found.high:.0f})"

    header = [
        "Method",
        "Noise",
        "dB",
        "Errors %",
        "Substituted",
        "Deleted",
        "Inserted",
        "Rejected %",
        "Wrong acts %",
    ]
    has_near_misses = evaluations[0].near_misses is not None
    header += ["Near misses accepted %"] * has_near_misses
    names, has_others = noise_names(evaluations), evaluations[0].background_clips > 0
    has_talk = evaluations[0].talk_hours > 0
    header += ["Other talk accepted %"] * has_others + ["Missed %", "False commands/h"] * has_talk
    return [[*header, "× real time"]] + [
        [
            one.method,
            names[one.noise],
            "" if one.snr_db is None else f"{one.snr_db:g}",
            *map(rate, (one.errors, one.substitutions, one.deletions, one.insertions)),
            f"{100 * sum(one.rejected.values()) / one.clips:.1f}",
            f"{100 * one.wrong_acts / one.clips:.1f}",
            *([_near_misses(one)] if has_near_misses else []),
            *(
                [f"{100 * one.background_accepted / one.background_clips:.1f}"]
                if has_others
                else []
            ),
            *([f"{one.missed_percent:.1f}", _false_commands(one)] if has_talk else []),
            f"{one.times_real_time:.0f}",
        ]
        for one in evaluations
    ]


def _near_misses(one: Evaluation) -> str:
    if not one.near_misses:
        return "none tried"
    return f"{100 * one.near_misses_accepted / one.near_misses:.1f} of {one.near_misses}"


def _false_commands(one: Evaluation) -> str:
    """With Garwood's 95 % interval for a Poisson count: none in a few minutes proves little."""
    count, hours = one.false_commands, one.talk_hours
    low = gammaincinv(count, 0.025) / hours if count else 0
    high = gammaincinv(count + 1, 0.975) / hours
    digits = int(high < 10)
    return f"{count / hours:.1f} ({low:.{digits}f}–{high:.{digits}f})"


def confusions(lists: Iterable[Sequence[Confusion]], most: int) -> list[tuple[str, str, int]]:
    """What was said, what was heard, and how often over all of `lists`."""
    counts = Counter[tuple[str, str]]()
    for confusion in (confusion for own in lists for confusion in own):
        counts[confusion.said or _NOTHING, confusion.heard or _NOTHING] += confusion.count
    return [(*pair, count) for pair, count in counts.most_common(most)]


def comparisons(evaluations: Sequence[Evaluation], other_name: str) -> Iterator[str]:
    """A few sentences for each evaluation that has one."""
    names = noise_names(evaluations)
    for one in evaluations:
        if not (other := one.against):
            continue
        gained, lost = len(other.gained), len(other.lost)
        where = f", {names[one.noise]} at {one.snr_db:g} dB" if one.noise else ""
        yield f"Against {other_name} ({one.method}{where}):"
        yield (
            f"  Missed {one.missed_percent:.1f} % against {other.other_missed_percent:.1f} %, with "
            f"{one.wrong_acts} wrong acts against {other.other_wrong_acts}."
        )
        yield f"  Gained {gained} clips and lost {lost}: {_verdict(gained - lost, other.p_value)}."
        if one.talk_hours:
            fewer = other.other_false_commands - one.false_commands
            yield (
                f"  {one.false_commands} false commands against {other.other_false_commands}: "
                f"{_verdict(fewer, other.false_commands_p_value)}."
            )
        if other.lost:
            yield f"  Lost: {listed(other.lost, _MOST_LOST)}"


def _verdict(gain: int, p_value: float) -> str:
    if p_value >= _CHANCE:
        return f"that may be chance (p = {p_value:.2f})"
    return f"{'better' if gain > 0 else 'worse'}, and more than chance (p = {p_value:.1g})"
