"""How a command ends at SIGTERM and Ctrl-C, and how one that runs for weeks reloads at SIGHUP."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, TypeVar

from stentor._cli.console import log, log_problem
from stentor._errors import StentorError

T = TypeVar("T")
_STOPS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def handled(handler: Any, *numbers: int) -> Iterator[None]:
    """Ctrl-C stays ignored where it is, as in a shell's background job."""
    is_main = threading.current_thread() is threading.main_thread()
    before = {own: signal.getsignal(own) for own in numbers if is_main}
    if before.get(signal.SIGINT) is signal.SIG_IGN:
        del before[signal.SIGINT]
    for number in before:
        signal.signal(number, handler)
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


@contextmanager
def cleaning_up_at_sigterm() -> Iterator[None]:
    """As at Ctrl-C, the work is unwound and its scratch files go. Then the process ends."""
    received = []

    def unwind(number: int, _: FrameType | None) -> None:
        received.append(number)
        raise KeyboardInterrupt

    try:
        with handled(unwind, signal.SIGTERM):
            yield
    finally:
        if received:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.raise_signal(signal.SIGTERM)


@contextmanager
def ending_at_once() -> Iterator[None]:
    """For work on other threads, which Python's own handlers would wait for."""
    with handled(signal.SIG_DFL, *_STOPS):
        yield


def until_stopped(items: Iterator[T]) -> Iterator[T]:
    """Ctrl-C and SIGTERM end it while it waits, and so cost no item that is being worked on."""
    is_waiting = is_stopping = False

    def stop(*_: object) -> None:
        nonlocal is_stopping
        was_stopping, is_stopping = is_stopping, True
        if is_waiting or was_stopping:
            raise KeyboardInterrupt

    with handled(stop, *_STOPS):
        try:
            while True:
                is_waiting = True
                if is_stopping or (item := next(items, None)) is None:
                    return
                is_waiting = False
                yield item
        except KeyboardInterrupt:
            return


class Reloader:
    """Runs `reload` on a thread of its own, so that no audio waits long for it."""

    def __init__(self, reload: Callable[[], None]) -> None:
        self._reload, self._wanted, self._done = reload, threading.Event(), threading.Event()
        self._done.set()
        self._was_at_terminal = os.isatty(2)

    @contextmanager
    def at_sighup(self) -> Iterator[None]:
        threading.Thread(target=self._run, daemon=True).start()
        with handled(self._hang_up, *[signal.SIGHUP] if hasattr(signal, "SIGHUP") else []):
            yield

    def wait(self, seconds: float) -> None:
        """For a reload that is under way, but only once."""
        self._done.wait(seconds)
        self._done.set()

    def _hang_up(self, *_: object) -> None:
        if self._was_at_terminal and not os.isatty(2):  # the terminal has really gone
            signal.raise_signal(signal.SIGTERM)
        else:
            self._done.clear()
            self._wanted.set()

    def _run(self) -> None:
        while self._wanted.wait():
            self._wanted.clear()
            try:
                self._reload()
                log("Reloaded.")
            except (StentorError, MemoryError) as error:
                log_problem(
                    "warning", f"{str(error) or 'out of memory'}. The old files stay in use"
                )
            if not self._wanted.is_set():
                self._done.set()
