"""A word's HMM as a spectrogram, in the sets of `multiset`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from matplotlib.figure import SubFigure

from stentor import _core
from stentor._api.model import Model
from stentor._cli.plots.axes import label_bands
from stentor._errors import AudioError, ModelError
from stentor._model.parameters import PAUSE, Mixtures
from stentor._runtime.recognizer import Recognizer
from stentor._runtime.results import result_of
from stentor._signal.features import NATS_PER_DB
from stentor._types import Floats


def draw_word(panel: SubFigure, model: Model, audio: tuple[Floats, int] | None) -> None:
    """The first word in each set, or a recording's last one before and after adaptation."""
    parameters, settings = model._parameters, model._parameters.features
    if not parameters.words:
        raise ModelError("the model has no word of its own to draw; `stentor add-words` adds one")
    word = parameters.words[0]
    versions = {one.name: one.speech for one in parameters.library.multiset}
    if audio:
        word, versions = _before_and_after(model, versions, audio)
    states = [PAUSE, *parameters.states_of(word), PAUSE]
    edges = np.cumsum([0, *(1 / (1 - parameters.stay[states]))]) / settings.frames_per_second
    pictures = [
        settings.log_mel_of(_averages(s)[states]).T / NATS_PER_DB for s in versions.values()
    ]
    low, high = np.min(pictures), np.max(pictures)

    panel.suptitle(f"The HMM of “{word}” between pauses", parse_math=False)
    row = panel.subplots(1, len(versions), sharey=True, squeeze=False)[0]
    for axes, name, picture in zip(row, versions, pictures, strict=True):
        bands = range(settings.bands + 1)
        mesh = axes.pcolormesh(edges, bands, picture, cmap="magma", vmin=low, vmax=high)
        axes.set(title=name, xlabel="seconds, each state at its mean length")
        label_bands(axes, settings)
    panel.colorbar(mesh, ax=row, label="dB against the speech's level")


def _averages(speech: Mixtures) -> Floats:
    return np.array([state.weights @ state.means for state in speech])


def _before_and_after(
    model: Model, sets: dict[str, Mixtures], audio: tuple[Floats, int]
) -> tuple[str, dict[str, Mixtures]]:
    settings = model._parameters.features
    text, rows = Recognizer(model, method="multiset", reject=False)._engine.explain(*audio)
    result = result_of(text)
    if result.model_set is None:
        raise AudioError("no word was heard, so none can be drawn; give a recording of a command")
    speech, (noise, channel) = sets[result.model_set], rows.reshape(-1, 2, settings.bands)[-1]
    trained = settings.log_mel_of(_averages(speech)[PAUSE])
    means = _core.adapt_means(settings.to_json(), speech.in_engine(), trained, noise, channel)
    adapted = {"adapted to the recording's pause and channel": replace(speech, means=means)}
    return result.words[-1].word, {result.model_set: speech} | adapted
