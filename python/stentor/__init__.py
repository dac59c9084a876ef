"""Offline voice commands for loud places.

import stentor

model = stentor.train("commands/", noise=["workshop.wav"])
model.save("workshop.stentor")
print(stentor.load("workshop.stentor").recognize("heard.wav").text)
"""

import importlib
from typing import TYPE_CHECKING

from stentor._errors import (
    AudioError,
    DataError,
    GrammarError,
    ModelError,
    OptionError,
    StentorError,
    StentorWarning,
)

if TYPE_CHECKING:
    from stentor._api.model import Model, load
    from stentor._api.training import train
    from stentor._evaluation import evaluate
    from stentor._evaluation.comparison import Comparison
    from stentor._evaluation.scores import Confusion, Evaluation, Rate
    from stentor._evaluation.trade_off import OperatingPoint
    from stentor._model.parameters import TreeSettings
    from stentor._runtime.recognizer import Recognizer
    from stentor._runtime.results import (
        Alternative,
        Candidate,
        Doubt,
        Levels,
        Metrics,
        NoisePath,
        NoiseSegment,
        Result,
        Separation,
        Word,
    )
    from stentor._runtime.separation import separate
    from stentor._runtime.stream import Stream
    from stentor._training.language_model import build_lm

__all__ = [
    "Alternative",
    "AudioError",
    "Candidate",
    "Comparison",
    "Confusion",
    "DataError",
    "Doubt",
    "Evaluation",
    "GrammarError",
    "Levels",
    "Metrics",
    "Model",
    "ModelError",
    "NoisePath",
    "NoiseSegment",
    "OperatingPoint",
    "OptionError",
    "Rate",
    "Recognizer",
    "Result",
    "Separation",
    "StentorError",
    "StentorWarning",
    "Stream",
    "TreeSettings",
    "Word",
    "build_lm",
    "evaluate",
    "load",
    "separate",
    "train",
]


_HOMES = {
    "Comparison": "_evaluation.comparison",
    "Confusion": "_evaluation.scores",
    "Evaluation": "_evaluation.scores",
    "Model": "_api.model",
    "OperatingPoint": "_evaluation.trade_off",
    "Rate": "_evaluation.scores",
    "Recognizer": "_runtime.recognizer",
    "Stream": "_runtime.stream",
    "TreeSettings": "_model.parameters",
    "build_lm": "_training.language_model",
    "evaluate": "_evaluation",
    "load": "_api.model",
    "separate": "_runtime.separation",
    "train": "_api.training",
}


def __getattr__(name: str) -> object:
    # NumPy and the engine load on first use, so that `stentor --help` need not wait for them.
    if name in __all__:
        home = _HOMES.get(name, "_runtime.results")
        return getattr(importlib.import_module(f"stentor.{home}"), name)
    if name == "__version__":
        return importlib.import_module("stentor._core").VERSION
    raise AttributeError(f"module 'stentor' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
