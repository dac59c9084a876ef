"""The folder where a long training keeps what it has finished, so that it can go on from there."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from stentor import _core
from stentor._errors import DataError
from stentor._io.files import write_whole
from stentor._model.parts import pack, unpack
from stentor._types import PathLike

T = TypeVar("T")
S = TypeVar("S", bound=np.generic)


class Checkpoints:
    """Each is written wholly or not at all. `inputs` tells one training from another."""

    def __init__(self, folder: PathLike, inputs: Iterable[object]) -> None:
        self._folder, digest = Path(folder), hashlib.sha256()
        for item in inputs:
            digest.update(repr(item).encode())
        stamp = self._folder / "inputs.sha256"
        if not stamp.exists():
            write_whole(stamp, digest.hexdigest().encode(), DataError)
        elif stamp.read_bytes() != digest.hexdigest().encode():
            raise DataError(
                f"{os.fspath(folder)}: holds a training on other speech, or with another lexicon "
                "or seed; give the same again, or choose another folder for --work"
            )

    def load(self, name: str, kind: type[T]) -> T | None:
        path = self._folder / f"{name}.part"
        return unpack(kind, *_core.read_parts(path)) if path.exists() else None

    def save(self, name: str, value: object) -> None:
        _core.write_parts(self._folder / f"{name}.part", *pack(value))

    def kept(self, name: str, kind: type[T], make: Callable[[], T]) -> T:
        """The dataclass saved under `name`, which is made and saved if there is none."""
        if (value := self.load(name, kind)) is None:
            self.save(name, value := make())
        return value

    def has(self, name: str) -> bool:
        """Whether that array is written."""
        return (self._folder / f"{name}.raw").exists()

    def array(self, name: str, dtype: type[S]) -> NDArray[S]:
        """Mapped from its file, not read."""
        path = self._folder / f"{name}.raw"
        return (
            np.asarray(np.memmap(path, dtype, "r")) if path.stat().st_size else np.empty(0, dtype)
        )

    @contextmanager
    def writing(self, name: str, dtype: DTypeLike) -> Iterator[Callable[[object], object]]:
        """Gives a function that appends to the array `name`, which appears when all is written."""
        partial = self._folder / f"{name}.partial"
        try:
            with partial.open("wb") as file:
                yield lambda values: file.write(np.ascontiguousarray(values, dtype).data)
            partial.replace(partial.with_suffix(".raw"))
        except OSError as error:
            raise DataError(
                f"{self._folder}: cannot hold the speech ({error.strerror}); "
                "free 120 MB for each hour of it, or choose another folder for --work"
            ) from None
        finally:
            partial.unlink(missing_ok=True)
