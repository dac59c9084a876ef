"""The models that come with the package."""

import functools
from pathlib import Path

from stentor import _core
from stentor._model.parameters import Parameters
from stentor._model.parts import unpack

_FOLDER = Path(__file__).parents[1] / "models"
DOWNLOADED = {name: _FOLDER / f"{name}.adapters" for name in ("english-large", "multilingual")}
"""Those that `stentor download` makes, each with the file of all that it has of ours."""


def built_in_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*.stentor"))}


@functools.cache
def general_model() -> Parameters:
    """What training knows of speech at large."""
    return unpack(Parameters, *_core.read_parts(built_in_files()["english"]))
