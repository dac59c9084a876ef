"""The large models: the general one, Whisper's encoder, and what we have trained on that."""

from __future__ import annotations

import hashlib
import json
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from stentor import _core
from stentor._errors import ModelError, StentorWarning
from stentor._model import whisper
from stentor._model.built_in import DOWNLOADED, built_in_files, general_model
from stentor._model.encoder import Adapters, Trunk, joined
from stentor._model.parameters import Fusion, Locales, Network, Parameters, SecondPass
from stentor._model.parts import pack, unpack
from stentor._types import PathLike


@dataclass(frozen=True)
class Addition:
    """All that a large model has of ours beyond the general one."""

    adapters: Adapters
    share: float
    fusion: Fusion
    verifier: dict[str, Any]  # for the evidence of a second pass
    eight_bit: list[str] = field(default_factory=lambda: ["adapters", "network"])
    # Those of the multilingual one. Its small network takes the place of the English one.
    network: Network | None = None
    locales: Locales | None = None
    word_verifier: dict[str, Any] | None = None  # for recorded words that its encoder matches

    @classmethod
    def read(cls, path: PathLike) -> Addition:
        parts = _core.read_parts(path)
        try:
            return unpack(cls, *parts)
        except (TypeError, ValueError):
            raise ModelError(f"{path}: holds no adapters; give a file of them") from None

    def save(self, path: PathLike) -> None:
        _core.write_parts(path, *pack(self))


def with_second_pass(
    model: Parameters, base: Trunk, addition: Addition, origin: str = ""
) -> Parameters:
    matched = {"matched": addition.word_verifier} if addition.word_verifier else {}
    return replace(
        model,
        second_pass=SecondPass(
            joined(base, addition.adapters), addition.share, addition.fusion, origin
        ),
        verifier=(model.verifier or {}) | {"encoder": addition.verifier} | matched,
        eight_bit=[*model.eight_bit, "second_pass"],
        network=addition.network or model.network,
        locales=addition.locales,
        needs=[*model.needs, "second_pass", *["locales"] * bool(addition.locales)],
    )


def cached_file(name: str) -> Path:
    return user_cache_path("stentor", appauthor=False) / f"{name}.stentor"


def downloaded_file(name: str) -> Path:
    if not (path := cached_file(name)).exists():
        raise ModelError(f"builtin:{name}: is not on this machine; run `stentor download {name}`")
    return path


def check_current(name: str, model: Parameters) -> None:
    if not (model.second_pass and model.second_pass.origin == _origin(name)):
        remedy = f"run `stentor download {name}` again"
        message = f"builtin:{name} was made by another version of Stentor; {remedy}"
        warnings.warn(message, StentorWarning, stacklevel=3)


def download(name: str, folder: Path | None) -> bool:
    """Makes the cached file, from the hub or a copy in `folder`. False if it is current."""
    path = cached_file(name)
    if _origin_of(path) == _origin(name):
        return False
    base = whisper.read_trunk(folder / whisper.FILE if folder else whisper.from_hub())
    model = with_second_pass(general_model(), base, Addition.read(DOWNLOADED[name]), _origin(name))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ModelError(
            f"{path.parent}: cannot be made ({error.strerror}); set XDG_CACHE_HOME elsewhere"
        ) from None
    _core.write_parts(path, *pack(model))
    return True


def _origin_of(path: Path) -> object:
    try:
        header = json.loads(_core.read_parts(path)[0])
    except ModelError:
        return None
    return header.get("second_pass", {}).get("origin")


def _origin(name: str) -> str:
    """A digest of all that it is joined from."""
    digest = hashlib.sha256(whisper.SHA256.encode())
    for path in (built_in_files()["english"], DOWNLOADED[name]):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
