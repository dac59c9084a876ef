"""Pictures of what a model holds. They need matplotlib."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure, SubFigure

from stentor._api.model import Model
from stentor._cli.plots import noise_tree, sets
from stentor._errors import ModelError, StentorError
from stentor._io.audio import read_audio

_MAX_SECONDS = 30  # more would be too dense to read


def plot_model(model: Model, path: Path | None, output: Path, grammar: Path | None) -> None:
    site, settings, audio = model._parameters.site, model._parameters.features, None
    if path:
        samples, rate = read_audio(path)
        audio = samples[: _MAX_SECONDS * rate], rate
    parts: list[Callable[[SubFigure], None]] = []
    if site:
        parts.append(lambda panel: noise_tree.draw_states(panel, site.tree, settings))
    if site and audio:
        parts.append(
            lambda panel: noise_tree.draw_decoding(panel, model, site.tree, audio, grammar)
        )
    if model._parameters.library.multiset:
        parts.append(lambda panel: sets.draw_word(panel, model, audio))
    if not parts:
        raise ModelError("the model has no noise to draw; add it with `stentor add-noise`")

    figure = Figure(figsize=(15, 6 * len(parts)), layout="constrained")
    for draw, panel in zip(parts, figure.subfigures(len(parts), squeeze=False)[:, 0], strict=True):
        draw(panel)
    try:
        figure.savefig(output, dpi=100)
    except (OSError, ValueError) as error:
        raise StentorError(
            f"{output}: cannot write the picture ({error}); "
            "name a .png, .svg or .pdf file in a folder that exists"
        ) from None
