"""What tells models apart, and what each has been adapted to."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from stentor._model.parameters import Parameters
from stentor._model.parts import pack


def model_id(model: Parameters) -> str:
    """A digest of all that it holds, whatever its file is called."""
    header, tensors = pack(model)
    digest = hashlib.sha256(json.dumps(json.loads(header), sort_keys=True).encode())
    for name in sorted(tensors):
        digest.update(name.encode() + tensors[name].tobytes())
    return digest.hexdigest()[:12]


def with_step(
    new: Parameters, old: Parameters, step: str, inputs: Iterable[object], **amounts: float
) -> Parameters:
    """Of each input that is a file it keeps the name, and no folder: a model may be shared."""
    paths = (Path(own).absolute() for own in inputs if isinstance(own, str | os.PathLike))
    names = [own.name.encode(errors="replace").decode() for own in paths]
    entry = {"step": step, "from": model_id(old), "inputs": names, **amounts}
    return replace(new, history=[*old.history, dict(sorted(entry.items()))])  # as a file has it
