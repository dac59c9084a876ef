"""Progress and complaints, all on standard error."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stentor._results import Result
    from stentor._types import Progress


def tell(message: object) -> None:
    print(message, file=sys.stderr)


def complain(severity: str, message: object) -> None:
    tell(f"stentor: {severity}: {message}")


def print_event(result: Result, as_json: bool, audio: str | None = None) -> None:
    """An utterance from a stream. People see only commands; JSON also tells what was rejected."""
    if as_json:
        print(json.dumps(({"audio": audio} if audio else {}) | asdict(result)), flush=True)
    elif result.text:
        place = f"{audio}: {result.words[0].start:.2f} s: " if audio else ""
        print(place + readable(asdict(result)), flush=True)


def readable(result: dict[str, Any]) -> str:
    text: str = result["text"] or f"(rejected: {result['rejected']})"
    if result["intent"] or result["slots"]:
        slots = (f"{name}={value}" for name, value in result["slots"].items())
        text += f"  [{' '.join(filter(None, [result['intent'], *slots]))}]"
    if result["background"]:
        text += f" (behind it: {' '.join(word['word'] for word in result['background'])})"
    return text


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
