"""Progress, notes and problems, all on standard error."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stentor._types import Progress


def log(message: object) -> None:
    print(message, file=sys.stderr)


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

    columns = (*progress.Progress.get_default_columns()[:3], progress.TimeElapsedColumn())
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bars:
        tasks: dict[str, progress.TaskID] = {}

        def show(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage)
            bars.update(tasks[stage], completed=done, total=total)

        yield show


@contextmanager
def logged_progress() -> Iterator[Progress]:
    """For work of hours: bars or, where nobody is watching, a line for each tenth of a stage."""
    tenths: dict[str, int] = {}

    def write(stage: str, done: int, total: int) -> None:
        if tenths.get(stage) != (tenth := 10 * done // total):
            tenths[stage] = tenth
            log(f"{stage}: {done} of {total}")

    with progress_bars() as bars:
        yield bars or write
