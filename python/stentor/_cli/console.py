"""Progress, notes and problems, all on standard error."""

from __future__ import annotations

import re
import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stentor._types import Progress


# What a terminal obeys: C0 and C1 controls, and the marks that reverse or break a line.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_UNTOLD_STEPS = 3600  # between lines of progress, where the total is not known


def printable(text: object) -> str:
    """One line, in which the control characters of a file's name are shown, not obeyed."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], str(text))


def command_line(words: Sequence[str], platform: str = sys.platform) -> str:
    """For the user's shell. Double quotes are the only ones that cmd and PowerShell share."""
    if platform != "win32":
        return shlex.join(words)
    return " ".join(word if re.fullmatch(r"[\w.:\\/-]+", word) else f'"{word}"' for word in words)


def log(message: object) -> None:
    _write("".join(printable(line) + "\n" for line in str(message).split("\n")))


def show_in_place(line: str) -> None:
    """On a terminal, over the line before."""
    _write("\r\033[K" + line)


def _write(text: str) -> None:
    """No work may end because its log is full or closed."""
    with suppress(OSError, ValueError):
        sys.stderr.write(text)
        sys.stderr.flush()


def log_problem(severity: str, message: object) -> None:
    log(f"stentor: {severity}: {message}")


@contextmanager
def progress_bars() -> Iterator[Progress | None]:
    """One bar for each stage, if a person is watching."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console
    from rich.markup import escape

    columns = (*progress.Progress.get_default_columns()[:3], progress.TimeElapsedColumn())
    # Results for the same terminal are printed above the bars; any others must not be diverted.
    console, shared = Console(stderr=True, soft_wrap=True), sys.stdout.isatty()
    with progress.Progress(
        *columns, console=console, transient=True, redirect_stdout=shared
    ) as bars:
        tasks: dict[str, progress.TaskID] = {}

        def show(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(escape(printable(stage)), total=None)
            bars.update(tasks[stage], completed=done, total=total or None)

        yield show


@contextmanager
def logged_progress() -> Iterator[Progress]:
    """For work of hours: bars or, where nobody is watching, a line for each tenth of a stage."""
    tenths: dict[str, int] = {}

    def write(stage: str, done: int, total: int) -> None:
        if tenths.get(stage) != (tenth := 10 * done // total if total else done // _UNTOLD_STEPS):
            tenths[stage] = tenth
            log(f"{printable(stage)}: {done}" + (f" of {total}" if total else ""))

    with progress_bars() as bars:
        yield bars or write
