"""Two models on the same audio: what one gains and loses, and whether that is more than chance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from scipy.special import bdtr


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """Against another model, under the same method and condition."""

    gained: list[str]
    """The clips that only this model gets right. For one without a command, that is none."""
    lost: list[str]
    """Those that only the other does."""
    p_value: float
    """How often two equally good models would differ so much, by McNemar's exact test."""
    other_missed_percent: float
    other_wrong_acts: int
    other_background_accepted: int
    other_false_commands: int
    false_commands_p_value: float
    """The same for the two counts of false commands, by an exact test of equal rates."""


def sign_test(first: int, second: int) -> float:
    """Two-sided: that a fair coin splits so many tosses at least so unevenly."""
    return min(2 * float(bdtr(min(first, second), first + second, 0.5)), 1.0)


def differences(
    names: Sequence[str], own: Sequence[bool], other: Sequence[bool]
) -> tuple[list[str], list[str]]:
    """From which clips each gets right: the names of those gained, and of those lost."""
    rows = [*zip(names, own, other, strict=True)]
    return [name for name, a, b in rows if a > b], [name for name, a, b in rows if a < b]
