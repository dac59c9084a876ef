"""What a training is asked for, and all that it learns from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from stentor._errors import OptionError
from stentor._io.audio import recordings_in
from stentor._io.corpus import Clip
from stentor._methods import LIBRARY_METHODS, METHODS, check_method
from stentor._model.lexicon import Lexicon, check_covers, read_lexicon
from stentor._runtime.compiled import CompiledModel
from stentor._signal.features import Features, FeatureSettings, resampled
from stentor._training.noise.library import read_library
from stentor._training.noise.site import SiteNoise, Sound, read_noise, read_sound
from stentor._training.takes import Take, active_rms, check_counts, level_db, read_takes
from stentor._types import Floats, PathLike, Progress

_TALK_PIECE_S, _ONE_HELD_IN, _MOST_HELD_TALK_S = 10, 5, 600
_PAUSE_DB = 20


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The arguments of `stentor.train`."""

    data: PathLike
    noise: PathLike | Sequence[PathLike]
    noise_library: PathLike | None
    background: PathLike | Sequence[PathLike]
    lexicon: PathLike | None
    typed: Sequence[str]
    large: CompiledModel | None  # whose encoder gives the words a second pass
    methods: set[str]
    clusters: int | None
    cluster_by: str
    rate: int | None
    features: Mapping[str, float]  # the fields of `FeatureSettings` that were given
    seed: int
    executor: Executor | None
    progress: Progress | None

    def __post_init__(self) -> None:
        in_range = self.clusters is None or 1 <= self.clusters <= 64
        if self.cluster_by not in ("speech", "noise") or not in_range:
            raise OptionError('noises are clustered by "speech" or "noise", into 1 to 64 clusters')
        if self.large and (
            self.lexicon or self.features or self.rate != self.large._parameters.features.rate
        ):
            raise OptionError(
                "--large is for whole words at the usual features; leave the others out"
            )
        if self.large and not self.wants("auto", "fused"):
            raise OptionError("--large needs the network; add the method fused")
        if self.typed and self.lexicon:
            raise OptionError("with a lexicon, a typed phrase needs only its words in that lexicon")

    def wants(self, *methods: str) -> bool:
        return not self.methods.isdisjoint(methods)


@dataclass(frozen=True, kw_only=True)
class Inputs:
    settings: FeatureSettings
    takes: list[Take]
    lexicon: Lexicon | None
    site: SiteNoise | None
    library: dict[str, Sound]
    background: list[Features]
    held_talk: list[Floats]
    """The rest of the background, for trials: at the model's rate, with an active level of one."""

    @property
    def site_features(self) -> list[Features]:
        return self.site.whole if self.site else []


def resolve_methods(methods: str | Sequence[str], library: PathLike | None) -> set[str]:
    """The named methods; "all" stands for those that the input allows."""
    methods = [methods] if isinstance(methods, str) else methods
    named = {check_method(method) for method in methods if method != "all"}
    lacking = set(LIBRARY_METHODS if library is None else ())
    if named & lacking:
        raise OptionError(
            f"`{min(named & lacking)}` learns from a folder of noises; add --noise-library DIR"
        )
    return set(METHODS) - lacking if "all" in methods else named


def read_inputs(
    recipe: Recipe, clips: Sequence[Clip], lexicon: Lexicon | None, settings: FeatureSettings
) -> Inputs:
    """All is read before the long work starts, the takes last, so that a bad file fails at once."""
    noise, background = recordings_in(recipe.noise), recordings_in(recipe.background)
    learned, held = _split_talk(background, settings)
    return Inputs(
        settings=settings,
        lexicon=lexicon,
        site=read_noise(noise, {}, None, settings) if noise else None,
        library=read_library(recipe.noise_library, settings),
        background=learned,
        held_talk=held,
        takes=read_takes(clips, settings, recipe.seed, recipe.progress),
    )


def _split_talk(
    paths: Sequence[PathLike], settings: FeatureSettings
) -> tuple[list[Features], list[Floats]]:
    """Every few pieces, one is held aside. Those far under their file's level hold no talk."""
    learned, held, count = [], list[Floats](), 0
    for path in paths:
        sound = read_sound(path, None, settings)
        floor_db = level_db(sound.features.power_db) - _PAUSE_DB
        pieces = 1 + len(sound.samples) // (_TALK_PIECE_S * sound.rate)
        for samples in np.array_split(sound.samples, pieces):
            features = Features.of(samples, sound.rate, settings) if pieces > 1 else sound.features
            features = features[~features.silent]
            if not len(features) or level_db(features.power_db) < floor_db:
                continue
            count += 1
            has_room = sum(map(len, held)) < _MOST_HELD_TALK_S * settings.rate
            if count % _ONE_HELD_IN == 0 and has_room:
                samples = resampled(samples - samples.mean(), sound.rate, settings.rate)
                held.append(samples / active_rms(samples, settings.rate))
            else:
                learned.append(features)
    return learned, held


def checked_lexicon(clips: Sequence[Clip], recipe: Recipe) -> Lexicon | None:
    """Every word needs a pronunciation or, without a lexicon, enough takes."""
    if recipe.lexicon is None:
        check_counts(clips, recipe.data)
        return None
    lexicon = read_lexicon(recipe.lexicon)
    check_covers(lexicon, (word for clip in clips for word in clip.words), recipe.lexicon)
    return lexicon
