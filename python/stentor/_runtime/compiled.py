"""Parameters in the form that the engine decodes with."""

from __future__ import annotations

from stentor import _core
from stentor._model.parameters import Parameters
from stentor._model.parts import pack


class CompiledModel:
    """All that a recogniser needs of a `stentor.Model`, which is one of these."""

    def __init__(self, parameters: Parameters, engine: _core.Model | None = None) -> None:
        self._parameters = parameters
        self._engine = engine or _core.Model(*pack(parameters))
