"""The engine's data files: JSON with a line for each row of numbers."""

import json
from pathlib import Path

import numpy as np

DATA = Path(__file__).parents[2] / "rust/core/data"


def write(path: Path, value: object) -> None:
    path.write_text(_text(value, "") + "\n", encoding="utf-8")


def _text(value: object, indent: str) -> str:
    inner = indent + " "
    if isinstance(value, dict):
        lines = [f"{inner}{json.dumps(key)}: {_text(own, inner)}" for key, own in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, np.ndarray) and value.ndim == 1:
        return "[" + ",".join(f"{number:.4g}" for number in value) + "]"
    if isinstance(value, list | np.ndarray):
        return "[\n" + ",\n".join(inner + _text(own, inner) for own in value) + f"\n{indent}]"
    return json.dumps(value)
