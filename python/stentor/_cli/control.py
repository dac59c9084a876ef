"""The control input of `listen`: one instruction on each line."""

from __future__ import annotations

import os
import stat
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from stentor._cli.console import log_problem
from stentor._errors import OptionError, StentorError

if TYPE_CHECKING:
    from stentor import Result, Stream

_MOST_BYTES = 4096  # of a line


def obey(line: str, stream: Stream) -> list[Result]:
    match line.split():
        case []:
            pass
        case ["context", *name] if len(name) < 2:
            stream.set_context(name[0] if name else None)
        case ["flush"]:
            return stream.flush()
        case ["mute"]:
            return stream.mute()
        case ["unmute"]:
            stream.unmute()
        case _:
            raise OptionError(
                "it is no instruction; send `context NAME`, `mute`, `unmute` or `flush`"
            )
    return []


@contextmanager
def controlled(path: Path, take: Callable[[str], None]) -> Iterator[None]:
    """Gives `take` each line of a named pipe, which is made if need be, or of standard input."""
    is_new = str(path) != "-" and not os.path.lexists(path)
    try:
        if is_new:
            os.mkfifo(path, 0o600)
        descriptor = sys.stdin.fileno() if str(path) == "-" else _opened(path)
    except (OSError, AttributeError) as error:
        cause = getattr(error, "strerror", "this system has no named pipes")
        raise OptionError(f"{path}: cannot be the control input ({cause}); name another") from None

    def follow() -> None:
        with open(descriptor, "rb", buffering=0, closefd=False) as lines:
            while line := lines.readline(_MOST_BYTES).decode(errors="replace"):
                try:
                    take(line)
                except StentorError as error:
                    log_problem("warning", f"{path}: {line.strip()!r:.60}: {error}")

    threading.Thread(target=follow, daemon=True).start()
    try:
        yield
    finally:
        if is_new:
            path.unlink(missing_ok=True)


def _opened(path: Path) -> int:
    if not stat.S_ISFIFO(path.stat().st_mode):
        raise OptionError(f"{path}: is no named pipe; give a name that is free, or `-`")
    # Open for writing too, it does not end when one writer has closed it.
    return os.open(path, os.O_RDWR)
