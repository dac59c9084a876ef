"""The folder where a long training keeps what it has finished, so that it can go on from there."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from stentor import _core
from stentor._errors import DataError, ModelError
from stentor._model.parts import pack, unpack
from stentor._types import PathLike

T = TypeVar("T")
S = TypeVar("S", bound=np.generic)


class Checkpoints:
    """Each is written wholly or not at all."""

    def __init__(self, folder: PathLike) -> None:
        self._folder = Path(folder)

    def of(self, name: str, inputs: Iterable[object]) -> Checkpoints:
        """Those that follow from `inputs`, in a subfolder that no other inputs lead to."""
        digest = hashlib.sha256()
        for item in inputs:
            digest.update(repr(item).encode())
        folder = self._folder / f"{name}-{digest.hexdigest()[:12]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise self._unwritable(error) from None
        return Checkpoints(folder)

    def load(self, name: str, kind: type[T]) -> T | None:
        path = self._folder / f"{name}.part"
        try:
            return unpack(kind, *_core.read_parts(path)) if path.exists() else None
        except ModelError:
            raise self._damaged(path) from None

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

    def array(self, name: str, dtype: type[S], size: int) -> NDArray[S]:
        """Mapped from its file, not read."""
        path = self._folder / f"{name}.raw"
        if not path.exists() or path.stat().st_size != size * np.dtype(dtype).itemsize:
            raise self._damaged(path)
        return np.asarray(np.memmap(path, dtype, "r")) if size else np.empty(0, dtype)

    @contextmanager
    def writing(self, name: str, dtype: DTypeLike) -> Iterator[Callable[[object], object]]:
        """Gives a function that appends to the array `name`, which appears when all is written."""
        partial = self._folder / f"{name}.partial"
        try:
            with partial.open("wb") as file:
                yield lambda values: file.write(np.ascontiguousarray(values, dtype).data)
            partial.replace(partial.with_suffix(".raw"))
        except OSError as error:
            raise self._unwritable(error) from None
        finally:
            partial.unlink(missing_ok=True)

    def _damaged(self, path: Path) -> DataError:
        return DataError(f"{path}: is damaged; delete its folder, and run the command again")

    def _unwritable(self, error: OSError) -> DataError:
        return DataError(
            f"{self._folder}: cannot hold the checkpoints ({error.strerror}); they need 120 MB for "
            "each hour of speech, in the folder of --work or, without that option, of TMPDIR"
        )
