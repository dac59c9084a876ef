"""Misses against false commands as SVG, with a panel for each method and noise."""

from __future__ import annotations

import math
from collections.abc import Sequence

from stentor._evaluation import table
from stentor._evaluation.scores import Evaluation
from stentor._evaluation.templates import filled

_WIDTH, _HEIGHT = 320, 220  # of a panel's axes
_ZERO_WIDTH = 28  # a logarithmic axis has no place for none, so it gets one to the left
_MISSED_TICKS = (0, 2, 5, 10, 20, 40, 70, 100)
_COLUMNS = 3
_NAME_LETTERS = 32


def draw(evaluations: Sequence[Evaluation], chosen: float, *, stands_alone: bool) -> str:
    hours = evaluations[0].talk_hours
    rates = [point.false_commands_per_hour or 0 for one in evaluations for point in one.trade_off]
    lowest = math.floor(math.log10(1 / hours))
    highest = max(math.ceil(math.log10(max(*rates, 1 / hours))), lowest + 2)

    def x_of(per_hour: float | None) -> float:
        if not per_hour:
            return 0
        share = (math.log10(per_hour) - lowest) / (highest - lowest)
        return round(_ZERO_WIDTH + share * (_WIDTH - _ZERO_WIDTH), 1)

    def y_of(percent: float) -> float:
        """By the square root, which gives room to the few misses that matter."""
        return round(_HEIGHT * (1 - math.sqrt(percent / 100)), 1)

    names, panels = table.noise_names(evaluations), []
    noises = [noise for noise in names if noise or len(names) == 1]
    for method in dict.fromkeys(one.method for one in evaluations):
        own = [one for one in evaluations if one.method == method]
        for noise in noises:
            title = f"{method}, noise: {_label(names[noise])}"
            panels.append((title, [one for one in own if one.noise in (None, noise)]))
    decades = {x_of(10.0**k): f"{10**k:,}" for k in range(lowest, highest + 1)}
    return filled(
        "trade-off.svg",
        panels=panels,
        columns=min(len(panels), _COLUMNS),
        width=_WIDTH,
        height=_HEIGHT,
        x_of=x_of,
        y_of=y_of,
        x_ticks={0: "0"} | decades,
        y_ticks=_MISSED_TICKS,
        chosen=chosen,
        stands_alone=stands_alone,
    )


def _label(name: str) -> str:
    """Short, and without the control characters that XML cannot hold."""
    shown = "".join(letter if letter.isprintable() else "?" for letter in name)
    return shown if len(shown) <= _NAME_LETTERS else "…" + shown[1 - _NAME_LETTERS :]
