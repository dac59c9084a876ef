"""Pictures of a noise tree, and of a recording decoded with it."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from stentor._api.model import Model
from stentor._cli.plots.axes import label_bands
from stentor._model.inspection import NoiseState, noise_states
from stentor._model.parameters import NoiseTree
from stentor._runtime.recognizer import Recognizer
from stentor._runtime.results import NoisePath
from stentor._signal.features import NATS_PER_DB, Features, FeatureSettings
from stentor._training.noise.clustering import audible
from stentor._training.noise.tree import cuts
from stentor._types import Floats, PathLike


def draw_states(panel: SubFigure, tree: NoiseTree, settings: FeatureSettings) -> None:
    states = list(noise_states(tree.model, settings))
    panel.suptitle("The noise tree: each state's spectrum, as wide as its share of time")
    layers = max(len(state.path) for state in states)
    _draw_tree(list(panel.subplots(layers, sharex=True, squeeze=False)[:, 0]), states, settings)


def draw_decoding(
    panel: SubFigure,
    model: Model,
    tree: NoiseTree,
    audio: tuple[Floats, int],
    grammar: PathLike | None,
) -> None:
    settings = model._parameters.features
    panel.suptitle("The recording: BIC boundaries, the words, and each layer's path")
    above, below = panel.subplots(2, sharex=True, height_ratios=[3, 1])
    _draw_spectrogram(above, Features.of(*audio, settings), tree, settings)
    result = Recognizer(model, method="tree", grammar=grammar).recognize(*audio)
    for word in result.words:
        above.axvspan(word.start, word.end, 0, 0.02, color="white")
        above.text(
            (word.start + word.end) / 2,
            0.06 * settings.bands,
            word.word,
            ha="center",
            va="center",
            size=8,
            bbox={"color": "white", "pad": 1},
            parse_math=False,
        )
    states = {state.id: state for state in noise_states(tree.model, settings)}
    _draw_paths(below, result.noise, states)


def _draw_tree(rows: list[Axes], states: list[NoiseState], settings: FeatureSettings) -> None:
    low, high = np.percentile([state.spectrum_db for state in states], [2, 100])
    edges = [0.0] * (len(rows) + 1)  # where the next state of each layer begins
    for state in states:
        layer = len(state.path) - 1
        left = edges[layer]
        edges[layer : layer + 2] = left + state.share, left
        extent = (left, left + state.share, 0, settings.bands)
        rows[layer].imshow(
            state.spectrum_db[:, None],
            "magma",
            aspect="auto",
            origin="lower",
            extent=extent,
            vmin=low,
            vmax=high,
        )
        for row in rows[layer:]:
            row.axvline(left, color="white", linewidth=3 / 2**layer)
        if state.share > 0.012:
            rows[layer].text(
                left + state.share / 2,
                1,
                state.name,
                color="white",
                size=8,
                ha="center",
                rotation=90 * (state.share < 0.04),
            )
    for layer, row in enumerate(rows, 1):
        label_bands(row, settings)
        row.set(xlim=(0, 1), ylabel=f"layer {layer}")
    rows[-1].set_xlabel("share of time")


def _draw_spectrogram(
    axes: Axes, features: Features, tree: NoiseTree, settings: FeatureSettings
) -> None:
    if features.silent.all():
        return
    decibels, rate = (
        features.log_mel[:, : settings.bands].T / NATS_PER_DB,
        settings.frames_per_second,
    )
    extent = (0, len(features) / rate, 0, settings.bands)
    low = float(np.percentile(decibels[:, ~features.silent], 2))
    axes.imshow(decibels, "magma", aspect="auto", origin="lower", extent=extent, vmin=low)
    for layer, boundaries in enumerate(
        cuts(audible(features.cepstra, settings), tree.settings, settings)
    ):
        axes.vlines(
            boundaries / rate,
            settings.bands * (1 - 0.4**layer * 0.9),
            settings.bands,
            "cyan",
            linewidth=1.5 / 1.5**layer,
        )
    label_bands(axes, settings)


def _draw_paths(axes: Axes, paths: list[NoisePath], states: dict[int, NoiseState]) -> None:
    for layer, path in enumerate(paths):
        for segment in path.segments:
            state, seconds = states.get(segment.state), segment.end - segment.start
            colour = (
                colormaps["Set2"](state.path[-1] - 1)
                if state and not state.inherits
                else "lightgrey"
                if state
                else "white"
            )
            axes.barh(layer + 1, seconds, 0.9, segment.start, color=colour)
            if seconds > path.segments[-1].end / 35:
                axes.text(
                    segment.start + seconds / 2,
                    layer + 1,
                    state.name if state else "learned",
                    ha="center",
                    va="center",
                    size=8,
                )
    axes.set(
        xlabel="seconds (grey: the parent's density; white: learned from pauses)", ylabel="layer"
    )
    axes.margins(x=0)
    axes.set(yticks=range(1, len(paths) + 1), ylim=(len(paths) + 0.5, 0.4))
