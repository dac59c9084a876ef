"""Files: their names, and writing them wholly or not at all."""

import os
import stat
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from stentor._errors import StentorError
from stentor._types import PathLike


def one_or_many(paths: PathLike | Iterable[PathLike]) -> list[PathLike]:
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)


def short_names(paths: Iterable[str], spelled: Callable[[str], str]) -> dict[str, str] | None:
    """A name for each file: its stem, after any folders that tell it apart, as `spelled` writes
    it. None if two are then the same."""
    parts = {path: [*Path(path).absolute().parent.parts[1:], Path(path).stem] for path in paths}
    for depth in range(1, 1 + max(map(len, parts.values()), default=1)):
        names = {path: spelled("_".join(own[-depth:])) for path, own in parts.items()}
        if len({name.casefold() for name in names.values()}) == len(names):
            return names
    return None


def write_whole(
    path: PathLike, content: bytes, error: type[StentorError], *, private: bool = False
) -> None:
    """Makes the folder if need be. On a failure, any file that was there stays as it was.
    One that is replaced keeps its owner and its permissions, and a link leads to the new content.

    A `private` file is its owner's alone from the first byte, and whole even after a power cut.
    """
    target = Path(path).absolute() if private else _behind_links(Path(path))
    partial = target.parent / f".{os.urandom(8).hex()}.partial"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.exists() and not (target.is_file() or target.is_dir()):
            target.write_bytes(content)  # a pipe or a device must not be replaced
            return
        try:
            partial.touch(0o600 if private else 0o666, exist_ok=False)
            if target.is_file():
                _take_over(target.stat(), partial)
            partial.write_bytes(content)
            if private:
                with partial.open("r+b") as file:
                    os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as fault:
        raise error(
            f"{os.fspath(path)}: cannot be written ({fault.strerror}); "
            "check the folder and its free space"
        ) from None


def _behind_links(path: Path) -> Path:
    """Those of /dev/stdout and its like lead to no path."""
    is_special = os.path.exists(path) and not os.path.isfile(path)  # noqa: PTH110, PTH113
    return path.absolute() if is_special else Path(os.path.realpath(path))


def _take_over(old: os.stat_result, new: Path) -> None:
    """Only root may give a file away, and others only to a group of theirs."""
    for owner in (old.st_uid, -1):
        with suppress(OSError, AttributeError):
            os.chown(new, owner, old.st_gid)
            break
    new.chmod(stat.S_IMODE(old.st_mode) | stat.S_IWUSR)
