"""What `stentor listen` hears, for the other examples."""

import json
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any


def results(arguments: Sequence[str]) -> Iterator[dict[str, Any]]:
    """Each result's fields, until the input ends, Ctrl-C or SIGTERM. If listening fails, it exits.

    In a process of its own, it loses no audio while the caller is busy.
    """
    command = [sys.executable, "-m", "stentor", "listen", "--json", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as listener, suppress(KeyboardInterrupt):
        # It then finishes the command under way, and ends; or reloads its files.
        for name in {"SIGTERM", "SIGHUP"} & {*dir(signal)}:
            signal.signal(getattr(signal, name), lambda number, _: listener.send_signal(number))
        try:
            yield from map(json.loads, listener.stdout or ())
            if listener.wait():
                sys.exit(listener.returncode)
        finally:
            listener.terminate()
