"""`stentor.train`."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor

from stentor._api.model import Model, load
from stentor._training import pipeline
from stentor._training.inputs import Recipe, resolve_methods
from stentor._types import PathLike, Progress


def train(
    data: PathLike,
    *,
    noise: PathLike | Sequence[PathLike] = (),
    noise_library: PathLike | None = None,
    background: PathLike | Sequence[PathLike] = (),
    lexicon: PathLike | None = None,
    typed: str | Sequence[str] = (),
    large: bool = False,
    methods: str | Sequence[str] = "auto",
    clusters: int | None = None,
    cluster_by: str = "speech",
    rate: int | None = None,
    frame_ms: float | None = None,
    bands: int | None = None,
    cepstra: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Model:
    """Learns the words in `data`. The same input and seed give the same model.

    Args:
        data: A folder with one subfolder for each transcript, or a table of `audio` and `text`.
        noise: Recordings of the site's noise alone.
        noise_library: A folder of other noises, for a site that cannot be sampled.
        background: Files or folders of talk with no command, to learn from and calibrate on.
        lexicon: Pronunciations in CMUdict's format. With them, phones are learned, not words.
        typed: English phrases without takes. Their words are learned from synthetic voices.
        large: Give the words a second pass, which hears other speakers and far ones better. It
            needs `stentor download multilingual`.
        methods: The methods that the model must support, or "all" that the input allows.
        clusters: Of the library's noises: the sets of `multiset` (5) and leaves of `plt` (8).
        cluster_by: What the trees of `plt` are grown from: noisy "speech", or "noise" alone.
        rate, frame_ms, bands, cepstra: The features; by default, suited to the recordings.
        executor: Where to gather the statistics of Baum-Welch; by default, on this machine.
        progress: Told each stage's name, steps done and steps in all.
    """
    features = {"frame_ms": frame_ms, "bands": bands, "cepstra": cepstra}
    base = load("builtin:multilingual") if large else None
    recipe = Recipe(
        data=data,
        noise=noise,
        noise_library=noise_library,
        background=background,
        lexicon=lexicon,
        typed=[typed] if isinstance(typed, str) else typed,
        large=base,
        methods=resolve_methods(methods, noise_library),
        clusters=clusters,
        cluster_by=cluster_by,
        rate=rate or (base.rate if base else None),
        features={name: value for name, value in features.items() if value is not None},
        seed=seed,
        executor=executor,
        progress=progress,
    )
    parameters, report = pipeline.train(recipe)
    model = Model(parameters)
    model._report = report
    return model
