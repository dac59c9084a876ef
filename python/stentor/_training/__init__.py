"""Training: from recordings of commands, and of noise, to a model."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace

from stentor._corpus import read_corpus
from stentor._features import FeatureSettings
from stentor._methods import METHODS, check_method
from stentor._model import Model
from stentor._training.site import read_noise, train_site
from stentor._training.takes import check_counts, choose_rate, read_takes
from stentor._training.words import train_words
from stentor._types import PathLike, Progress


def train(
    data: PathLike,
    *,
    noise: PathLike | Sequence[PathLike] = (),
    methods: str | Sequence[str] = "auto",
    rate: int | None = None,
    frame_ms: float | None = None,
    bands: int | None = None,
    cepstra: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Model:
    """Learns the words in `data`. The same input and seed give the same model.

    Args:
        data: A folder with one subfolder for each transcript, or a table of `audio` and `text`.
        noise: Recordings of the site's noise alone.
        methods: The methods that the model must support, or "all".
        rate, frame_ms, bands, cepstra: The features; by default, suited to the recordings.
        progress: Told each stage's name, steps done and steps in all.
    """
    methods = [methods] if isinstance(methods, str) else methods
    methods = METHODS if "all" in methods else [check_method(name) for name in methods]
    clips = read_corpus(data)
    check_counts(clips, data)
    changes = {"frame_ms": frame_ms, "bands": bands, "cepstra": cepstra}
    given = {name: value for name, value in changes.items() if value is not None}
    settings = FeatureSettings.for_rate(rate or choose_rate(clips), **given)
    # All input is read before the long work starts, so that a bad file fails at once.
    noise = [noise] if isinstance(noise, str | os.PathLike) else noise
    site_noise = read_noise(noise, None, settings) if noise else None
    takes = read_takes(clips, settings, seed, progress)

    parameters, _ = train_words(takes, settings, seed, progress)
    if site_noise:
        parameters = replace(
            parameters, site=train_site(site_noise, settings, None, None, seed, progress)
        )
    return Model(parameters)
