"""What a training is asked for, and all that it learns from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path

from stentor._errors import OptionError
from stentor._io.audio import audio_files
from stentor._io.corpus import Clip, read_corpus
from stentor._io.files import one_or_many
from stentor._methods import LIBRARY_METHODS, METHODS, check_method
from stentor._model.lexicon import Lexicon, check_covers, read_lexicon
from stentor._signal.features import Features, FeatureSettings
from stentor._training.noise.library import read_library
from stentor._training.noise.site import SiteNoise, Sound, read_noise, read_sound
from stentor._training.takes import Take, check_counts, choose_rate, read_takes
from stentor._types import PathLike, Progress


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The arguments of `stentor.train`."""

    data: PathLike
    noise: PathLike | Sequence[PathLike]
    noise_library: PathLike | None
    background: PathLike | Sequence[PathLike]
    lexicon: PathLike | None
    methods: set[str]
    clusters: int | None
    cluster_by: str
    rate: int | None
    features: Mapping[str, float | None]  # fields of `FeatureSettings`; None for the default
    seed: int
    executor: Executor | None
    progress: Progress | None

    def __post_init__(self) -> None:
        in_range = self.clusters is None or 1 <= self.clusters <= 64
        if self.cluster_by not in ("speech", "noise") or not in_range:
            raise OptionError('noises are clustered by "speech" or "noise", into 1 to 64 clusters')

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


def read_inputs(recipe: Recipe) -> Inputs:
    """All is read before the long work starts, the takes last, so that a bad file fails at once."""
    clips = read_corpus(recipe.data)
    lexicon = _checked_lexicon(clips, recipe)
    given = {name: value for name, value in recipe.features.items() if value is not None}
    settings = FeatureSettings.for_rate(recipe.rate or choose_rate(clips), **given)
    return Inputs(
        settings=settings,
        lexicon=lexicon,
        site=read_noise(_files(recipe.noise), {}, None, settings) if recipe.noise else None,
        library=read_library(recipe.noise_library, settings),
        background=[
            read_sound(path, None, settings).features for path in _files(recipe.background)
        ],
        takes=read_takes(clips, settings, recipe.seed, recipe.progress),
    )


def _checked_lexicon(clips: Sequence[Clip], recipe: Recipe) -> Lexicon | None:
    """Every word needs a pronunciation or, without a lexicon, enough takes."""
    if recipe.lexicon is None:
        check_counts(clips, recipe.data)
        return None
    lexicon = read_lexicon(recipe.lexicon)
    check_covers(lexicon, (word for clip in clips for word in clip.words), recipe.lexicon)
    return lexicon


def _files(paths: PathLike | Sequence[PathLike]) -> list[PathLike]:
    """A folder stands for the recordings in it."""
    files: list[PathLike] = []
    for path in one_or_many(paths):
        files += (Path(path).is_dir() and audio_files(path)) or [Path(path)]
    return files
