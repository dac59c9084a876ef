"""The report as one HTML page that needs no other file, no network and no script."""

from __future__ import annotations

import base64
import math
from collections.abc import Callable, Iterator, Mapping, Sequence

from stentor._evaluation import table
from stentor._evaluation.grid import Condition, Grid, Hypothesis
from stentor._evaluation.scores import Confusion, Evaluation
from stentor._evaluation.templates import filled
from stentor._io.audio import encode_audio
from stentor._runtime.word_errors import word_errors

_WORST_CLIPS, _MOST_SECONDS = 12, 20
_CONFUSIONS = 10


def render(
    data: str,
    evaluations: Sequence[Evaluation],
    grid: Grid,
    heard: Mapping[Condition, list[Hypothesis]],
    trade_off_svg: str | None,
) -> str:
    methods, names = (
        list(dict.fromkeys(one.method for one in evaluations)),
        table.noise_names(evaluations),
    )
    by_method = {method: [one for one in evaluations if one.method == method] for method in methods}
    # Each plot has its noise's ratios from the lowest up, and then the clips as they are.
    plots = {
        names[noise]: [[e for e in own if e.noise == noise] + own[:1] for own in by_method.values()]
        for noise in names
        if noise
    }
    highest = max(one.errors.high for one in evaluations)

    def commonest(kind: Callable[[Evaluation], list[Confusion]]) -> dict[str, object]:
        return {
            method: table.confusions(map(kind, own), _CONFUSIONS)
            for method, own in by_method.items()
        }

    return filled(
        "page.html",
        trade_off_svg=trade_off_svg,
        data=data,
        first=evaluations[0],
        methods=methods,
        rows=table.rows(evaluations),
        comparisons=[*table.comparisons(evaluations, "the other model")],
        plots=plots or {"none": [own[:1] for own in by_method.values()]},
        top=4 * max(math.ceil(highest / 20) * 5 if highest > 8 else 2, 1),
        confusions=commonest(lambda one: one.confusions),
        wrong_acts=commonest(lambda one: one.wrong_act_confusions),
        near_misses=commonest(lambda one: one.near_miss_confusions),
        worst=list(_worst(grid, heard, names)),
    )


def _worst(
    grid: Grid, heard: Mapping[Condition, list[Hypothesis]], names: Mapping[str | None, str]
) -> Iterator[dict[str, object]]:
    """The clips with the most errors, each under the mildest condition that it fails."""
    failures = [
        {
            c: count
            for c, own in heard.items()
            if (count := len([*word_errors(clip.words, own[index].text.split())]))
        }
        for index, clip in enumerate(grid.clips)
    ]
    ranked = sorted(range(len(failures)), key=lambda index: -sum(failures[index].values()))
    for index in (index for index in ranked[:_WORST_CLIPS] if failures[index]):
        condition = max(failures[index], key=lambda c: math.inf if c.snr_db is None else c.snr_db)
        samples, rate = grid.audio(condition, index)
        samples = samples[: _MOST_SECONDS * rate]
        sound = encode_audio("clip.wav", 0.9 * samples / (abs(samples).max() + 1e-9), rate)
        yield {
            "path": grid.clips[index].name,
            "said": " ".join(grid.clips[index].words),
            "heard": heard[condition][index],
            "condition": condition,
            "noise": names[condition.noise],
            "failed": f"{len(failures[index])} of {len(heard)}",
            "sound": base64.b64encode(sound).decode(),
        }
